"""Channel flow, and its exchange with the land and the soil."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from support import SAND, problems_of, run

import pyihm

SECTIONS = {
    "rectangle": {"width": 2.0, "side_slope": 0.0},
    "trapezoid": {"width": 1.0, "side_slope": 1.5},
    "triangle": {"width": 0.0, "side_slope": 2.0},
}


def conveyance(depth, width, side_slope, manning=0.03):
    area = depth * (width + side_slope * depth)
    return area ** (5 / 3) / (width + 2 * depth * np.hypot(1, side_slope)) ** (2 / 3) / manning


def canal(section, outlet, cells=50, **more):
    return {
        "time": {"steady": True},
        "mesh": {"rectangle": [0, 0, 1000, 20], "cells": [cells, 2], "elevation": "0.001*x"},
        "surface": {"manning": 0.1},
        "channel": [{"lines": [[0, 10], [1000, 10]], "depth": 2, "manning": 0.03, **section}],
        "boundary": [
            {"name": "head", "on": "channel", "where": "x > 999", "type": "inflow", "value": 0.5},
            {"name": "tail", "on": "channel", **outlet},
        ],
        **more,
    }


def valley(subsurface=None, **more):
    """A storm on a Y of streams, one of them drawn uphill."""
    case = {
        "time": {"end": "3 h", "output_every": "5 min"},
        "mesh": {"rectangle": [0, 0, 100, 60], "max_area": 120, "elevation": "0.03*x + 0.05*abs(y - 30)"},
        "surface": {"manning": 0.05},
        "channel": [
            {
                "lines": [[[50, 30], [0, 30]], [[50, 30], [90, 30]], [[80, 50], [50, 30]]],
                **{"width": 0.5, "depth": 0.3, "manning": 0.04},
            }
        ],
        "forcing": {"rain": {"steps": [[0, "36 mm/h"], ["1 h", 0]]}},
        "boundary": [{"name": "outlet", "on": "channel", "type": "critical-depth"}],
        **more,
    }
    if subsurface:
        case |= {"subsurface": {"initial": {"water_table_depth": 0.15}, **subsurface}, "soil": [SAND]}
    return case


SOILS = {
    "richards": {"layers": [{"count": 5, "thickness": 0.05, "growth": 1.6}]},
    "two-layer": {"model": "two-layer", "thickness": 0.8},
    "enslaved": {"model": "enslaved", "thickness": 0.8},
}


@pytest.mark.parametrize("section", SECTIONS.values(), ids=SECTIONS)
def test_uniform_flow_has_the_normal_depth(section):
    fields = run(canal(section, {"type": "normal-depth"})).fields
    normal = brentq(lambda depth: conveyance(depth, **section) * 0.001**0.5 - 0.5, 0.01, 2)
    assert fields["channel_depth"][0] == pytest.approx(normal, rel=1e-4)
    assert fields["channel_discharge"][0] == pytest.approx(0.5)


def test_backwater_follows_the_zero_inertia_curve_to_second_order():
    section, errors = SECTIONS["trapezoid"], []
    curve = solve_ivp(
        lambda x, h: (0.5 / conveyance(h, **section)) ** 2 - 0.001, (0, 1000), [1.2], dense_output=True, rtol=1e-10
    )
    for cells in (20, 40):
        fields = run(canal(section, {"type": "depth", "value": 1.2}, cells)).fields
        errors.append(np.abs(fields["channel_depth"][0] - curve.sol(fields["channel_x"])[0]).max())
    assert errors[1] < 5e-4
    assert errors[0] / errors[1] > 3


def test_a_free_outfall_has_the_critical_depth():
    depth = run(canal(SECTIONS["rectangle"], {"type": "critical-depth"})).fields["channel_depth"][0, -1]
    assert depth == pytest.approx((0.25**2 / 9.80665) ** (1 / 3), rel=1e-4)


def test_rain_finds_the_outlet_through_dry_reaches_and_a_junction():
    results = run(valley(gauge=[{"name": "fork", "line": [[45, 0], [45, 60]], "on": "channel"}]))
    series = results.series
    assert series["outlet_outflow_m3s"][12] == pytest.approx(1e-5 * 6000, rel=0.01)
    assert 0.2 < abs(series["fork_outflow_m3"][-1]) / series["outlet_outflow_m3"][-1] < 0.6
    assert series["outlet_outflow_m3"][-1] == pytest.approx(series["rain_m3"][-1], rel=0.01)
    assert results.fields["channel_depth"].min() >= 0


def test_a_channel_that_overtops_floods_the_land_to_one_level():
    case = canal({"width": 1.0, "depth": 0.2, "initial_depth": 2.3}, {}, 4, time={"end": "1 d"}, boundary=[])
    case["mesh"]["elevation"] = 0
    fields = run(case).fields
    assert fields["water_depth"][-1] == pytest.approx(0.1, rel=1e-4)
    assert fields["channel_depth"][-1] == pytest.approx(0.3, rel=1e-4)


@pytest.mark.parametrize("soil", SOILS.values(), ids=SOILS)
def test_a_channel_and_the_water_table_come_to_one_level(soil):
    for start, gains in ((0.0, True), (0.45, False)):
        case = canal({"width": 1.0, "depth": 0.5, "initial_depth": start}, {}, 2, time={"end": "200 d"}, boundary=[])
        case["mesh"]["elevation"] = 0
        case |= {"subsurface": {"initial": {"head": -0.25}, **soil}, "soil": [SAND]}
        fields = run(case).fields
        assert (fields["channel_depth"][-1, 0] > start) == gains
        assert fields["water_table_elevation"][-1] == pytest.approx(fields["channel_depth"][-1, 0] - 0.5, abs=2e-3)


@pytest.mark.parametrize("soil", SOILS.values(), ids=SOILS)
def test_both_integrators_give_the_same_storm(soil):
    ours = run(valley(soil)).series["outlet_outflow_m3"]
    theirs = pyihm.Model(valley(soil, solver={"integrator": "cvode"})).run().series["outlet_outflow_m3"]
    assert ours[-1] > 50
    assert theirs == pytest.approx(ours, abs=0.01 * ours[-1])


def test_an_uphill_reach_is_reported_and_can_be_carved():
    case = canal(SECTIONS["rectangle"], {"type": "critical-depth"}, time={"end": 1})
    case["mesh"]["elevation"] = "0.001*x + 0.5*exp(-((x - 500)/30)**2)"
    with pytest.warns(pyihm.CaseWarning) as caught:
        pyihm.Model(case)
    assert any("run uphill" in str(warning.message) for warning in caught)
    case["channel"][0]["carve"] = True
    assert (np.diff(pyihm.Model(case)["channel_bed"]) < 0).all()


def test_a_carved_bed_falls_at_its_least_slope_or_more():
    section = {**SECTIONS["rectangle"], "carve": True, "least_slope": 0.004}
    case = canal(section, {"type": "critical-depth"}, time={"end": 1})
    case["mesh"]["elevation"] = "0.001*x + 0.009*min(x, 200)"
    model = pyihm.Model(case)
    slope = -np.diff(model["channel_bed"]) / 20
    assert slope == pytest.approx(0.004)
    case["mesh"]["elevation"] = "0.01*x"
    assert -np.diff(pyihm.Model(case)["channel_bed"]) / 20 == pytest.approx(0.01)


@pytest.mark.filterwarnings("ignore:.*pits or flats")
def test_a_channel_along_a_hillside_is_reported_and_keeps_its_water_once_carved():
    case = canal(SECTIONS["rectangle"], {"type": "critical-depth"}, cells=10, time={"end": "3 h"})
    case["mesh"]["elevation"] = "0.001*x + 0.6*y"
    with pytest.warns(pyihm.CaseWarning, match=r"the bed of 10 segment\(s\) lies above a face beside it, by up to 1 m"):
        assert run(case).fields["water_depth"][-1].max() > 0.1
    case["channel"][0]["carve"] = True
    fields = run(case).fields
    assert fields["water_depth"][-1].max() == 0 and fields["channel_discharge"][-1] == pytest.approx(0.5, rel=0.01)


@pytest.mark.parametrize("soil", SOILS.values(), ids=SOILS)
def test_a_channel_drains_the_soil_to_its_drain_depth(soil):
    section = {"width": 1.0, "depth": 0.8, "drain_depth": 0.3}
    boundary = [{"on": "channel", "where": "x < 1", "type": "critical-depth"}]
    case = canal(section, {}, 2, time={"end": "200 d"}, boundary=boundary)
    case["mesh"]["elevation"] = 0
    case |= {"subsurface": {"initial": {"head": -0.1}, **soil}, "soil": [SAND]}
    assert run(case).fields["water_table_elevation"][-1] == pytest.approx(-0.3, abs=0.01)


def test_a_channel_outside_the_mesh_is_refused():
    case = canal({**SECTIONS["rectangle"], "lines": [[5000, 10], [6000, 10]]}, {"type": "critical-depth"})
    assert "coordinate system" in problems_of(case)[0]
