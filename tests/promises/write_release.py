"""Write a release's folder: its public names, and the files that a user would have stored with it.

With that release installed, run this in tests/, and commit the folder. Never change an earlier one.

    python -m promises.write_release COMMIT

Everything starts from inputs/. Add a case there for each new kind of state or file.

    names.json                  the public names
    runs/NAME/case.toml         a case, beside the files that it names
    runs/NAME/whole/            its uninterrupted run; with a checkpoint for those in FINISHED
    runs/NAME/broken/           the same run, broken off some time after a checkpoint
    runs/NAME/resume.json       the time of the first callback after a resume, and what a callback had set
    runs/NAME/paraview/, qgis/  exports of whole/
    many/                       a case, its ensemble finished and half finished, and its calibration
"""

import json
import shutil
import sys
import tempfile
from contextlib import chdir, suppress
from pathlib import Path
from unittest import mock

import numpy as np
from promises.listing import as_text, list_names

import pyihm
from pyihm import ensemble
from pyihm.cli import main

HERE = Path(__file__).parent
FINISHED = ("richards-bdf", "steady")
KILLED = ("richards-cvode", "enslaved")  # these have no summary; the others stop with an exception
EXPORTED = ("two-layer",)
# What the callback of "steered" sets, by the time. All of it comes before the checkpoint.
STEERING = {
    180: {"added_rain": [1e-5, 2e-5, 3e-5], "added_irrigation": 2e-6, "added_evapotranspiration": 1e-6},
    360: {"manning": [0.1, 0.15, 0.2], "ks": 1e-6, "added_source": 1e-6, "base.pressure_head": -0.2},
    540: {"water_depth": 0.01, "hose.added_inflow": 1e-4, "hose.open": 0.5, "outlet.depth": 0.001},
}
NO_LOCK = shutil.ignore_patterns("*.lock")


class BrokenOff(Exception):
    pass


def command(*words):
    if status := main([str(word) for word in words]):
        sys.exit(status)


def run(folder, part, watch=lambda model: None):
    def callback(model):
        for name, values in STEERING.get(model.time, {}).items() if folder.name == "steered" else ():
            model[name] = values
        watch(model)

    model = pyihm.Model.from_file(folder / "case.toml", threads=1)
    if folder.name == "spun-up":
        model.spin_up()
    model.run(folder / part, callback=callback)
    return model


def write_broken(folder, scratch):
    """Stop at the second row after the first checkpoint, so that a resume has rows to cut off."""
    target, later = folder / "broken", []

    def stop(model):
        later.extend([model.time] * (target / "checkpoint.nc").exists())
        if len(later) == 2:
            shutil.copytree(target, scratch / "killed", ignore=NO_LOCK)
            raise BrokenOff("broken off")

    with suppress(BrokenOff):
        run(folder, "broken", stop)
    if folder.name in KILLED:
        shutil.rmtree(target)
        shutil.copytree(scratch / "killed", target)
    model, seen = pyihm.Model.from_file(folder / "case.toml", threads=1), []
    model.run(shutil.copytree(target, scratch / "resumed"), resume=True, callback=lambda model: seen.append(model.time))
    names = [name for step in STEERING.values() for name in step if folder.name == "steered" and name != "water_depth"]
    notes = {"first_callback_s": seen[0], "inputs": {name: model[name].tolist() for name in names}}
    (folder / "resume.json").write_text(json.dumps(notes) + "\n", encoding="utf-8")


def write_run(folder):
    if (folder / "deck").exists():
        command("import", folder / "deck", "-o", folder)
    run(folder, "whole")
    if folder.name not in FINISHED:
        (folder / "whole/checkpoint.nc").unlink()
    if "checkpoint_every" in (folder / "case.toml").read_text("utf-8"):
        with tempfile.TemporaryDirectory() as scratch:
            write_broken(folder, Path(scratch))
    for program in ("paraview", "qgis") if folder.name in EXPORTED else ():
        command("export", folder / "whole", program, "-o", folder / program)


def write_ensembles(folder):
    """The half-finished one is interrupted after its first member, and killed after its second."""
    members = ensemble.read_scenarios(folder / "scenarios.csv")

    def call(path):
        ensemble.run(folder / "case.toml", members, path, fields=["water_depth"], workers=1)

    call(folder / "finished/runs.nc")
    with tempfile.TemporaryDirectory() as scratch:

        def stop(bar):
            if Path(scratch, "runs.nc").exists():
                shutil.copytree(scratch, folder / "half", ignore=NO_LOCK)
            raise BrokenOff

        for _ in range(2):
            with mock.patch("tqdm.tqdm.update", stop), suppress(BrokenOff):  # it counts each member as it is stored
                call(Path(scratch, "runs.nc"))


def write_calibration(folder):
    truth = pyihm.Model.from_file(folder / "case.toml", changes={"surface.manning": 0.12}).run().series
    table = np.column_stack([truth["time_s"], 1000 * truth["outlet_outflow_m3s"]])
    np.savetxt(folder / "observed.csv", table, "%.4g", ",", header="time_s,flow", comments="")
    command(
        *("calibrate", folder / "case.toml", "-o", folder / "fit", "--log-range", "surface.manning=0.01:0.3"),
        *("--observed", folder / "observed.csv", "column=flow", "unit=L/s", "--workers", 1, "--quiet"),
    )


def write_release(name):
    release = Path(shutil.copytree(HERE / "inputs", HERE / name))
    for folder in sorted(release.glob("runs/*"), key=lambda folder: folder.name == "continued"):  # it needs another
        write_run(folder)
    # From within the folder, so that the message of the refused member holds no absolute path.
    with chdir(release / "many"):
        write_ensembles(Path())
        write_calibration(Path())
    (release / "names.json").write_text(as_text(list_names(release)), encoding="utf-8")


if __name__ == "__main__":
    write_release(*sys.argv[1:])
