import json

import numpy as np
import pytest
import xarray
from support import LOAM, write_case

import pyihm
from pyihm.cli import main
from pyihm.ensemble import Range, calibrate

PLOT = {
    "time": {"end": "1 h", "output_every": "2 min"},
    "mesh": {"rectangle": [0, 0, 30, 2], "cells": [5, 1], "elevation": "1 + 0.02*x"},
    "surface": {"manning": 0.12},
    "subsurface": {"layers": [{"count": 8, "thickness": 0.01, "growth": 1.3}], "initial": {"pressure_head": -0.5}},
    "soil": [{**LOAM, "ks": "9 mm/h"}],
    "forcing": {"rain": {"file": "rain.csv", "column": "rain", "unit": "mm/h"}},
    "boundary": [{"name": "outlet", "on": "overland", "where": "x < 1e-6", "type": "normal-depth"}],
    "probe": [{"name": "sensor", "at": [15, 1, 1.26], "variable": "water_content"}],
}


@pytest.fixture
def twin(tmp_path, monkeypatch):
    """A case, and in truth/series.csv what it gives."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rain.csv").write_text("time_min,rain\n0,60\n30,0\n60,0\n")
    return pyihm.Model.from_file(write_case(tmp_path / "case.toml", PLOT)).run("truth")


def test_a_twin_experiment_recovers_three_parameters_and_can_be_continued(twin, tmp_path, capsys):
    command = ["calibrate", "case.toml", "-o", "fit", "--workers", "2", "--range", "soil.theta_s=0.3:0.48"]
    command += ["--log-range", "soil.ks=2 mm/h:100 mm/h", "surface.manning=0.01:0.3"]
    command += ["--observed", "truth/series.csv", "--observed", "truth/series.csv", "column=sensor"]
    assert main([*command, "--most-runs", "6"]) == 0 and "before converging" in capsys.readouterr().err
    first = xarray.load_dataset("fit/runs.nc")["wall_seconds"]
    assert main(command) == 0
    found, runs = json.loads((tmp_path / "fit/calibration.json").read_text()), xarray.load_dataset("fit/runs.nc")
    assert found["converged"] and found["runs"] == runs.sizes["member"] > 6 >= len(first)
    assert runs["wall_seconds"][: len(first)].equals(first)
    values = [float(str(value).split()[0]) for value in found["values"].values()]
    assert values == pytest.approx([0.43, 9, 0.12], rel=0.01)
    again = pyihm.Model.from_file("fit/case.toml").run()
    assert pyihm.Observed("truth/series.csv").score(again)["nse"] == found["scores"][0]["nse"] > 0.9999

    with (tmp_path / "fit/case.toml").open("a") as file:
        file.write("# a note of mine\n")
    assert main(command) == 2 and "not as a calibration left it" in capsys.readouterr().err
    assert main([*command, "-o", ".", "--overwrite"]) == 2 and "would replace case.toml" in capsys.readouterr().err


def test_noise_and_failed_runs_do_not_stop_the_search(twin):
    flow = twin.series["outlet_outflow_m3s"]
    noisy = flow + np.random.default_rng(0).normal(0, 0.02 * flow.max(), len(flow))
    np.savetxt("weir.csv", np.column_stack([twin.series["time_s"], noisy]), delimiter=",", header="time,Q")
    observed, ranges = pyihm.Observed("weir.csv", column="Q"), {"soil.*.ks*": Range(-6, 4)}  # over half are not valid
    with pytest.raises(pyihm.SolverError, match="try more samples"):
        calibrate(PLOT | {"soil": [{**LOAM, "ks": 1e-6}]}, {"soil.n": Range(1.5, 2)}, observed, "no", time_limit=1e-9)
    found = calibrate("case.toml", ranges, observed, "fit", samples=5, workers=1)
    assert found.values["soil.*.ks*"] == pytest.approx(1, abs=0.05)
    assert found.scores[0]["nse"] >= observed.score(twin)["nse"]
    assert "failed" in xarray.load_dataset("fit/runs.nc")["status"]
