"""Soil boundaries and volume sources."""

import pytest
from support import SAND, column, run

STEADY = {"steady": True}


def test_a_dam_with_a_seepage_face_passes_charnys_flow():
    soil = {**SAND, "alpha": 30, "n": 4}
    results = run(
        {
            "time": STEADY,
            "mesh": {"rectangle": [0, 0, 5, 1], "cells": [25, 1], "elevation": 6},
            "subsurface": {"layers": [{"count": 60, "thickness": 0.1}], "initial": {"head": 3}},
            "soil": [soil],
            "boundary": [
                {"name": "lake", "on": "sides", "where": "x < 1e-6 and z < 5", "type": "head", "value": 5},
                {"name": "face", "on": "sides", "where": "x > 4.999", "type": "seepage"},
                {"on": "sides", "where": "x > 4.999 and z < 1", "type": "head", "value": 1},
            ],
        }
    )
    assert -results.series["lake_outflow_m3s"][0] == pytest.approx(soil["ks"] * (25 - 1) / 10, rel=0.02)
    assert results.series["face_outflow_m3s"][0] > 0.2 * soil["ks"]


def test_a_leaky_bottom_is_a_resistance_in_series():
    case = column(SAND, count=5, initial={"head": 3}, time=STEADY)
    case["boundary"] = [
        {"on": "top", "type": "head", "value": 3},
        {"name": "leak", "on": "bottom", "type": "leaky", "value": 2, "leakance": "1 1/d"},
    ]
    assert run(case).series["leak_outflow_m3s"][0] == pytest.approx(1 / (86400 + 1 / SAND["ks"]), rel=1e-9)


def test_volume_sources_deliver_what_they_are_given():
    sources = [{"name": "a", "where": "depth < 0.5", "rate": "1e-6*t/3600"}, {"name": "b", "inflow": "0.36 L/h"}]
    series = run(column(SAND, source=sources)).series
    assert series["a_outflow_m3"][-1] == pytest.approx(-0.5 * 1e-6 * 1800, rel=1e-9)
    assert series["b_outflow_m3"][-1] == pytest.approx(-0.36e-3, rel=1e-9)
