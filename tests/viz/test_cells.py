"""Results and live models as VTK cells, and the exports."""

from xml.etree import ElementTree

import netCDF4
import numpy as np
import pytest
import pyvista
import xugrid
from support import SAND, column, distorted, hillslope

import pyihm
from pyihm.cli import main

CHANNEL = {"lines": [[[12, 4], [0, 4]]], "width": 0.3, "depth": 0.1, "manning": 0.03}
VALLEY = {"rectangle": [0, 0, 12, 8], "cells": [6, 4], "elevation": "1 + 0.05*x + 0.03*abs(y - 4)"}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """Wedges and hexahedra under a plane, far from the origin, over a base that slopes another way."""
    mesh = distorted("mixed", 6, 4, 12.0, 8.0)
    mesh = {**mesh, "nodes": mesh["nodes"] + [5e5, 4e6], "elevation": "2 + 0.05*(x - 5e5)"}
    case = hillslope(mesh=mesh, boundary=[], time={"end": "10 min", "fields_every": "5 min"})
    case["subsurface"]["base"] = "0.1*(y - 4e6)"
    return pyihm.Model(case).run(tmp_path_factory.mktemp("run"))


def test_cells_are_the_prisms_of_the_model_with_every_field(results):
    grid, fields = results.to_pyvista("5 min"), results.fields
    assert set(grid.celltypes) == {pyvista.CellType.WEDGE, pyvista.CellType.HEXAHEDRON}
    volumes = grid.translate([-5e5, -4e6, 0]).compute_cell_sizes()["Volume"]
    assert volumes.min() > 0 and volumes.sum() == pytest.approx(96 * (2.3 - 0.4), rel=1e-6)
    wedges = grid.celltypes == pyvista.CellType.WEDGE
    assert volumes[wedges] == pytest.approx((fields["cell_thickness"] * fields["face_area"]).ravel()[wedges], rel=1e-5)
    assert grid.cell_centers().points[wedges, 2] == pytest.approx(fields["cell_z"].ravel()[wedges])
    assert grid.field_data["time"] == 300
    for name in ("pressure_head", "head", "water_content", "saturation", "darcy_velocity_z"):
        assert np.array_equal(grid[name], fields[name][1].ravel())
    assert np.array_equal(grid["water_depth"], np.tile(fields["water_depth"][1], 8))
    assert np.array_equal(grid["darcy_velocity"][:, 2], grid["darcy_velocity_z"])


def test_a_folder_memory_and_a_live_model_give_the_same_cells(tmp_path):
    case = hillslope(mesh=VALLEY, channel=[CHANNEL], time={"end": 300})
    live, in_memory = pyihm.Model(case), pyihm.Model(case).run()
    live.advance_to(300)
    pyihm.Model(case).run(tmp_path)
    stored = pyihm.Results.from_directory(tmp_path)
    assert stored.fields.keys() == in_memory.fields.keys() and stored.summary["steps"] == in_memory.summary["steps"]
    assert all(np.array_equal(stored.series[name], values) for name, values in in_memory.series.items())
    for part, name in (("soil", "pressure_head"), ("surface", "water_depth"), ("channels", "channel_depth")):
        first, *others = (source.to_pyvista(part=part) for source in (stored, in_memory, live))
        for other in others:
            assert np.array_equal(first.cells, other.cells) and np.allclose(first.points, other.points)
            assert np.array_equal(first[name], other[name])
    assert first.compute_cell_sizes()["Length"].sum() == pytest.approx(12, rel=0.01)


def test_a_face_with_many_corners_is_filled_with_wedges():
    nodes = [[np.cos(angle), np.sin(angle)] for angle in np.arange(7) * 2 * np.pi / 7]
    results = pyihm.Model(column(SAND, 4, mesh={"nodes": nodes, "faces": [list(range(7))], "elevation": 1})).run()
    grid = results.to_pyvista()
    assert grid.volume == pytest.approx(results.fields["face_area"][0])
    assert np.array_equal(grid["pressure_head"], results.fields["pressure_head"][-1, grid["layer"], 0])


@pytest.mark.parametrize("ask", [{"time": 601}, {"time": -1}, {"time": "5 m"}, {"part": "channels"}])
def test_a_time_or_a_part_that_the_run_lacks_is_refused(results, ask):
    with pytest.raises(pyihm.CaseError, match=next(iter(ask))):
        results.to_pyvista(**ask)


def test_the_paraview_series_reads_back(results, tmp_path):
    command = ["export", str(results.directory), "paraview", "-o", str(tmp_path)]
    assert main(command) == 0
    reader = pyvista.get_reader(tmp_path / "soil.pvd")
    assert reader.time_values == [0, 300, 600]
    reader.set_active_time_value(300)
    grid = reader.read()[0]
    assert np.array_equal(grid["head"], results.fields["head"][1, grid["layer"], grid["face"]])
    volumes = grid.translate([-5e5, -4e6, 0]).compute_cell_sizes()["Volume"]
    # The file's wedges are in the order that VTK had until 9.7 mirrored it.
    mirrored = (grid.celltypes == pyvista.CellType.WEDGE) & (pyvista.vtk_version_info >= (9, 7))
    assert np.array_equal(volumes < 0, mirrored) and np.abs(volumes).sum() == pytest.approx(96 * (2.3 - 0.4), rel=1e-6)
    assert len(ElementTree.parse(tmp_path / "surface.pvd").findall("Collection/DataSet")) == 3
    (tmp_path / "notes.txt").write_text("mine")
    assert main(command) == 2 and main([*command, "--overwrite"]) == 0 and (tmp_path / "notes.txt").exists()


def test_the_qgis_mesh_has_one_variable_of_time_and_face_for_each_layer(results):
    assert main(["export", str(results.directory), "qgis"]) == 0
    path = results.directory / "qgis/layers.nc"
    with netCDF4.Dataset(path) as file:
        listed = file.get_variables_by_attributes(location="face")
        assert {variable.dimensions for variable in listed} == {("time", "face"), ("face",)}
        assert len({variable.long_name for variable in listed}) == len(listed)
        assert file["time"].units.startswith("seconds since")
    with xugrid.open_dataset(path) as dataset:
        assert np.array_equal(dataset["pressure_head_layer_7"], results.fields["pressure_head"][:, 7])
        assert dataset.ugrid.grid.n_face == len(results.fields["face_area"])
