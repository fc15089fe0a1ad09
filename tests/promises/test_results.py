"""A release's results open with every value that it wrote, and can be drawn and exported."""

import shutil
from xml.etree import ElementTree

import meshio
import numpy as np
import pytest
from promises.stored import label, read_fields, read_json, read_netcdf, read_series, runs_with

import pyihm
from pyihm.cli import main


def assert_holds(found, stored):
    assert stored
    for name, values in stored.items():
        assert np.array_equal(found[name], values, equal_nan=True), name


@pytest.mark.parametrize(
    ("run", "part"),
    [pytest.param(run, part, id=f"{label(run)}-{part}") for part in ("whole", "broken") for run in runs_with(part)],
)
def test_results_open_whole(run, part):
    folder = run / part
    results = pyihm.Results.from_directory(folder)
    assert_holds(results.series, read_series(folder))
    assert_holds(results.fields, read_fields(folder))
    summary = read_json(path) if (path := folder / "summary.json").exists() else {"status": "unfinished"}
    assert {key: results.summary[key] for key in summary} == summary


@pytest.mark.parametrize("run", runs_with("whole/checkpoint.nc"), ids=label)
def test_results_pass_to_other_libraries(run):
    results, fields = pyihm.Results.from_directory(run / "whole"), read_fields(run / "whole")
    assert_holds(results.to_pandas().reset_index(), read_series(run / "whole"))
    dataset = results.to_xugrid()
    assert_holds({name: dataset[name].values for name in fields}, fields)
    cells = results.to_pyvista().cell_data
    assert np.array_equal(cells["head"], fields["head"][-1][cells["layer"], cells["face"]])


@pytest.mark.parametrize("run", runs_with("paraview"), ids=label)
def test_results_are_drawn_and_scored(run, tmp_path):
    out, series = shutil.copytree(run / "whole", tmp_path / "out"), read_series(run / "whole")
    table = np.column_stack([series["time_s"], series["outlet_outflow_m3s"]])
    np.savetxt(tmp_path / "flow.csv", table, delimiter=",", header="time_s,outlet_outflow_m3s", comments="")
    assert pyihm.Observed(tmp_path / "flow.csv").score(pyihm.Results.from_directory(out))["nse"] == pytest.approx(1)
    assert main(["plot", str(out), "--observed", str(tmp_path / "flow.csv")]) == 0
    assert read_json(out / "summary.json")["title"] in (out / "report.html").read_text("utf-8")
    figures = list(out.glob("figures/*.png"))
    assert len(figures) >= 5 and all(path.read_bytes().startswith(b"\x89PNG") for path in figures)


@pytest.mark.parametrize("run", runs_with("qgis"), ids=label)
def test_the_export_for_qgis_holds_all_that_the_release_wrote(run, tmp_path):
    assert main(["export", str(run / "whole"), "qgis", "-o", str(tmp_path)]) == 0
    assert_holds(read_netcdf(tmp_path / "layers.nc"), read_netcdf(run / "qgis/layers.nc"))


def frames(collection):
    return [
        (float(entry.get("timestep")), entry.get("file")) for entry in ElementTree.parse(collection).iter("DataSet")
    ]


def content(path):
    mesh = meshio.read(path)
    data = {name: np.concatenate(blocks) for name, blocks in mesh.cell_data.items()}
    return data | {f"corners of each {block.type}": mesh.points[block.data] for block in mesh.cells}


@pytest.mark.parametrize("run", runs_with("paraview"), ids=label)
def test_the_export_for_paraview_holds_all_that_the_release_wrote(run, tmp_path):
    assert main(["export", str(run / "whole"), "paraview", "-o", str(tmp_path)]) == 0
    for part in ("soil", "surface", "channels"):
        stored = frames(run / f"paraview/{part}.pvd")
        assert stored and frames(tmp_path / f"{part}.pvd") == stored
        for _, file in stored:
            found = content(tmp_path / file)
            for name, values in content(run / "paraview" / file).items():
                assert np.allclose(found[name], values, 1e-12, 0, equal_nan=True), (file, name)
