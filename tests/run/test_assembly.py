"""The list of processes, and what a new one gets without more wiring."""

import numpy as np
import pytest
from extensions import extend, filled_depth
from support import LAWS, SAND, hillslope, problems_of, run

import pyihm
from pyihm.processes.process import Process
from pyihm.run.process_list import PROCESSES

pytestmark = pytest.mark.filterwarnings("ignore::pyihm.CaseWarning")
WATERSHED = {
    "mesh": {"rectangle": [0, 0, 12, 8], "cells": [6, 2], "elevation": "1 + 0.01*x"},
    "channel": [{"lines": [[12, 4], [0, 4]], "width": 0.5, "depth": 0.3, "manning": 0.04}],
    "weather": {"air_temperature": "t/300", "relative_humidity": 0.5, "wind_speed": 2, "solar_radiation": 400},
    "snow": {},
    "vegetation": [{"root_depth": 0.3, "leaf_area": 2}],
}
SOILS = {
    "richards": {},
    "two-layer": {"subsurface": {"model": "two-layer", "thickness": 1, "initial": {"water_table_depth": 0.2}}},
    "enslaved": {"subsurface": {"model": "enslaved", "thickness": 1, "initial": {"water_table_depth": 0.2}}},
    "a law": {"subsurface": None, "soil": None, "infiltration": LAWS["philip"]},
    "none": {"subsurface": None, "soil": None},
}


def test_each_process_comes_after_those_that_it_needs_or_uses():
    for position, kind in enumerate(PROCESSES):
        for need in (*kind.needs, *kind.uses):
            if isinstance(need, type) and issubclass(need, Process):
                providers = [number for number, other in enumerate(PROCESSES) if issubclass(other, need)]
                assert providers and max(providers) < position, f"{kind.__name__} and {need.__name__}"


@pytest.mark.parametrize("soil", SOILS)
def test_more_stores_and_groups_follow_their_own_law_and_leave_the_others_alone(monkeypatch, soil):
    case = hillslope(**WATERSHED, **SOILS[soil], solver={"tolerance": 1e-5})
    plain = run(case).series
    extend(monkeypatch)
    results = run(case)
    series, depth = results.series, filled_depth(results.series["time_s"])
    for store, area in (("rock", 96), ("karst", 96), ("cistern", 7)):
        assert series[f"storage_{store}_m3"] == pytest.approx(area * depth, abs=1e-3 * area * depth[-1])
    assert results.fields["karst_water"][-1] == pytest.approx(depth[-1], rel=1e-3)
    for name in plain:
        if name.endswith("_m3") and name not in ("added_source_m3", "balance_error_m3"):
            assert series[name] == pytest.approx(plain[name], abs=2e-3 * plain["rain_m3"][-1]), name


def test_a_new_store_can_be_read_set_and_integrated_by_cvode(monkeypatch):
    extend(monkeypatch)
    model = pyihm.Model(hillslope(solver={"integrator": "cvode"}))
    model.advance_to(200)
    assert model["cistern_depth"] == pytest.approx(filled_depth(200), rel=1e-3)
    before, model["cistern_depth"], model["rock_water"] = (
        model["storage_m3"],
        0.25,
        np.linspace(0, 0.1, len(model["face_x"])),
    )
    assert model["cistern_depth"] == 0.25 and model["rock_water"][-1] == 0.1
    assert model["assimilated_m3"] == pytest.approx(model["storage_m3"] - before)


def test_a_missing_need_is_named_by_its_table():
    case = hillslope(subsurface=None, soil=None, well=[{"at": [3, 3], "pumping_rate": 1e-4}], snow={})
    assert sorted(problems_of(case)) == [
        "case: snow: needs a [weather] table, for the temperature",
        "case: well: needs a [subsurface] table",
    ]


def test_the_faults_of_unrelated_processes_are_reported_together():
    case = hillslope(soil=[{**SAND, "where": "x > 6"}], vegetation=[{"root_depth": 0.3, "feddes": [0, 1, 2, 3]}])
    case["surface"]["initial_depth"] = "x - 6"
    said = "\n".join(problems_of(case))
    assert [key for key in ("have no soil", "vegetation[0].feddes", "surface.initial_depth") if key not in said] == []
