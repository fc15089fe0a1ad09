"""Wells against Thiem's cone."""

import numpy as np
import pytest
from support import SAND, column, run

STEADY = {"steady": True}


def island(well, soil=(SAND,), layers=4):
    """A round confined aquifer, 4 m thick, with a head of 20 m at its rim."""
    turn = np.linspace(0, 2 * np.pi, 48, endpoint=False)
    return {
        "time": STEADY,
        "mesh": {
            "boundary": 100 * np.column_stack([np.cos(turn), np.sin(turn)]),
            "max_area": 100,
            "refine": [{"points": [[0, 0]], "max_area": 1}],
            "elevation": 4,
        },
        "subsurface": {"layers": [{"count": layers, "thickness": 4 / layers}], "initial": {"head": 20}},
        "soil": list(soil),
        "boundary": [{"on": "sides", "type": "head", "value": 20}],
        "well": [{"name": "pw", "at": [0, 0], **well}],
    }


def test_a_pumped_well_draws_thiems_cone():
    fields = run(island({"pumping_rate": 1e-3}, layers=1)).fields
    radius = np.hypot(fields["face_x"], fields["face_y"])
    exact = 1e-3 / (2 * np.pi * 4 * SAND["ks"]) * np.log(100 / radius)
    assert (20 - fields["head"][0, 0])[radius > 3] == pytest.approx(exact[radius > 3], abs=0.005 * exact.max())


def test_a_well_with_a_head_yields_thiems_rate():
    rate = run(island({"head": 15, "radius": 0.05})).series["pw_outflow_m3s"][0]
    assert rate == pytest.approx(2 * np.pi * 4 * SAND["ks"] * 5 / np.log(100 / 0.05), rel=0.02)


@pytest.mark.parametrize("angle", [0, 30, 75])
def test_so_does_one_in_anisotropic_soil(angle):
    """The island is an ellipse that the stretch to isotropy makes round."""
    ks, stretch = SAND["ks"], np.sqrt(40)
    case = island({"head": 15, "radius": 0.05}, [{**SAND, "ks": [ks, ks / 40, ks], "angle": angle}], layers=1)
    rim = case["mesh"]["boundary"] @ [3, 3j / stretch] * np.exp(1j * np.radians(angle))
    case["mesh"] |= {"boundary": np.column_stack([rim.real, rim.imag]), "max_area": 30}
    exact = 2 * np.pi * 4 * ks / stretch * 5 / np.log(300 / (0.05 * (1 + stretch) / 2))
    assert run(case).series["pw_outflow_m3s"][0] == pytest.approx(exact, rel=0.02)


@pytest.mark.parametrize("rows", [41, 123])
def test_so_does_one_within_a_rectangle(rows):
    case = island({"head": 15, "radius": 0.05}, layers=1)
    case["mesh"] = {"rectangle": [-100, -100, 100, 100], "cells": [41, rows], "elevation": 4}
    exact = 2 * np.pi * 4 * SAND["ks"] * 5 / np.log(107.87 / 0.05)  # a square's conformal radius is 0.53935 of its side
    assert run(case).series["pw_outflow_m3s"][0] == pytest.approx(exact, rel=0.003)


def test_layers_share_a_wells_rate_by_conductance():
    soils = [{**SAND, "ks": [5e-5, 5e-5, 1e-12]}, {**SAND, "ks": [15e-5, 15e-5, 1e-12], "where": "depth > 2"}]
    head = run(island({"pumping_rate": 1e-3}, soils)).fields["head"][0]
    assert head[0] == pytest.approx(head[-1], abs=1e-6) and head.min() < 19


def test_a_pump_slows_as_its_screen_runs_dry():
    case = column(SAND, count=10, initial={"head": 0.9}, time={"end": "2 d", "output_every": 60})
    results = run({**case, "well": [{"name": "pw", "at": [0.5, 0.5], "screen": [0.2, 0.6], "pumping_rate": 1e-5}]})
    rate = results.series["pw_outflow_m3s"]
    assert rate[1] == pytest.approx(1e-5) and 0 <= rate[-1] < 1e-7
    assert results.fields["water_table_elevation"][-1, 0] == pytest.approx(0.2, abs=0.02)
