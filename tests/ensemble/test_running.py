import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, suppress

import numpy as np
import pytest
import xarray
from support import SAND, column, write_case

import pyihm
from pyihm import ensemble
from pyihm.cli import main

PLANE = {
    "time": {"end": "10 min", "output_every": "1 min"},
    "mesh": {"rectangle": [0, 0, 20, 5], "cells": [10, 1], "elevation": "0.02*x"},
    "surface": {"manning": 0.05},
    "forcing": {"rain": "36 mm/h"},
    "boundary": [{"name": "outlet", "on": "overland", "where": "x < 1e-6", "type": "normal-depth"}],
    "probe": [{"name": "status", "at": [5, 2], "variable": "water_depth"}],  # a name that the file has a use for
}


def alone(changes, case=PLANE):
    return pyihm.Model(case).copy(changes).run()


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_a_table_and_a_grid_run_into_one_file_and_a_failure_stops_nothing(tmp_path, capsys):
    (tmp_path / "runs.csv").write_text("name,forcing.rain,time.end\nbad,-1 mm/h,\nshort,72 mm/h,5 min\nbase,,\n")
    path = tmp_path / "new folder/runs.nc"
    command = ["ensemble", write_case(tmp_path / "case.toml", PLANE), "-o", str(path), "--workers", "2"]
    command += ["--scenarios", str(tmp_path / "runs.csv"), "--grid", "mesh.cells=[[10, 1], [4, 1]]"]
    assert main([*command, "--fields", "water_depth"]) == 3
    assert "member bad 0: failed" in capsys.readouterr().err and os.listdir(path.parent) == ["runs.nc"]
    first = xarray.load_dataset(path)
    assert list(first["status"]) == ["failed"] * 2 + ["finished"] * 4 and "forcing.rain" in first["message"][0].item()
    assert first["forcing.rain"].units == "mm/h" and first["forcing.rain"][2] == 72
    short, single = first.isel(member=3), alone({"forcing.rain": "72 mm/h", "time.end": 300, "mesh.cells": [4, 1]})
    assert np.array_equal(short["outlet_outflow_m3s"].dropna("time"), single.series["outlet_outflow_m3s"])
    assert np.array_equal(short["status_"][:6], single.series["status"]) and short["status_"].units == "m"
    assert np.array_equal(short["water_depth"].dropna("face"), single.fields["water_depth"])
    assert short["steps"] == single.summary["steps"] and list(short["frame_time"]) == [0, 300]

    assert main([*command, "--fields", "water_depth"]) == 3
    assert xarray.load_dataset(path).identical(first)  # wall_seconds too, so nothing ran again
    for other, cause in ((command, "cannot be continued"), ([*command[:-2], "--fields", "water_depth"], "not among")):
        assert main(other) == 2 and cause in capsys.readouterr().err
    assert xarray.load_dataset(path).identical(first)


def test_a_dead_process_a_time_limit_and_a_solver_failure_are_told_apart(tmp_path):
    fuse = tmp_path / "fuse"
    fuse.touch()

    def fatal(x):
        if os.path.exists(fuse):
            os._exit(1)
        return 1e-6 + 0 * x

    case = column(SAND, 10, initial={"water_table_depth": 0.3}, boundary=[{"on": "top", "type": "flux", "value": 0}])
    members = [{"boundary.value": value} for value in (1e-6, fatal, 1e-4)]
    hurried = ensemble.run(case, members, tmp_path / "runs.nc", workers=1, time_limit=1e-9)
    assert hurried.status == ["missing"] * 3 and "died" in hurried.messages[1] and "limit" in hurried.messages[2]
    fuse.unlink()
    done = ensemble.run(case, members, tmp_path / "runs.nc", workers=1)
    assert done.status == ["finished", "finished", "failed"] and "t = " in done.messages[2]
    assert done.series["boundary0_outflow_m3"][:, -1] == pytest.approx([-0.0036, -0.0036, np.nan], nan_ok=True)


