import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import LOAM, SAND, column, problems_of, run

import pyihm
from pyihm.case.soil_data import TEXTURES

SUCTION = np.geomspace(0.02, 50, 40)
BASE = {"theta_r": 0.05, "theta_s": 0.4, "ks": 1e-5}


def van_genuchten(s, alpha, n, connectivity=0.5):
    m = 1 - 1 / n
    saturation = (1 + (alpha * s) ** n) ** -m
    return saturation, saturation**connectivity * (1 - (1 - saturation ** (1 / m)) ** m) ** 2


def curves_of(soil, suction=SUCTION):
    """Water content and kr, as a user would find them: in columns that drain freely."""
    model = pyihm.Model(
        {
            "time": {"end": 1},
            "mesh": {"rectangle": [0, 0, len(suction), 1], "cells": [len(suction), 1], "elevation": 0},
            "subsurface": {"layers": [{"count": 2, "thickness": 1}], "initial": {"pressure_head": -suction}},
            "soil": [soil],
            "boundary": [{"on": "bottom", "type": "free-drainage"}],
        }
    )
    return model["water_content"][1], -model["darcy_velocity_z"][1] / model["ks"][1]


def with_air_entry(s):
    (saturation, kr), (at_entry, kr_at_entry) = van_genuchten(np.maximum(s, 0.1), 2, 1.4), van_genuchten(0.1, 2, 1.4)
    return saturation / at_entry, kr / kr_at_entry


CURVES = {
    "van-genuchten": ({"alpha": 2, "n": 1.4, "l": -1}, lambda s: van_genuchten(s, 2, 1.4, -1)),
    "air-entry": ({"alpha": 2, "n": 1.4, "air_entry": "-10 cm"}, with_air_entry),
    "gardner": ({"curve": "gardner", "alpha": 0.2}, lambda s: (np.exp(-0.2 * s),) * 2),
    "brooks-corey": (
        {"curve": "brooks-corey", "air_entry": 0.2, "lambda": 0.5},
        lambda s: (np.minimum(0.2 / s, 1) ** 0.5, np.minimum(0.2 / s, 1) ** 3.5),
    ),
    "haverkamp": (
        {"curve": "haverkamp", "alpha": 2.7, "n": 3.96, "k_alpha": 5.2, "k_n": 4.74},
        lambda s: (1 / (1 + (2.7 * s) ** 3.96), 1 / (1 + (5.2 * s) ** 4.74)),
    ),
    "fihm-36": (
        {"curve": "haverkamp", "alpha": 0.5, "n": 2, "k_saturation_power": 2},
        lambda s: (1 / (1 + s**2 / 4), 1 / (1 + s**2 / 4) ** 2),
    ),
    "fihm-38": (
        {"alpha": 1.9, "n": 6, "k_water_content_power": 4.72},
        lambda s: (van_genuchten(s, 1.9, 6)[0], (0.125 + 0.875 * van_genuchten(s, 1.9, 6)[0]) ** 4.72),
    ),
}


@pytest.mark.parametrize("name", CURVES)
def test_curves_follow_their_formulas(name):
    keys, formula = CURVES[name]
    (content, kr), (saturation, expected_kr) = curves_of(BASE | keys), formula(SUCTION)
    assert content == pytest.approx(0.05 + 0.35 * saturation, abs=1e-6)
    assert kr == pytest.approx(expected_kr, rel=1e-4, abs=1e-12)


def test_parameters_can_differ_in_every_cell():
    alpha, n = np.linspace(0.5, 8, 40), np.linspace(1.1, 3, 40)
    content, kr = curves_of(BASE | {"alpha": alpha, "n": n, "ks": np.geomspace(1e-7, 1e-4, 40)})
    saturation, expected_kr = van_genuchten(SUCTION, alpha, n)
    assert content == pytest.approx(0.05 + 0.35 * saturation) and kr == pytest.approx(expected_kr, rel=1e-6)


def test_a_table_passes_through_its_rows():
    saturation, kr = van_genuchten(SUCTION, 2, 2)
    rows = [[0, 0.4, 1], *np.column_stack([-SUCTION, 0.05 + 0.35 * saturation, kr]).tolist()]
    content, found = curves_of({"curve": "table", "table": rows, "ks": 1e-5})
    assert content == pytest.approx(0.05 + 0.35 * saturation, rel=1e-3) and found == pytest.approx(kr, rel=5e-3)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.floats(0.2, 30), st.floats(1.05, 8))
def test_curves_fall_monotonically_from_saturation(alpha, n):
    content, kr = curves_of(BASE | {"alpha": alpha, "n": n}, np.append(0, np.geomspace(1e-7, 1e4, 300)))
    assert (content[0], kr[0]) == pytest.approx((0.4, 1))
    assert np.diff(content).max() < 1e-15 and np.diff(kr).max() < 1e-8


def test_a_texture_supplies_what_is_left_out():
    assert len(TEXTURES) == 12
    content, _ = curves_of({"texture": "Sandy Loam", "theta_s": 0.5})
    assert content == pytest.approx(0.065 + 0.435 * van_genuchten(SUCTION, 7.5, 1.89)[0], abs=1e-6)


def test_an_initial_water_content_is_what_the_run_starts_with():
    model = pyihm.Model(column([LOAM, {**SAND, "where": "depth > 0.5"}], initial={"water_content": "0.1 + 0.28*depth"}))
    assert model["water_content"] == pytest.approx(0.1 + 0.28 * (1 - model["cell_z"]), abs=1e-10)
    assert "above theta_r" in problems_of(column(LOAM, initial={"water_content": 0.05}))[0]


def test_layers_in_series_conduct_as_their_harmonic_mean():
    case = column([SAND, {**LOAM, "where": "depth > 0.3"}], count=10, initial={"head": 2}, time={"steady": True})
    case["boundary"] = [
        {"on": "top", "type": "head", "value": 3},
        {"name": "b", "on": "bottom", "type": "head", "value": 2},
    ]
    assert run(case).series["b_outflow_m3s"][0] == pytest.approx(1 / (0.3 / SAND["ks"] + 0.7 / LOAM["ks"]), rel=1e-9)
