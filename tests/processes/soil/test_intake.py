"""The empirical infiltration laws."""

import numpy as np
import pytest
from scipy.optimize import brentq
from support import LAWS, LOAM, problems_of, run

import pyihm


def parlange_time(depth, ks=3e-6, sorptivity=4e-4, delta=0.85):
    """The closed form of the three-parameter law."""
    scale = sorptivity**2 / (2 * ks)
    return scale / ks * (depth / scale - np.log((np.exp(delta * depth / scale) + delta - 1) / delta)) / (1 - delta)


DEPTH_AFTER = {
    "kostiakov": lambda tau: 0.0147 * (tau / 60) ** 0.2563,
    "kostiakov-lewis": lambda tau: 4e-4 * tau**0.45 + 2e-6 * tau + 0.004,
    "philip": lambda tau: 3e-3 * (tau / 60) ** 0.5 + 1e-6 * tau,
    "green-ampt": lambda tau: brentq(lambda z: z - 0.033 * np.log1p(z / 0.033) - 3e-6 * tau, 0, 1),
    "horton": lambda tau: 4e-6 * tau + 2.6e-5 * -np.expm1(-1e-3 * tau) / 1e-3,
    "parlange": lambda tau: brentq(lambda z: parlange_time(z) - tau, 0, 1),
}


def tank(law, depth=0.0, **more):
    return {
        "time": {"end": "2 h", "output_every": "10 min"},
        "mesh": {"rectangle": [0, 0, 1, 1], "cells": [1, 1], "elevation": 0},
        "surface": {"manning": 0.04, "initial_depth": depth},
        "infiltration": law,
        **more,
    }


@pytest.mark.parametrize("integrator", ["bdf", "cvode"])
@pytest.mark.parametrize("name", LAWS)
def test_ponded_ground_follows_its_law(name, integrator):
    series = pyihm.Model(tank(LAWS[name], 0.3, solver={"integrator": integrator})).run().series
    expected = [DEPTH_AFTER[name](tau) for tau in series["time_s"][1:]]
    assert series["infiltration_m3"][1:] == pytest.approx(expected, rel=3e-3)


@pytest.mark.parametrize("name", LAWS)
def test_it_takes_no_more_water_than_there_is(name):
    fields = run(tank(LAWS[name], 0.02)).fields
    assert fields["infiltrated_depth"][-1] == pytest.approx(0.02)
    assert 0 <= fields["water_depth"][-1, 0] < 1e-9
    assert DEPTH_AFTER[name](fields["recession_time"][0]) == pytest.approx(0.019, rel=0.02)  # dry below 1 mm


def test_rain_ponds_at_mein_and_larsons_time():
    case = tank(LAWS["green-ampt"], forcing={"rain": 1.2e-5}, time={"end": "1 h", "output_every": 10})
    series, ponding = run(case).series, 0.033 * 3e-6 / (1.2e-5 - 3e-6) / 1.2e-5
    assert series["storage_surface_m3"][series["time_s"] < 0.9 * ponding].max() < 1e-9
    assert series["storage_surface_m3"][series["time_s"] > 1.1 * ponding].min() > 1e-6
    started = 1.2e-5 * ponding
    shift = (started - 0.033 * np.log1p(started / 0.033)) / 3e-6 - ponding
    assert series["infiltration_m3"][-1] == pytest.approx(DEPTH_AFTER["green-ampt"](3600 + shift), rel=3e-3)


def test_the_clock_stops_while_the_ground_is_dry():
    model = pyihm.Model(tank(LAWS["kostiakov"], 0.3))
    for time, depth in ((600, 0.0), (3000, 0.3)):
        model.advance_to(time)
        model["water_depth"] = depth
    model.advance_to(3600)
    assert model["opportunity_time"] == pytest.approx(1200)
    assert model["infiltrated_depth"] == pytest.approx(DEPTH_AFTER["kostiakov"](1200), rel=3e-3)


def test_parameters_vary_in_space_and_sealed_ground_takes_nothing():
    case = tank(
        {**LAWS["kostiakov"], "k": "0.01*x"}, 0.3, mesh={"rectangle": [0, 0, 3, 1], "cells": [3, 1], "elevation": 0}
    )
    case["surface"]["impervious"] = "x > 2"
    assert run(case).fields["infiltrated_depth"][-1] == pytest.approx(np.array([0.005, 0.015, 0]) * 120**0.2563, 3e-3)


def test_a_furrow_soaks_over_its_wetted_perimeter():
    furrow = {"lines": [[0, 0.5], [1, 0.5]], "width": 0.1, "side_slope": 1, "depth": 0.3, "manning": 0.04}
    held = {"on": "channel", "where": "x < 1e-6", "type": "depth", "value": 0.1}
    case = tank(LAWS["philip"], channel=[{**furrow, "initial_depth": 0.1}], boundary=[held])
    case["mesh"]["cells"] = [1, 2]
    series = run(case).series
    assert series["infiltration_m3"][-1] == pytest.approx((0.1 + 0.2 * 2**0.5) * DEPTH_AFTER["philip"](7200), rel=3e-3)


def test_a_law_and_a_soil_exclude_each_other():
    soil = {"subsurface": {"layers": [{"thickness": 1}], "initial": {"head": -1}}, "soil": [LOAM]}
    assert "takes the place of [subsurface]" in problems_of(tank(LAWS["horton"], **soil))[0]
    assert 'does not apply with law = "horton"' in problems_of(tank({**LAWS["horton"], "a": 0.5}))[0]
