"""Run this file to write the sample of the present checkpoint format: PYTHONPATH=tests python <this file>."""

import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from support import LOAM, SAND, column, hillslope, write_case

import pyihm
from pyihm.cli import main
from pyihm.output import checkpoint
from pyihm.run.simulation import Simulation
from pyihm.solvers import cvode

SAMPLES = Path(__file__).parent / "checkpoints"
TIME = {"end": "40 min", "output_every": 60, "fields_every": 300, "checkpoint_every": 200}
PROBE = [{"name": "depth", "at": [3, 3], "variable": "water_depth"}]
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")


class Crash(Exception):
    pass


def storm(integrator="bdf", **more):
    return hillslope(**{"time": TIME, "probe": PROBE, "solver": {"integrator": integrator}, **more})


def break_off(model, folder, at, callback=None, **options):
    def watch(model):
        if model.time >= at:
            raise Crash
        if callback:
            callback(model)

    with pytest.raises(Crash):
        model.run(folder, callback=watch, **options)


def content(folder):
    summary = json.loads((folder / "summary.json").read_text())
    del summary["wall_seconds"]
    return summary, (folder / "series.csv").read_bytes(), (folder / "fields.nc").read_bytes()


def files_of(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """The storm, run in one go and with no checkpoint on the way."""
    folder = tmp_path_factory.mktemp("whole")
    pyihm.Model(storm()).copy({"time.checkpoint_every": None}).run(folder)
    return content(folder)


@pytest.fixture
def broken(tmp_path):
    break_off(pyihm.Model(storm()), tmp_path / "out", 700)
    return tmp_path / "out"


@pytest.mark.parametrize("integrator", ["bdf", "cvode"])
def test_a_run_in_pieces_is_the_whole_run_bit_for_bit(tmp_path, monkeypatch, integrator):
    monkeypatch.setattr(cvode, "LONGEST_HISTORY", 40)
    case = storm(integrator)
    expected = pyihm.Model(case).copy({"time.checkpoint_every": None}).run(tmp_path / "whole")
    for at in (60, 420, 1000, 1560, 1700, 2400):  # before any checkpoint, and on both sides of the rain's end
        break_off(pyihm.Model(case), tmp_path / "pieces", at, resume=True)
    seen = []
    results = pyihm.Model(case).run(tmp_path / "pieces", resume=True, callback=lambda model: seen.append(model.time))
    assert seen[0] >= 2200, "it started again"
    assert content(tmp_path / "pieces") == content(tmp_path / "whole")
    assert all(np.array_equal(results.series[name], values) for name, values in expected.series.items())


@pytest.mark.parametrize("integrator", ["bdf", "cvode"])
def test_what_a_script_has_set_is_resumed_too(tmp_path, integrator):
    def steer(model):
        if model.time < 600:
            model["added_rain"] = 1e-5 + 0.1 * model["outlet.mean_outflow"] / 96
        if model.time == 120:
            model["manning"], model["ks"], model["water_depth"] = 0.08, 1e-6, 0.002

    case = storm(integrator, time=TIME | {"end": 900, "checkpoint_every": 25})
    pyihm.Model(case).run(tmp_path / "whole", callback=steer)
    for at in (180, 360, 780):
        break_off(pyihm.Model(case), tmp_path / "pieces", at, steer, resume=True)
    pyihm.Model(case).run(tmp_path / "pieces", resume=True, callback=steer)
    assert content(tmp_path / "pieces") == content(tmp_path / "whole")


FIELD = {"rectangle": [0, 0, 12, 8], "cells": [6, 2], "elevation": "1 + 0.01*x"}
PROCESSES = {
    "irrigation": {
        "subsurface": None,
        "soil": None,
        "forcing": None,
        "infiltration": {"k": "2 mm", "a": 0.4, "time_unit": "1 min"},
        "irrigation": {"requirement": 0.01},
        "inflow": [
            {"at": [11, 2], "rate": 2e-3, "surge": {"on": 250, "off": 100}, "cutoff": {"volume": 0.8}},
            {"at": [11, 6], "rate": 2e-3, "cutoff": {"front": [5, 6]}},
        ],
    },
    "watershed": {
        "subsurface": {"model": "two-layer", "thickness": 1, "initial": {"water_table_depth": 0.2}},
        "channel": [{"lines": [[12, 4], [0, 4]], "width": 0.5, "depth": 0.3, "manning": 0.04}],
        "weather": {"air_temperature": "t/300", "relative_humidity": 0.5, "wind_speed": 2, "solar_radiation": 400},
        "snow": {},
        "vegetation": [{"root_depth": 0.3, "leaf_area": 2}],
    },
    "lagged": {"solver": {"nonlinear": "picard", "coupling": "time-lagged", "tolerance": 1e-2}},
}


@pytest.mark.parametrize("name", PROCESSES)
def test_every_process_resumes_bit_for_bit(tmp_path, name):
    case = storm(mesh=FIELD, time=TIME | {"end": 900, "checkpoint_every": 40}, **PROCESSES[name])
    pyihm.Model(case).run(tmp_path / "whole")
    for at in (120, 300, 540, 780):
        break_off(pyihm.Model(case), tmp_path / "pieces", at, resume=True)
    pyihm.Model(case).run(tmp_path / "pieces", resume=True)
    assert content(tmp_path / "pieces") == content(tmp_path / "whole")


def test_a_spun_up_start_is_resumed(tmp_path):
    case = column(SAND, count=10, time=TIME, forcing={"rain": 5e-6}, boundary=[{"on": "bottom", "type": "seepage"}])
    models = [pyihm.Model(case) for _ in range(2)]
    for model in models:
        model.spin_up(1.0)
    models[0].run(tmp_path / "whole")
    break_off(models[1], tmp_path / "pieces", 1500)
    pyihm.Model(case).run(tmp_path / "pieces", resume=True)
    assert content(tmp_path / "pieces") == content(tmp_path / "whole")


def start(tmp_path, *options, **popen):
    """The storm, as a process that has begun to write rows."""
    command = [sys.executable, "-m", "pyihm", "run", write_case(tmp_path / "case.toml", storm()), "--quiet"]
    return subprocess.Popen([*command, "-o", tmp_path / "out", *options], stderr=subprocess.PIPE, text=True, **popen)


def wait_for_rows(process, folder, rows):
    series = folder / "series.csv"
    while process.poll() is None and not (series.exists() and series.read_bytes().count(b"\n") > rows):
        time.sleep(0.001)


@posix_only
def test_killing_a_run_at_any_moment_loses_nothing(tmp_path, whole):
    for rows in (0, 2, 9):  # with a checkpoint at every step, most kills land in the middle of one
        with start(tmp_path, "--resume", "--set", "time.checkpoint_every=1e-3") as process:
            wait_for_rows(process, tmp_path / "out", rows)
            process.kill()
    assert main(["run", str(tmp_path / "case.toml"), "-o", str(tmp_path / "out"), "--resume", "--quiet"]) == 0
    assert content(tmp_path / "out") == whole
    assert sorted(os.listdir(tmp_path / "out")) == ["checkpoint.nc", "fields.nc", "series.csv", "summary.json"]


@pytest.fixture
def usual_handlers():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background jobs ignore it
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize(("number", "raised"), [(signal.SIGINT, KeyboardInterrupt), (signal.SIGTERM, SystemExit)])
def test_a_signal_writes_a_checkpoint_first(tmp_path, whole, usual_handlers, number, raised):
    model, handler, seen = pyihm.Model(storm()).copy({"time.checkpoint_every": None}), signal.getsignal(number), []
    with pytest.raises(raised) as caught:
        model.run(tmp_path, callback=lambda model: model.time == 900 and signal.raise_signal(number))
    assert getattr(caught.value, "code", 143) == 143 and signal.getsignal(number) == handler
    assert content(tmp_path)[0]["status"] == "failed"
    model.copy().run(tmp_path, resume=True, callback=lambda model: seen.append(model.time))
    assert seen[0] == 960 and content(tmp_path) == whole


def test_by_default_checkpoints_follow_the_wall_clock(tmp_path, monkeypatch):
    model = pyihm.Model(storm()).copy({"time.checkpoint_every": None})
    break_off(model, tmp_path, 300)
    assert not (tmp_path / "checkpoint.nc").exists()
    monkeypatch.setattr("pyihm.run.checkpointer.WALL_INTERVAL", 0.0)
    break_off(model.copy(), tmp_path, 60, resume=True)
    assert (tmp_path / "checkpoint.nc").exists()


@posix_only
def test_running_out_of_room_is_a_clear_error_and_the_run_can_go_on(tmp_path, whole):
    import resource

    most = len(whole[2]) * 3 // 4
    with start(tmp_path, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (most, most))) as process:
        said = process.communicate(timeout=60)[1]
    assert process.returncode == 1 and "Traceback" not in said
    assert "cannot write the results" in said and "fields.nc" in said and "--resume" in said
    assert main(["run", str(tmp_path / "case.toml"), "-o", str(tmp_path / "out"), "--resume", "--quiet"]) == 0
    assert content(tmp_path / "out") == whole


