"""Gauges and velocities."""

import numpy as np
import pytest
from support import SAND, distorted, hillslope, run

import pyihm


def test_a_gauge_closes_the_budget_of_what_lies_above_it():
    line = [[6, 9], [6, -1]]
    gauges = [
        {"name": "down", "line": line},
        {"name": "up", "line": line[::-1]},
        {"name": "foot", "line": [[0, 8], [0, 0]]},
    ]
    results = run(hillslope(gauge=gauges))
    series, fields = results.series, results.fields
    soil = fields["water_content"] * (1 + 1e-4 / 0.43 * fields["pressure_head"]) * fields["cell_thickness"]
    held = (fields["water_depth"] + soil.sum(axis=1)) @ (fields["face_area"] * (fields["face_x"] > 6))
    assert series["down_outflow_m3"][-1] == pytest.approx(0.025 * 48 - (held[-1] - held[0]), rel=1e-3)
    assert series["up_outflow_m3"] == pytest.approx(-series["down_outflow_m3"])
    assert series["foot_outflow_m3"] == pytest.approx(series["outlet_outflow_m3"])


def test_velocities_are_exact_for_uniform_flows():
    head = "30 + 0.3*x - 0.2*y + 0.4*z"
    model = pyihm.Model(
        {
            "time": {"end": 1},
            "mesh": {**distorted("mixed", 4, width=10.0), "elevation": "0.2*x"},
            "subsurface": {"layers": [{"count": 3, "thickness": 1}], "initial": {"head": head}},
            "soil": [{**SAND, "ks": [1e-4, 2e-4, 3e-4]}],
            "boundary": [{"on": on, "type": "head", "value": head} for on in ("sides", "top", "bottom")],
        }
    )
    for axis, expected in zip("xyz", (-0.3e-4, 0.4e-4, -1.2e-4)):
        assert model[f"darcy_velocity_{axis}"] == pytest.approx(expected, rel=1e-9)
    sheet = model.copy(
        {"subsurface": None, "soil": None, "surface": {"manning": 0.1, "initial_depth": 0.01}}
        | {"boundary": [{"on": "overland", "type": "depth", "value": 0.01}]}
    )
    assert sheet["discharge_x"] == pytest.approx(-(0.01 ** (5 / 3)) * 0.2**0.5 / 0.1, rel=1e-9)
    assert np.abs(sheet["discharge_y"]).max() < 1e-15
