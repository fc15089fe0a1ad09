"""Flow on meshes of long faces, whose nodes do or do not line up."""

import warnings

import numpy as np
import pytest
from support import SAND, distorted, run

import pyihm

LENGTH = 8.0


def strip(stretch, jitter, shape="triangles", seed=0):
    return distorted(shape, 8, 5, LENGTH, 5 / stretch, jitter, seed)


def aquifer(mesh, boundary, **more):
    return {
        "time": {"steady": True},
        "mesh": {**mesh, "elevation": 1.0},
        "subsurface": {"layers": [{"thickness": 1.0}], "initial": {"head": 10}},
        "soil": [SAND],
        "boundary": boundary,
        **more,
    }


@pytest.mark.filterwarnings("ignore:.*so long and obtuse")
@pytest.mark.parametrize(("jitter", "shape"), [(0.03, "triangles"), (0.22, "triangles"), (0.22, "quads")])
@pytest.mark.parametrize("seed", range(3))
def test_a_mound_along_distorted_needles_keeps_its_shape(jitter, shape, seed):
    boundary = [
        {"on": "sides", "where": "x < 1e-6", "type": "head", "value": 10},
        {"on": "bottom", "type": "flux", "value": SAND["ks"] / 32},
    ]
    fields = run(aquifer(strip(300, jitter, shape, seed), boundary)).fields
    x = fields["face_x"]
    assert fields["head"][0, 0] - 10 == pytest.approx(x * (2 * LENGTH - x) / 64, abs=0.08)


@pytest.mark.filterwarnings("ignore:.*so long and obtuse")
@pytest.mark.parametrize("slope", [0.02, 0.2])
def test_rain_runs_down_distorted_needles_at_its_normal_depth(slope):
    fields = run(
        {
            "time": {"end": 600},
            "mesh": {**strip(300, 0.22), "elevation": f"{slope}*x"},
            "surface": {"manning": 0.05},
            "forcing": {"rain": 2e-5},
            "boundary": [{"on": "overland", "where": "x < 1e-6", "type": "normal-depth"}],
        }
    ).fields
    depth = (2e-5 * (LENGTH - fields["face_x"]) * 0.05 / np.sqrt(slope)) ** 0.6
    assert fields["water_depth"][-1] == pytest.approx(depth, abs=0.1 * depth.max())


def lone_sliver():
    mesh = strip(1, 0.22)
    (a, b, c), nodes = mesh["faces"].pop(36), mesh["nodes"]
    mesh["nodes"] = np.vstack([nodes, 0.999 * nodes[[a, b]].mean(axis=0) + 0.001 * nodes[c]])
    mesh["faces"] += [[a, b, len(nodes)], [b, c, len(nodes)], [c, a, len(nodes)]]
    return mesh


@pytest.mark.parametrize("mesh", [strip(300, 0), strip(5, 0.22), lone_sliver()], ids=["lined-up", "short", "lone"])
def test_flow_across_other_long_faces_is_exact(mesh):
    width = mesh["nodes"][:, 1].max()
    boundary = [
        {"name": "in", "on": "sides", "where": "y < 1e-6", "type": "head", "value": 11},
        {"name": "out", "on": "sides", "where": f"y > {width} - 1e-6", "type": "head", "value": 10},
    ]
    with warnings.catch_warnings(action="error", category=pyihm.CaseWarning):
        series = run(aquifer(mesh, boundary)).series
    assert series["out_outflow_m3s"][-1] == pytest.approx(SAND["ks"] * LENGTH / width, rel=1e-6)


def test_the_user_is_told_where_flow_is_slowed():
    with pytest.warns(pyihm.CaseWarning, match=r"80 face\(s\) are so long and obtuse that flow across them"):
        pyihm.Model(aquifer(strip(300, 0.22), [{"on": "sides", "type": "head", "value": 10}]))
