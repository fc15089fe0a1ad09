"""Every format carries a version: in a release's files, and in those written now."""

import json
import re
import shutil
import tomllib

import netCDF4
import numpy as np
import pytest
from promises.stored import RELEASES, label, read_json

from pyihm.cli import main


def attribute(name):
    def read(path):
        with netCDF4.Dataset(path) as file:
            return file.getncattr(name)

    return read


def of_part(path):
    with np.load(path) as part:
        return json.loads(part["head"].item())["format"]


VERSIONS = {
    "imported/case.toml": lambda path: tomllib.loads(path.read_text("utf-8"))["format"],
    "fields.nc": attribute("pyihm_results_format"),
    "summary.json": lambda path: read_json(path)["format"],
    "checkpoint.nc": attribute("pyihm_checkpoint_format"),
    "runs.nc": attribute("pyihm_ensemble_format"),
    "calibration.json": lambda path: read_json(path)["format"],
    "layers.nc": attribute("pyihm_export_format"),
    "*.pvd": lambda path: int(re.search(r"export format (\d+)", path.read_text("utf-8"))[1]),
}


def versions_in(folder):
    return {pattern: {int(read(path)) for path in folder.rglob(pattern)} for pattern, read in VERSIONS.items()}


def test_the_first_release_wrote_format_1_of_everything():
    [release] = [release for release in RELEASES if release.name == "846b0eb"]
    assert versions_in(release) == {pattern: {1} for pattern in VERSIONS}
    assert [of_part(path) for path in release.rglob("*.npz")] == [1]


def test_all_that_is_written_now_has_a_version(tmp_path, monkeypatch):
    shutil.copytree(RELEASES[0] / "runs/imported/deck", tmp_path / "deck")
    for name in ("case.toml", "rain.csv", "observed.csv"):
        shutil.copy(RELEASES[0] / "many" / name, tmp_path)
    monkeypatch.chdir(tmp_path)
    for command in (
        "import deck -o imported",
        "run case.toml -o out --quiet",
        "export out qgis",
        "export out paraview",
        "calibrate case.toml -o fit --range surface.manning=0.1:0.2 --observed observed.csv column=flow unit=L/s "
        "--most-runs 1 --workers 1 --quiet",
    ):
        assert main(command.split()) == 0
    assert [pattern for pattern, found in versions_in(tmp_path).items() if len(found) != 1 or min(found) < 1] == []


@pytest.mark.parametrize("release", RELEASES, ids=label)
def test_no_stored_file_names_a_place_on_the_machine_that_wrote_it(release):
    absolute = re.compile(rb"/(tmp|home|Users|work|opt|usr|var|root)/|[A-Z]:\\\\?Users")
    files = [path for path in release.rglob("*") if path.is_file()]
    assert files and [str(path) for path in files if absolute.search(path.read_bytes())] == []