def test_a_killed_call_loses_no_finished_member(tmp_path):
    path, parts = tmp_path / "runs.nc", tmp_path / "runs.nc.parts"
    (tmp_path / "runs.csv").write_text("time.end,solver.tolerance\n600,\n1e6,1e-12\n")
    case = write_case(tmp_path / "case.toml", {**PLANE, "forcing": {"rain": "1e-5 * (1 + sin(t))"}})
    command = [
        "ensemble",
        case,
        "-o",
        str(path),
        "--scenarios",
        str(tmp_path / "runs.csv"),
        "--workers",
        "1",
        "--quiet",
    ]
    with subprocess.Popen([sys.executable, "-m", "pyihm", *command], start_new_session=True) as process:
        try:
            wait_for(lambda: any(parts.glob("*.npz")))
            assert main(command) == 2  # it is in use
        finally:
            os.killpg(process.pid, signal.SIGKILL)
    assert main([*command, "--time-limit", "1e-9"]) == 3
    assert list(xarray.load_dataset(path)["status"]) == ["finished", "missing"] and not parts.exists()


@pytest.mark.parametrize(
    "options, cause",
    [
        (["--grid", "surface.maning=1,2"], "did you mean 'manning'"),
        (["--grid", "surface.manning=1,2", "--fields", "water_dept"], "did you mean 'water_depth'"),
        (["--range", "surface.manning=0.1:1"], "--samples"),
        (["--samples", "3", "--log-range", "surface.manning=0:1"], "surface.manning: a logarithmic"),
        (["--grid", "surface.manning=1", "--time-limit", "5 m"], "time limit"),
        (["--grid", "surface.manning=1", "-o", "case.toml"], "cannot read case.toml as an ensemble"),
        (["--grid", "surface.manning=1", "--scheduler", "nowhere://127.0.0.1:1"], "cannot reach"),
        ([], "give --scenarios"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(tmp_path, monkeypatch, capsys, options, cause):
    monkeypatch.chdir(tmp_path)
    assert main(["ensemble", write_case(tmp_path / "case.toml", PLANE), "-o", "runs.nc", *options]) == 2
    assert cause in capsys.readouterr().err and os.listdir() == ["case.toml"]


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two workers, each a process of its own on the loopback interface."""
    from distributed import Client

    home = tmp_path / "cluster"
    home.mkdir()
    shared = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", "at"]
    with ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, *shared]
            process = stack.enter_context(subprocess.Popen(command, cwd=home, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)

        start("scheduler", "--port", "0")
        for _ in range(2):
            start("worker", "--nthreads", "1", "--no-nanny", "--local-directory", ".")
        with Client(scheduler_file=home / "at", timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            yield client


def test_a_cluster_needs_no_shared_disk_and_outlives_a_worker(cluster, tmp_path):
    data, hidden, fuse = tmp_path / "data", tmp_path / "hidden", tmp_path / "fuse"
    data.mkdir()
    fuse.touch()
    for name, rate in (("light", 10), ("heavy", 80)):
        (data / f"{name}.csv").write_text(f"time,rain\n0,{rate}\n300,0\n600,0\n")
    case = {**PLANE, "forcing": {"rain": {"file": data / "light.csv", "column": "rain", "unit": "mm/h"}}}
    members = ensemble.grid({"forcing.rain.file": sorted(data.iterdir()), "surface.manning": [0.02, 0.04, 0.08]})
    expected = [alone(changes, case).series["outlet_outflow_m3s"] for changes in members]
    caller = os.getpid()

    def kill_the_first_to_come(x):
        with suppress(FileNotFoundError):
            if os.getpid() != caller:
                os.remove(fuse)
                os.kill(os.getpid(), signal.SIGKILL)
        return 0 * x

    class HideTheFiles:
        """Called on the scheduler when the work arrives, so before any worker reads."""

        def update_graph(self, *arguments, **more):
            with suppress(FileNotFoundError):
                shutil.move(data, hidden)

    from distributed import SchedulerPlugin

    cluster.register_plugin(type("Hide", (HideTheFiles, SchedulerPlugin), {})())
    members[2]["surface.initial_depth"] = kill_the_first_to_come
    done = ensemble.run(case, members, tmp_path / "runs.nc", scheduler=cluster.scheduler.address)
    assert not data.exists() and not fuse.exists() and len(cluster.nthreads()) == 1
    assert done.status == ["finished"] * 6 and np.array_equal(done.series["outlet_outflow_m3s"], expected)