def test_a_checkpoint_that_does_not_fit_on_the_disk_leaves_the_last_one(broken, whole, monkeypatch):
    last, fsync = (broken / "checkpoint.nc").read_bytes(), os.fsync

    def fill_up(descriptor):
        if (broken / "checkpoint.nc.part").exists():
            raise OSError(errno.ENOSPC, "No space left on device")
        fsync(descriptor)

    with monkeypatch.context() as patch, pytest.raises(OSError, match=r"No space left.*checkpoint\.nc"):
        patch.setattr(os, "fsync", fill_up)
        pyihm.Model(storm()).run(broken, resume=True)
    assert (broken / "checkpoint.nc").read_bytes() == last and not (broken / "checkpoint.nc.part").exists()
    pyihm.Model(storm()).run(broken, resume=True)
    assert content(broken) == whole


def refused(folder, why, case=None, **options):
    before = files_of(folder)
    with pytest.raises(pyihm.CaseError, match=why):
        pyihm.Model(case or storm()).run(folder, **options)
    assert files_of(folder) == before


def test_a_changed_case_is_refused_by_its_key(broken):
    refused(broken, r"changed in surface\.manning", storm(surface={"manning": 0.06}), resume=True)
    refused(broken, r"changed in time\.end", storm(time=TIME | {"end": 3000}), resume=True, overwrite=True)
    refused(broken, "already holds results.*--resume")


