import json
import re
import signal
import subprocess
import sys
import time

import netCDF4
import pytest
from support import SAND, column, hillslope, write_case

from pyihm.cli import main
from pyihm.examples import list_examples


def test_a_run_shows_progress_and_says_where_its_results_are(tmp_path, capsys):
    case, out = write_case(tmp_path / "a case.toml", hillslope()), tmp_path / "my results"
    assert main(["run", case, "-o", str(out), "--set", "time.end=10 min", "--set", "surface.wave=kinematic"]) == 0
    said = capsys.readouterr()
    assert str(out) in said.out and re.search(r"10 of 10 min, .* left, balance error", said.err)
    assert main(["run", case, "-o", str(out), "--quiet"]) == 2
    capsys.readouterr()
    assert main(["run", case, "-o", str(out), "--quiet", "--overwrite", "--set", "time.end=60"]) == 0
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("command", [["check"], ["run", "-o", "out"]])
def test_bad_input_exits_2_names_each_problem_and_writes_nothing(tmp_path, capsys, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    write_case(tmp_path / "case.toml", hillslope(surface={"maning": 0.1}))
    assert main([*command, "case.toml", "--set", "soil.0.n=1"]) == 2
    lines = capsys.readouterr().err.splitlines()
    assert len(lines) == 3 and all(line.startswith("error: case.toml: s") for line in lines)
    (tmp_path / "case.toml").write_text("[time]\nend = 5 min\n")
    assert main([*command, "case.toml"]) == 2 and "line 2" in capsys.readouterr().err
    assert main([*command, "missing.toml"]) == 2 and "missing.toml" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("flux", [2e-5, -2e-5], ids=["overfilled", "overdrawn"])
def test_a_solver_failure_exits_3_and_leaves_the_output_so_far(tmp_path, capsys, flux):
    """Water is forced into, or out of, a closed box that cannot take or give it all."""
    case = column(SAND, count=10, initial={"water_table_depth": 0.3}, time={"end": "1 d", "output_every": 60})
    case["boundary"] = [{"on": "top" if flux > 0 else "bottom", "type": "flux", "value": flux}]
    assert main(["run", write_case(tmp_path / "case.toml", case), "-o", str(tmp_path), "--quiet"]) == 3
    failed_at = float(re.search(r"t = ([\d.]+) s.*cell at x = 0.5, y = 0.5, z = ", capsys.readouterr().err)[1])
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["status"] == "failed" and summary["balance_error_relative"] < 1e-8
    assert len((tmp_path / "series.csv").read_text().splitlines()) == 2 + failed_at // 60 > 10
    with netCDF4.Dataset(tmp_path / "fields.nc") as file:
        assert file["time"][-1] == pytest.approx(failed_at)


@pytest.mark.parametrize("name", list_examples())
def test_every_example_can_be_written_and_checked(tmp_path, capsys, name):
    assert main(["example"]) == 0 and name in capsys.readouterr().out
    assert main(["example", name, str(tmp_path)]) == 0
    assert main(["check", str(tmp_path / "case.toml")]) == 0
    (tmp_path / "case.toml").write_text("# mine")
    assert main(["example", name, str(tmp_path)]) == 2 and (tmp_path / "case.toml").read_text() == "# mine"


def test_ctrl_c_stops_a_run_and_leaves_it_readable(tmp_path):
    case = write_case(
        tmp_path / "case.toml", hillslope(time={"end": "100 d", "output_every": 60}, solver={"tolerance": 1e-11})
    )
    with subprocess.Popen(
        [sys.executable, "-m", "pyihm", "run", case, "-o", tmp_path, "--quiet"],
        cwd=tmp_path,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a shell's background jobs ignore it
    ) as process:
        while process.poll() is None and not (
            (file := tmp_path / "series.csv").exists() and file.read_text().count("\n") > 2
        ):
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
    assert json.loads((tmp_path / "summary.json").read_text())["status"] != "finished"
