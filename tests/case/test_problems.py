import itertools
import subprocess
import sys

import numpy as np
import pytest
from support import LOAM, column, hillslope, problems_of, write_case

import pyihm
from pyihm.case import plausible
from pyihm.case.reader import with_changes
from pyihm.case.schema import CASE_KEYS

FAULTS = {
    "surface.maning": (0.1, "surface.maning: unknown key; did you mean 'manning'"),
    "soil.0.n": (0.9, "soil[0].n: must be above 1"),
    "soil.0.theta_r": (0.5, "soil[0].theta_r: must be below theta_s"),
    "soil.0.ks": ("3 mm", "soil[0].ks: the unit 'mm' has the dimension of 'm'"),
    "surface.initial_depth": (float("nan"), "surface.initial_depth: must be a finite number"),
    "forcing.rain": ("1e-6*(x - 5)", "forcing.rain: must be at least 0"),
    "boundary.outlet.where": ("x < -1", "boundary[0].where: selects no edge"),
    "probe": ([{"name": "p", "at": [50, 1], "variable": "water_depth"}], "probe[0].at: the point (50, 1) lies outside"),
    "well": ([{"at": [50, 1], "head": 0}], "well[0].at: the point (50, 1) lies outside"),
    "solver.integrator": ("cvod", "did you mean 'cvode'"),
}
MORE_FAULTS = {
    "format": (2, "upgrade pyihm"),
    "time.end": (None, "give either `end` or `steady = true`"),
    "time.output_every": (1e-9, "the limit is"),
    "mesh.dem": ("nowhere.asc", "give one of rectangle"),
    "mesh.elevation": ("sqrt(x - 3)", "mesh.elevation: must be a finite number"),
    "soil.0.where": ("depth < 0.1", "cell(s) have no soil"),
    "soil.0.lambda": (2, 'does not apply with curve = "van-genuchten"'),
    "subsurface.base": (1.3, "subsurface.base: is not below the ground"),
    "subsurface.initial.head": (np.zeros(7), "the array has shape (7,)"),
    "subsurface.layers.0.count": (2.5, "expected a whole number"),
    "boundary.0.name": ("=cmd()", "a name starts with a letter"),
    "boundary.0.type": ("head", "unknown choice 'head'"),
    "surface.manning": (lambda a, b: 0.1, "parameter 'a' must be one of x, y"),
}


@pytest.mark.parametrize("key", FAULTS | MORE_FAULTS)
def test_each_fault_is_named_once(key):
    value, message = (FAULTS | MORE_FAULTS)[key]
    [problem] = problems_of(with_changes(hillslope(), {key: value}))
    assert message in problem


SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1]]
BAD_MESHES = {
    "inverted": ([*SQUARE, [1.5, 0.4]], [[0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]], "overlap, or one is inverted"),
    "repeated": (SQUARE, [[0, 1, 2], [2, 1, 0]], "faces 0 and 1 overlap"),
    "crossing": ([*SQUARE, [0.5, 0.5], [2, 0.5], [2, 2]], [[0, 1, 2, 3], [4, 5, 6]], "faces 0 and 1 overlap"),
    "nested": ([*SQUARE, [0.2, 0.2], [0.4, 0.2], [0.2, 0.4]], [[0, 1, 2, 3], [4, 5, 6]], "faces overlap around (0.2"),
    "not merged": ([*SQUARE, [0, 0], [1, 1]], [[0, 1, 2], [4, 5, 3]], "touch without sharing the nodes"),
    "hanging node": ([*SQUARE, [0.5, 0.5]], [[0, 1, 2], [0, 4, 3], [4, 2, 3]], "touch without sharing the nodes"),
    "bow tie": (SQUARE, [[0, 1, 3, 2]], "not convex or have no area"),
    "star": ([[np.cos(a), np.sin(a)] for a in np.arange(5) * 0.8 * np.pi], [[0, 1, 2, 3, 4]], "not convex"),
}


@pytest.mark.parametrize("name", BAD_MESHES)
def test_a_bad_mesh_is_named_and_hides_no_fault_of_the_soil(name):
    nodes, faces, message = BAD_MESHES[name]
    soil = LOAM | {"n": 1, "theta_r": 0.43, "ks": None}
    problems = "\n".join(problems_of(column(soil, mesh={"nodes": nodes, "faces": faces, "elevation": 1})))
    assert message in problems and all(f"soil[0].{key}: " in problems for key in ("n", "theta_r", "ks"))