def test_a_changed_input_file_is_refused_and_a_moved_one_is_not(tmp_path):
    def case(name, rate):
        (tmp_path / name).write_text(f"t,rain\n0,{rate}\n2400,0\n")
        return column(SAND, count=5, time=TIME, forcing={"rain": {"file": str(tmp_path / name), "column": "rain"}})

    break_off(pyihm.Model(case("a.csv", 1e-6)), tmp_path / "out", 1200)
    refused(tmp_path / "out", r"changed in forcing\.rain\.file", case("a.csv", 2e-6), resume=True)
    assert pyihm.Model(case("b.csv", 1e-6)).run(tmp_path / "out", resume=True).summary["status"] == "finished"


def test_a_newer_format_is_refused(broken):
    with netCDF4.Dataset(broken / "checkpoint.nc", "a") as file:
        file.pyihm_checkpoint_format = np.int32(checkpoint.CHECKPOINT_FORMAT + 1)
    refused(broken, "upgrade pyihm", resume=True)


@pytest.mark.parametrize("name", ["checkpoint.nc", "series.csv", "fields.nc"])
def test_damaged_files_are_refused(broken, name):
    good = (broken / name).read_bytes()
    for bad in (b"", good[: len(good) // 2], good.replace(b"0", b"1") if name != "fields.nc" else b"HDF" + good):
        (broken / name).write_bytes(bad)
        refused(broken, f"{name} (is damaged|has been changed)", resume=True)


def test_a_second_run_in_the_same_folder_is_refused(tmp_path, whole):
    def intrude(model):
        if model.time == 600:
            for options in ({}, {"overwrite": True}, {"resume": True}):
                refused(tmp_path, "another run is writing", **options)

    pyihm.Model(storm()).run(tmp_path, callback=intrude)
    assert content(tmp_path) == whole


@pytest.mark.parametrize("period", [TIME, {"steady": True}])
def test_resuming_a_finished_run_changes_nothing(tmp_path, period):
    case = column(SAND, time=period, forcing={"rain": 5e-6}, boundary=[{"on": "bottom", "type": "free-drainage"}])
    first, second = pyihm.Model(case), pyihm.Model(case)
    first.run(tmp_path)
    before = content(tmp_path)
    second.run(tmp_path, resume=True)
    assert content(tmp_path) == before and np.array_equal(first["head"], second["head"])
    (tmp_path / "checkpoint.nc").unlink()
    refused(tmp_path, "already holds results", case, resume=True)


def test_an_entry_that_a_checkpoint_lacks_takes_its_default(broken, whole, monkeypatch):
    monkeypatch.setattr(Simulation, "_STATE", (*Simulation._STATE, "added_later"))
    monkeypatch.setattr(Simulation, "added_later", 7, raising=False)
    model = pyihm.Model(storm())
    model.run(broken, resume=True)
    assert model._simulation.added_later == 7 and content(broken) == whole


def test_any_tree_of_plain_values_comes_back_as_it_was(tmp_path):
    tree = {"a": [1, (2.5, None, "text", True)], "b": {"array": np.inf, "c": np.float64(0.1)}}
    arrays = [np.array([[0.1, np.nan]]), np.arange(3), np.array([True, False]), np.empty((0, 2))]
    checkpoint.write_checkpoint(tmp_path / "c.nc", {"tree": tree, "arrays": arrays})
    stored = checkpoint.read_checkpoint(tmp_path / "c.nc")[1]
    assert repr(stored["tree"]) == repr(tree) and repr(stored["arrays"]) == repr(arrays)
    with pytest.raises(TypeError, match="cannot hold"):
        checkpoint.write_checkpoint(tmp_path / "c.nc", {"code": print})


def sample_case(integrator):
    """Stored checkpoints are of this case: never change it."""
    return {
        "time": {"end": 1800, "output_every": 300, "checkpoint_every": 600},
        "mesh": {"rectangle": [0, 0, 6, 2], "cells": [3, 1], "elevation": "1 + 0.05*x"},
        "surface": {"manning": 0.05},
        "subsurface": {"layers": [{"count": 4, "thickness": 0.05}], "initial": {"pressure_head": -0.5}},
        "soil": [LOAM | {"specific_storage": 1e-4}],
        "forcing": {"rain": {"steps": [[0, "90 mm/h"], [1500, 0]]}},
        "boundary": [{"name": "outlet", "on": "overland", "where": "x < 1e-6", "type": "critical-depth"}],
        "solver": {"integrator": integrator},
    }


@pytest.mark.parametrize("integrator", ["bdf", "cvode"])
@pytest.mark.parametrize("version", range(1, checkpoint.CHECKPOINT_FORMAT + 1))
def test_a_stored_checkpoint_of_each_format_can_be_resumed(tmp_path, version, integrator):
    shutil.copytree(SAMPLES / f"format-{version}-{integrator}", tmp_path / "out")
    model, seen = pyihm.Model(sample_case(integrator)), []
    expected = model.copy().run()
    results = model.run(tmp_path / "out", resume=True, callback=lambda model: seen.append(model.time))
    assert seen[0] >= 600 and list(results.series["time_s"]) == list(range(0, 1801, 300))
    for name in ("outlet_outflow_m3", "infiltration_m3", "storage_surface_m3"):
        assert results.series[name] == pytest.approx(expected.series[name], abs=2e-3 * expected.series["rain_m3"][-1])
    assert results.fields["water_content"] == pytest.approx(expected.fields["water_content"], abs=2e-3)
    assert results.summary["balance_error_relative"] < (1e-8 if integrator == "bdf" else 1e-3)


if __name__ == "__main__":
    for integrator in ("bdf", "cvode"):
        with tempfile.TemporaryDirectory() as scratch:
            break_off(pyihm.Model(sample_case(integrator)), scratch, 900)
            sample = SAMPLES / f"format-{checkpoint.CHECKPOINT_FORMAT}-{integrator}"
            shutil.copytree(scratch, sample, ignore=shutil.ignore_patterns("*.json"), dirs_exist_ok=True)
            (sample / ".gitattributes").write_text("* -text\n")  # series.csv must keep its line ends
