"""A release's ensembles and calibrations open, and go on without repeating a run."""

import json
import shutil
import sys

import numpy as np
import pytest
from promises.stored import RELEASES, label, read_json, read_netcdf

import pyihm
from pyihm import ensemble


@pytest.fixture(params=RELEASES, ids=label)
def many(request, tmp_path):
    return shutil.copytree(request.param / "many", tmp_path / "many")


def go_on(many, name):
    members = ensemble.read_scenarios(many / "scenarios.csv")
    return ensemble.run(many / "case.toml", members, many / name / "runs.nc", fields=["water_depth"], workers=1)


def assert_kept(path, stored, members):
    """That includes `wall_seconds`, which no second run would give again."""
    found = read_netcdf(path)
    assert "wall_seconds" in stored
    for name in stored.keys() - {"fingerprint", "time"}:
        np.testing.assert_array_equal(found[name][:members], stored[name][:members], name)


def test_a_finished_ensemble_opens_whole(many):
    stored = read_netcdf(many / "finished/runs.nc")
    done = go_on(many, "finished")
    assert done.names == ["smooth", "rough", "refused", "drizzle"]
    assert done.status == ["finished", "finished", "failed", "finished"] and done.messages == list(stored["message"])
    assert np.array_equal(done.series["time_s"], stored["time"])
    for name in (name for name in stored if name.endswith(("_m3", "_m3s"))):
        assert np.array_equal(done.series[name], stored[name], equal_nan=True), name
    assert_kept(done.path, stored, 4)


def test_a_half_finished_ensemble_runs_only_what_it_lacks(many):
    """Its first member is in the file, and its second in a part that was never merged."""
    stored, whole = read_netcdf(many / "half/runs.nc"), read_netcdf(many / "finished/runs.nc")
    assert list(stored["status"]) == ["finished", "missing", "missing", "missing"]
    [part] = many.glob("half/runs.nc.parts/*.npz")
    with np.load(part) as arrays:
        seconds = json.loads(arrays["head"].item())["numbers"]["wall_seconds"]
    done = go_on(many, "half")
    assert done.status == list(whole["status"]) and not part.exists()
    assert_kept(done.path, stored, 1)
    found = read_netcdf(done.path)
    assert found["wall_seconds"][1] == seconds
    for name in ("outlet_outflow_m3", "storage_surface_m3", "water_depth"):
        assert np.array_equal(found[name][:2], whole[name][:2]), name
        assert np.allclose(found[name][3], whole[name][3], 0, 0.03 * whole[name][3].max()), name


def calibrate(many):
    observed = pyihm.Observed(many / "observed.csv", column="flow", unit="L/s")
    ranges = {"surface.manning": ensemble.Range(0.01, 0.3, log=True)}
    return ensemble.calibrate(many / "case.toml", ranges, observed, many / "fit", workers=1)


def test_a_calibration_goes_on_from_its_runs(many):
    stored, summary = read_netcdf(many / "fit/runs.nc"), read_json(many / "fit/calibration.json")
    found = calibrate(many)
    assert found.converged and found.values == pytest.approx(summary["values"], rel=0.01)
    assert_kept(many / "fit/runs.nc", stored, summary["runs"])
    written = read_json(many / "fit/calibration.json")
    assert written.keys() >= summary.keys() and written["ranges"] == summary["ranges"]
    [scores] = summary["scores"]
    assert {name: written["scores"][0][name] for name in scores} == pytest.approx(scores, abs=0.01)
    assert found.scores[0].keys() >= scores.keys() - {"series"}


def test_a_calibrated_case_runs_with_its_values_and_scores(many):
    summary, model = read_json(many / "fit/calibration.json"), pyihm.Model.from_file(many / "fit/case.toml")
    assert model["manning"] == pytest.approx(summary["values"]["surface.manning"], rel=1e-12)
    score = pyihm.Observed(many / "observed.csv", column="flow", unit="L/s").score(model.run())
    assert score["nse"] == pytest.approx(summary["scores"][0]["nse"], abs=1e-3)


@pytest.fixture
def later_version(monkeypatch):
    for name, module in list(sys.modules.items()):
        if name.partition(".")[0] == "pyihm":
            for attribute, value in (("__version__", "99.0.0"), ("SOURCE", "pyihm 99.0.0")):
                if attribute in vars(module):
                    monkeypatch.setattr(module, attribute, value)


@pytest.mark.filterwarnings("error::pyihm.CaseWarning")
def test_an_ensemble_opens_under_another_version_number(many, later_version):
    stored = read_netcdf(many / "finished/runs.nc")
    assert_kept(go_on(many, "finished").path, stored, 4)


def test_another_version_warns_when_it_adds_members(many, later_version):
    stored = read_netcdf(many / "half/runs.nc")
    with pytest.warns(pyihm.CaseWarning, match="those added now of pyihm 99"):
        assert_kept(go_on(many, "half").path, stored, 1)
