"""The exit statuses of the installed command, each found by bringing its event about."""

import signal
import tempfile
from pathlib import Path
from unittest import mock

import pyihm
from pyihm.cli import main


def _status(*words):
    try:
        return main([str(word) for word in words])
    except SystemExit as stop:
        return stop.code


def _signalled(number, usual, *words):
    run, before = pyihm.Model.run, signal.signal(number, usual)  # a shell's background jobs ignore SIGINT

    def run_into_signal(model, *arguments, **options):
        return run(model, *arguments, **options, callback=lambda model: model.time or signal.raise_signal(number))

    try:
        with mock.patch.object(pyihm.Model, "run", run_into_signal):
            return _status(*words)
    finally:
        signal.signal(number, before)


def exit_statuses(case):
    """`case` must need more than one cycle of spin-up."""
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch)
        run = ("run", case, "--quiet", "-o")
        return {
            "finished": _status(*run, out / "done"),
            "cannot write": _status("export", out / "done", "qgis", "-o", out / "done/series.csv/qgis"),
            "unknown flag": _status(*run, out / "flag", "--no-such-flag"),
            "bad case": _status("check", case, "--set", "time.end=-1"),
            "results in the way": _status(*run, out / "done"),
            "solver failure": _status("spinup", case, "--quiet", "-o", out / "spun", "--cycles", 1),
            "interrupted": _signalled(signal.SIGINT, signal.default_int_handler, *run, out / "interrupted"),
            "terminated": _signalled(signal.SIGTERM, signal.SIG_DFL, *run, out / "terminated"),
        }
