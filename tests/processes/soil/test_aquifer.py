"""The two-layer and enslaved soils."""

import numpy as np
import pytest
from support import LOAM, ROUGH, SAND, distorted, order_of, rms, run

import pyihm

MODELS = ("two-layer", "enslaved")
GARDNER = {"curve": "gardner", "alpha": 2.0, "theta_r": 0.05, "theta_s": 0.4, "ks": 1e-5}


def bucket(model, soil=GARDNER, table=1.0, **more):
    return {
        "time": {"end": "10 d"},
        "mesh": {"rectangle": [0, 0, 1, 1], "cells": [1, 1], "elevation": 2},
        "surface": {"manning": 0.1},
        "subsurface": {"model": model, "thickness": 2, "initial": {"water_table_depth": table}},
        "soil": [soil],
        **more,
    }


def strip(model, soil=SAND, cells=40, **more):
    """100 m between two ditches, on a level base. Its triangles are long and obtuse."""
    return {
        "time": {"steady": True},
        "mesh": {**distorted("triangles", cells, cells // 5, 100.0, 4.0), "elevation": 10},
        "subsurface": {"model": model, "thickness": 10, "initial": {"head": 3}},
        "soil": [soil],
        "boundary": [
            {"name": "west", "on": "sides", "where": "x < 1e-6", "type": "head", "value": 3},
            {"name": "east", "on": "sides", "where": "x > 99.999", "type": "head", "value": 2},
        ],
        **more,
    }


@pytest.mark.parametrize("model", MODELS)
def test_recharge_raises_dupuits_mound_on_obtuse_triangles(model):
    errors = []
    for cells in (20, 40, 80):
        fields = run(strip(model, cells=cells, forcing={"rain": 1e-7})).fields
        x = fields["face_x"]
        exact = np.sqrt(9 - 5 * x / 100 + 1e-7 / SAND["ks"] * x * (100 - x))
        errors.append(rms(fields["water_table_elevation"][0] - exact))
    assert errors[-1] < 1e-3
    assert order_of([20, 40, 80], errors) > 1.8


def test_macropores_add_transmissivity_within_their_depth():
    fast = {**SAND, "macropore_depth": 7.5, "macropore_fraction": 0.1, "macropore_ks": 101 * SAND["ks"]}
    flow = run(strip("enslaved", fast)).series["east_outflow_m3s"][0]
    # The integral of transmissivity from 2 to 3 m, with macropores above 2.5 m.
    assert flow == pytest.approx(SAND["ks"] * (2.5 + 10 * 0.5**2 / 2) * 4 / 100, rel=3e-3)


def test_vertical_macropores_raise_the_infiltration_capacity():
    storm = {"time": {"end": "1 h"}, "forcing": {"rain": 1e-5}}
    tight = {**GARDNER, "infiltration_ks": 1e-6}
    cracked = {**tight, "macropore_fraction": 0.01, "macropore_ks": 3.01e-4}
    taken = [run(bucket("two-layer", soil, **storm)).series["infiltration_m3"][-1] for soil in (tight, cracked)]
    assert taken == pytest.approx([1e-6 * 3600, 4e-6 * 3600], rel=0.01)


def test_enslaved_moisture_is_equation_39():
    model = pyihm.Model(bucket("enslaved", table=0.8))
    assert model["unsaturated_storage"] == pytest.approx(0.35 * (1 - np.exp(-2 * 0.8)) / 2, rel=1e-5)


def test_two_layers_relax_to_the_enslaved_state():
    shower = {"forcing": {"rain": {"steps": [[0, "10 mm/h"], ["5 h", 0]]}}, "time": {"end": "60 d"}}
    models = [pyihm.Model(bucket(name, **shower)) for name in MODELS]
    tables = []
    for time in (5 * 3600, models[0].end_time):
        for model in models:
            model.advance_to(time)
        tables.append([model["water_table_elevation"][0] for model in models])
    assert 1 < tables[0][0] < tables[0][1] - 0.05  # recharge takes time
    assert tables[1][0] == pytest.approx(tables[1][1], abs=2e-3)


@pytest.mark.parametrize("model", MODELS)
def test_a_full_column_turns_rain_into_ponding(model):
    results = run(bucket(model, forcing={"rain": {"steps": [[0, "5 mm/h"], ["3 d", 0]]}}))
    air = 0.35 * (1 - (1 - np.exp(-2)) / 2)
    assert results.fields["water_depth"][-1] == pytest.approx(0.36 - air, abs=2e-3)
    assert results.fields["water_table_elevation"][-1] == pytest.approx(2 + results.fields["water_depth"][-1], abs=1e-3)


@pytest.mark.parametrize("model", MODELS)
def test_a_lake_and_its_water_table_stay_at_rest(model):
    case = bucket(model, LOAM, mesh={**distorted("triangles", 8, width=10.0), "elevation": ROUGH})
    case["subsurface"]["initial"], case["surface"]["initial_depth"] = {"head": 0.1}, "max(0.1 - z, 0)"
    fields = run(case).fields
    assert (fields["water_depth"][0] > 0).any()
    assert fields["water_table_elevation"][-1] == pytest.approx(0.1, abs=1e-8)
    assert fields["water_depth"][-1] == pytest.approx(fields["water_depth"][0], abs=1e-8)


@pytest.mark.parametrize("model", MODELS)
def test_leakage_empties_a_column_and_no_more(model):
    leak = {"name": "deep", "on": "bottom", "type": "leaky", "value": -5, "leakance": 1e-6}
    results = run(bucket(model, boundary=[leak], time={"end": "100 d", "output_every": "1 h"}))
    assert results.series["deep_outflow_m3s"][0] == pytest.approx(6 / (1e6 + 1 / 1e-5))  # half the soil is in series
    assert -1e-6 < results.fields["water_table_elevation"][-1, 0] < 0.01


@pytest.mark.parametrize("model", MODELS)
def test_water_that_a_slope_cannot_carry_exfiltrates(model):
    case = bucket(model, SAND, time={"steady": True}, forcing={"rain": 1e-6})
    case["mesh"] = {"rectangle": [0, 0, 100, 1], "cells": [100, 1], "elevation": "0.2*x + 0.002*x**2"}
    case["boundary"] = [{"name": "foot", "on": "overland", "where": "x < 1e-6", "type": "critical-depth"}]
    results = run(case)
    x, exchange = results.fields["face_x"], results.fields["exchange_flux"][0]
    # The full soil carries Ks * 2 m * slope, which is all the rain from above x = 57.1 m, and less further down.
    # The closed foot backs water up over the last metres.
    assert exchange[x > 62] == pytest.approx(1e-6)
    assert exchange[(x > 15) & (x < 50)] == pytest.approx(-SAND["ks"] * 2 * 0.004, rel=0.03)
    assert results.series["foot_outflow_m3s"][0] == pytest.approx(1e-4)


@pytest.mark.parametrize("model", MODELS)
def test_drying_soil_transpires_less(model):
    case = bucket(model, SAND, 0.3, forcing={"potential_evapotranspiration": "5 mm/d"}, vegetation={"root_depth": 0.5})
    case["time"] = {"end": "300 d", "output_every": "1 d"}
    daily = np.diff(run(case).series["evapotranspiration_m3"])
    assert daily[0] == pytest.approx(5e-3, rel=1e-3)
    assert 0 <= daily[-1] < 1e-3