def test_holes_islands_and_faces_that_meet_at_a_corner_are_sound():
    nodes = [[x, y] for y in range(8) for x in range(8)]
    kept = [(x, y) for x in range(7) for y in range(7) if max(abs(x - 3), abs(y - 3)) != 2 or (x, y) == (1, 1)]
    faces = [[8 * y + x + step for step in (0, 1, 9, 8)] for x, y in kept]
    assert pyihm.Model(column(LOAM, 2, mesh={"nodes": nodes, "faces": faces, "elevation": 1}))["face_area"].sum() == 34


def test_no_fault_hides_another():
    more = ("time.output_every", "soil.0.where", "subsurface.base", "subsurface.layers.0.count", "surface.manning")
    faults = {key: FAULTS[key] for key in ("soil.0.n", "soil.0.ks", "boundary.outlet.where", "probe", "well")}
    for pair in itertools.product(faults.items(), [(key, MORE_FAULTS[key]) for key in more]):
        problems = "\n".join(problems_of(with_changes(hillslope(), {key: value for key, (value, _) in pair})))
        assert all(message in problems for _, (_, message) in pair), [key for key, _ in pair]


def test_faults_are_reported_together():
    problems = problems_of(with_changes(hillslope(), {key: value for key, (value, _) in FAULTS.items()}))
    assert [message for _, message in FAULTS.values() if not any(message in problem for problem in problems)] == []


@pytest.mark.parametrize("value", ["", [], {}, [[]], [1, "a"], {"a": 1}, -1, 1e300, True, "x +", [{}], 10**400])
def test_no_value_of_any_key_escapes_as_another_error(value):
    """A case is either accepted or refused with a CaseError."""

    def keys(table, prefix=""):
        for name, item in table.items() if isinstance(table, dict) else enumerate(table):
            yield f"{prefix}{name}"
            if isinstance(item, dict) or (isinstance(item, list) and isinstance(item[0], dict)):
                yield from keys(item, f"{prefix}{name}.")

    case = hillslope(probe=[{"name": "p", "at": [1, 1, 0.9], "variable": "head"}], well=[{"at": [3, 3], "head": 0}])
    case["mesh"] = {"rectangle": [0, 0, 12, 8], "max_area": 20, "elevation": 1}
    refused = 0
    for key in keys(case):
        try:
            pyihm.Model(with_changes(case, {key: value}))
        except pyihm.CaseError:
            refused += 1
    assert refused > 20


def test_a_mesh_beyond_memory_is_refused_at_once():
    assert "memory" in problems_of(with_changes(column(LOAM), {"mesh.cells": [10**6, 10**6]}))[0]


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce this limit")
def test_the_memory_limit_of_a_batch_job_counts(tmp_path):
    case = write_case(tmp_path / "case.toml", with_changes(column(LOAM, 100), {"mesh.cells": [250, 250]}))
    command = ["sh", "-c", 'ulimit -v 3000000 && exec "$@"', "sh", sys.executable, "-m", "pyihm", "check", case]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 2 and "6.25e+06 cells need" in done.stderr and "there are 3.07 GB" in done.stderr


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("soil.0.alpha", 0.036, 'write "0.036 1/cm"'),
        ("soil.0.alpha", "0.036 + 0*x", 'write "0.036 1/cm"'),
        ("soil.0.ks", [25, 25, 2.5], r"soil\[0\].ks: 25 m/s is more than gravel"),
        ("forcing.rain", {"steps": [[0, 0], [60, 20]]}, "forcing.rain: 20 m/s is more than any storm"),
        ("forcing.potential_evapotranspiration", 0.005, "0.005 m/s is far more"),
        ("surface.manning", 30, "Strickler"),
        ("surface.depression_storage", 2, "2 m is a lake"),
    ],
)
def test_a_magnitude_that_suggests_a_forgotten_unit_warns_once(key, value, message):
    with pytest.warns(pyihm.CaseWarning, match=message) as caught:
        pyihm.Model(with_changes(hillslope(), {key: value}))
    assert len(caught) == 1


def test_every_ceiling_belongs_to_a_key():
    for dotted in plausible._CEILINGS:
        table, key = dotted.split(".")
        assert key in CASE_KEYS.keys[table].kind.keys
