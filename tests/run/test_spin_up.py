"""Spin-up, and starting one case from the end of another."""

import numpy as np
import pytest
from support import SAND, problems_of, run, write_case

import pyihm
from pyihm.cli import main


def season(table=1.5, **more):
    return {
        "time": {"end": "20 d"},
        "mesh": {"rectangle": [0, 0, 40, 10], "cells": [8, 2], "elevation": "0.05*x + 0.02*abs(y - 5)"},
        "surface": {"manning": 0.1},
        "subsurface": {"model": "two-layer", "thickness": 2, "initial": {"water_table_depth": table}},
        "soil": [SAND],
        "channel": [{"lines": [[0, 5], [20, 5]], "width": 0.3, "depth": 1.5, "manning": 0.05}],
        "vegetation": {"root_depth": 0.5, "leaf_area": 3},
        "forcing": {"rain": {"steps": [[0, "20 mm/d"], ["10 d", 0]]}, "potential_evapotranspiration": "1 mm/d"},
        "boundary": [{"name": "outlet", "on": "channel", "type": "critical-depth"}],
        **more,
    }


def test_a_wet_start_and_a_dry_one_spin_up_to_the_same_cycle():
    models = [pyihm.Model(season(table)) for table in (0.2, 1.9)]
    for model in models:
        changes = model.spin_up(tolerance=1e-3)
        assert changes[0] > 0.01 and changes[-1] < 1e-3 and model.time == 0
    assert models[0]["water_table_elevation"] == pytest.approx(models[1]["water_table_elevation"], abs=0.02)
    series = models[0].run().series
    lost = series["outlet_outflow_m3"][-1] + series["evapotranspiration_m3"][-1]
    assert lost == pytest.approx(series["rain_m3"][-1], abs=1e-3 * 400)


def test_the_command_leaves_a_state_that_another_case_starts_from(tmp_path):
    case = write_case(tmp_path / "case.toml", season())
    assert main(["spinup", case, "-o", str(tmp_path / "spun"), "--tolerance", "5 mm", "--quiet"]) == 0
    assert main(["spinup", case, "-o", str(tmp_path / "short"), "--cycles", "1", "--quiet"]) == 3
    after = pyihm.Model(season(initial_state=tmp_path / "spun" / "fields.nc"))
    last = np.genfromtxt(tmp_path / "spun" / "series.csv", delimiter=",", names=True)[-1]
    assert after["storage_m3"] == pytest.approx(sum(last[name] for name in last.dtype.names if "storage" in name))


@pytest.mark.parametrize("soil", [None, {"layers": [{"count": 4, "thickness": 0.5}], "initial": {"head": -0.5}}])
def test_two_runs_in_a_row_make_one(tmp_path, soil):
    case = season(forcing={"rain": "60 mm/d"}, **({"subsurface": soil} if soil else {}))
    whole = run(case).fields
    half = case | {"time": {"end": "10 d"}}
    pyihm.Model(half).run(tmp_path)
    second = run(half | {"initial_state": tmp_path / "fields.nc"}).fields
    for name in ("water_table_elevation", "channel_depth", "canopy_water"):
        assert second[name][-1] == pytest.approx(whole[name][-1], abs=2e-3)
    half["mesh"] = half["mesh"] | {"cells": [4, 4]}
    assert "another mesh" in problems_of(half | {"initial_state": tmp_path / "fields.nc"})[0]
