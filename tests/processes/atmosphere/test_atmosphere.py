"""Weather, canopy and snow, over each kind of soil."""

from datetime import datetime

import netCDF4
import numpy as np
import pytest
from support import LOAM, problems_of, run

import pyihm

SOILS = {
    "richards": {"layers": [{"count": 10, "thickness": 0.2}]},
    "two-layer": {"model": "two-layer", "thickness": 2},
}
STILL = {"air_temperature": 10, "relative_humidity": 1, "wind_speed": 0, "net_radiation": 0}
MJ_PER_HOUR = 1e6 / 3600
# Example 19 of FAO-56 (Allen et al. 1998): N'Diaye, from 14 to 15 h. Rn - G is 1.574 MJ/m2/h, and ETo 0.63 mm/h.
AFTERNOON = {"air_temperature": 38, "relative_humidity": "52 %", "wind_speed": 3.3}


def plot(soil="two-layer", **more):
    return {
        "time": {"end": "1 h"},
        "mesh": {"rectangle": [0, 0, 2, 0.5], "cells": [2, 1], "elevation": 8},
        "surface": {"manning": 0.1},
        "subsurface": {"initial": {"water_table_depth": 1}, **SOILS[soil]},
        "soil": [LOAM],
        **more,
    }


def evaporated(**more):
    return 1000 * run(plot(**more)).series["evapotranspiration_m3"][-1]


@pytest.mark.parametrize("soil", SOILS)
def test_reference_grass_transpires_as_in_fao_56(soil):
    weather = {**AFTERNOON, "net_radiation": 1.574 * MJ_PER_HOUR}
    assert evaporated(soil=soil, weather=weather, vegetation={"root_depth": 0.5}) == pytest.approx(0.63, abs=0.005)


def test_solar_radiation_gives_the_examples_net_radiation():
    grass = {"vegetation": {"root_depth": 0.5}}
    solar = evaporated(weather={**AFTERNOON, "solar_radiation": 2.45 * MJ_PER_HOUR, "clearness": 0.922}, **grass)
    assert solar == pytest.approx(
        evaporated(weather={**AFTERNOON, "net_radiation": 1.749 * MJ_PER_HOUR}, **grass), 1e-3
    )


def test_a_pond_evaporates_at_penmans_rate():
    case = {"weather": {**AFTERNOON, "net_radiation": 1.574 * MJ_PER_HOUR}}
    slope, gamma = 0.358, 0.0673  # kPa/K, from the example
    penman = 0.63 * (slope + gamma * (1 + 0.34 * 3.3)) / (slope + gamma)
    assert evaporated(surface={"manning": 0.1, "initial_depth": 0.5}, **case) == pytest.approx(penman, rel=0.01)


@pytest.mark.parametrize("soil", SOILS)
def test_the_canopy_fills_to_its_capacity_and_then_dries(soil):
    demand = {"steps": [[0, 0], ["2 h", "1 mm/h"]]}
    forcing = {"rain": {"steps": [[0, "5 mm/h"], ["2 h", 0]]}, "potential_evapotranspiration": demand}
    vegetation = {"root_depth": 0.5, "leaf_area": 4, "interception": "0.25 mm"}
    case = plot(soil, time={"end": "10 h", "output_every": "1 h"}, forcing=forcing, vegetation=vegetation)
    series = run(case | {"solver": {"tolerance": 1e-6}}).series  # the default allows a tenth of this canopy
    assert series["storage_canopy_m3"][2] == pytest.approx(1e-3, rel=0.02)
    assert series["infiltration_m3"][-1] == pytest.approx(0.01 - series["storage_canopy_m3"][2])
    assert series["storage_canopy_m3"][-1] < 1e-5
    assert series["evapotranspiration_m3"][-1] == pytest.approx(8e-3, rel=1e-3)  # leaves or roots meet all the demand


def test_leaf_area_follows_the_calendar():
    vegetation = {"root_depth": 0.5, "leaf_area": {"monthly": [1, 1, 1, 2, 4, 5, 5, 5, 4, 2, 1, 1]}}
    held = []
    for month in (1, 7):
        time = {"start": datetime(2021, month, 15), "end": "1 d"}
        held.append(run(plot(time=time, vegetation=vegetation, forcing={"rain": "1 mm/h"})).fields["canopy_water"][-1])
    assert np.array(held)[:, 0] == pytest.approx([2e-4, 1e-3], abs=2e-5)


@pytest.mark.parametrize("soil", SOILS)
def test_snow_piles_up_in_the_cold_and_melts_by_degree_days(soil):
    weather = {**STILL, "air_temperature": {"steps": [[0, -5], ["2 d", 4]]}}
    case = plot(soil, weather=weather, snow={}, forcing={"rain": {"steps": [[0, "25 mm/d"], ["2 d", 0]]}})
    series = run(case | {"time": {"end": "9 d", "output_every": "1 d"}}).series
    assert series["storage_snow_m3"][:6] == pytest.approx([0, 0.025, 0.05, 0.038, 0.026, 0.014], abs=1e-4)
    assert series["infiltration_m3"][2] == 0
    assert series["infiltration_m3"][-1] == pytest.approx(0.05, rel=1e-3)


def test_each_face_takes_the_nearest_stations_rain(tmp_path):
    (tmp_path / "rain.csv").write_text("time,a,b\n2020-05-01 00:00,1,3\n2020-05-01 01:00,2,0\n2020-05-01 02:00,0,0\n")
    stations = [
        {"at": [x, 0], "file": tmp_path / "rain.csv", "column": name, "unit": "mm/h"}
        for x, name in ((-5, "a"), (7, "b"))
    ]
    time = {"start": datetime(2020, 5, 1, 0, 30), "end": datetime(2020, 5, 1, 2)}
    fields = run(plot(time=time, forcing={"rain": {"stations": stations}})).fields
    assert fields["infiltrated_depth"][-1] == pytest.approx([2.5e-3, 1.5e-3])


def write_grid(path, x_units="m"):
    with netCDF4.Dataset(path, "w") as file:
        axes = {"time": ([0, 1, 2], "hours since 2020-05-01"), "y": ([0, 9], "m"), "x": ([0, 2], x_units)}
        for name, (values, units) in axes.items():
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", (name,)).units = units
            file[name][:] = values
        file.createVariable("pr", "f8", tuple(axes)).units = "kg m-2 s-1"
        file["pr"][:] = np.array([[[1, 2], [9, 9]], [[3, 0], [9, 9]], [[0, 0], [0, 0]]]) / 3600
    return {
        "time": {"start": datetime(2020, 5, 1), "end": "2 h"},
        "forcing": {"rain": {"file": path, "variable": "pr"}},
    }


def test_rain_from_a_netcdf_grid(tmp_path):
    assert run(plot(**write_grid(tmp_path / "a.nc"))).fields["infiltrated_depth"][-1] == pytest.approx([4e-3, 2e-3])
    assert "degrees" in problems_of(plot(**write_grid(tmp_path / "b.nc", "degrees_east")))[0]


def test_a_coupler_can_set_the_weather():
    model = pyihm.Model(plot(weather=STILL, snow={"initial": 0.1}, time={"end": "1 d"}))
    model["air_temperature"] = [-2, 5]
    model.advance_to(86400)
    assert model["snow_water"] == pytest.approx([0.1, 0.085])
