import json

import numpy as np
import pytest
import shapely
from support import SAND, distorted, problems_of

import pyihm

OUTLINE = [[0, 0], [100, 7], [93, 80], [50, 45], [4, 66]]
HOLE = [[20, 20], [35, 22], [28, 38]]
LINE = [[-10, 12], [60, 15], [85, 60]]


def case_of(mesh, **more):
    return {"time": {"end": 1}, "mesh": mesh, "surface": {"manning": 0.1}, **more}


def faces_of(mesh, **more):
    grid = pyihm.Model(case_of({"elevation": 0, **mesh}, **more)).run().to_xugrid().grid
    return grid.node_coordinates[grid.face_node_connectivity]


def smallest_angles(corners):
    one, two = np.roll(corners, 1, axis=1) - corners, np.roll(corners, -1, axis=1) - corners
    cosine = (one * two).sum(axis=2) / np.linalg.norm(one, axis=2) / np.linalg.norm(two, axis=2)
    return np.degrees(np.arccos(cosine.max(axis=1)))


@pytest.mark.parametrize("shift", [0, 5e6])
def test_triangles_fill_the_polygon_and_follow_its_lines(shift):
    outline, hole, line = (np.array(shape) + shift for shape in (OUTLINE, HOLE, LINE))
    corners = faces_of(
        {"boundary": outline, "holes": [hole], "lines": [line], "points": [[70 + shift, 20 + shift]], "max_area": 9}
    )
    corners -= shift
    triangles, domain = shapely.polygons(corners), shapely.Polygon(OUTLINE, [HOLE])
    assert shapely.area(triangles).sum() == pytest.approx(domain.area, rel=1e-8)
    assert shapely.area(triangles).max() <= 9 and smallest_angles(corners).min() > 20
    assert not shapely.intersects(shapely.buffer(triangles, -1e-5), shapely.LineString(LINE)).any()
    assert np.hypot(*(corners.reshape(-1, 2) - [70, 20]).T).min() < 1e-8


@pytest.mark.parametrize(
    ("kind", "given", "shape"),
    [
        ("points", [[70, 20]], shapely.Point(70, 20)),
        ("lines", [LINE[1:]], shapely.LineString(LINE[1:])),
        ("polygons", [HOLE], shapely.Polygon(HOLE)),
    ],
)
def test_refinement_is_local_and_graded(kind, given, shape):
    corners = faces_of({"boundary": OUTLINE, "max_area": 50, "refine": [{kind: given, "max_area": 0.5}]})
    triangles = shapely.polygons(corners)
    assert shapely.area(triangles[shapely.intersects(triangles, shape)]).max() <= 0.5
    assert shapely.area(triangles).max() > 20 and smallest_angles(corners).min() > 20


def test_soil_polygons_become_edges(tmp_path):
    file = tmp_path / "lens.geojson"
    file.write_text(json.dumps({"type": "Feature", "geometry": shapely.geometry.mapping(shapely.Polygon(HOLE))}))
    soil = {"subsurface": {"layers": [{"thickness": 1}], "initial": {"head": 0}}}
    soil["soil"] = [SAND, {**SAND, "ks": 1e-9, "where": str(file)}]
    model = pyihm.Model(case_of({"boundary": OUTLINE, "max_area": 80, "elevation": 0}, **soil))
    assert model["face_area"][model["ks"][0] == 1e-9].sum() == pytest.approx(shapely.Polygon(HOLE).area, rel=1e-7)


DEM = "ncols 3\nnrows 2\nxllcorner 500000\nyllcorner 4000000\ncellsize 10\nNODATA_value -1\n1.5 2.5 -1\n4 5 6\n"


@pytest.mark.parametrize(
    "content",
    [
        DEM.encode(),
        DEM.upper().replace("\n", "\r\n").encode("utf-16"),
        DEM.replace(".", ",").replace("xllcorner 500000", "xllcenter 500005").encode("utf-8-sig"),
        DEM.replace("-1", "nan").replace(" ", "\t").encode(),
        DEM.replace("value -1", "value -3.4028234663852886e+38").replace("-1", "-3.40282e+38").encode(),
    ],
)
def test_a_dem_gives_one_quad_for_each_cell_with_data(tmp_path, content):
    (tmp_path / "dem.asc").write_bytes(content)
    model = pyihm.Model(case_of({"dem": tmp_path / "dem.asc"}))
    assert list(model["elevation"]) == [1.5, 2.5, 4, 5, 6]
    assert list(model["face_x"] - 500000) == [5, 15, 5, 15, 25] and list(model["face_y"] - 4e6) == [15, 15, 5, 5, 5]


def test_a_geotiff_is_a_field(tmp_path):
    import rasterio

    x, y = np.meshgrid(np.arange(5, 100, 10.0), np.arange(95, 0, -10.0))
    layout = {
        "width": 10,
        "height": 10,
        "count": 1,
        "dtype": "float64",
        "transform": rasterio.Affine(10, 0, 0, 0, -10, 100),
    }
    with rasterio.open(tmp_path / "dem.tif", "w", **layout) as file:
        file.write(0.1 * x - 0.3 * y, 1)
    mesh = {"boundary": OUTLINE, "max_area": 30, "elevation": {"file": tmp_path / "dem.tif", "unit": "cm"}}
    model = pyihm.Model(case_of(mesh))
    assert model["elevation"] == pytest.approx(0.001 * model["face_x"] - 0.003 * model["face_y"])
    assert "finite number" in problems_of(case_of({**mesh, "boundary": np.array(OUTLINE) + 50}))[0]


@pytest.mark.parametrize("form", ["ugrid", "gmsh22", "gmsh41", "gmsh-binary", "triangle"])
def test_meshes_from_files_keep_their_faces_and_ground(tmp_path, form):
    import meshio

    mesh = distorted("mixed" if form == "ugrid" else "triangles", 4)
    nodes = np.column_stack([mesh["nodes"], mesh["nodes"] @ [0.1, 0.2]])
    expected = pyihm.Model(case_of({**mesh, "nodes": nodes}))
    assert expected["elevation"] == pytest.approx(0.1 * expected["face_x"] + 0.2 * expected["face_y"])
    if form == "ugrid":
        path = expected.run(tmp_path).directory / "fields.nc"
    elif form == "triangle":
        path = tmp_path / "m.ele"
        path.write_text(
            "32 3 0\n" + "".join(f"{i + 1} {a + 1} {b + 1} {c + 1}\n" for i, (a, b, c) in enumerate(mesh["faces"]))
        )
        rows = "".join(f"{i + 1} {x} {y} {z} 0\n" for i, (x, y, z) in enumerate(nodes))
        (tmp_path / "m.node").write_text(f"25 2 1 1\n{rows}# a comment\n")
    else:
        path, version = tmp_path / "m.msh", "2.2" if form == "gmsh22" else "4.1"
        meshio.gmsh.write(path, meshio.Mesh(nodes, [("triangle", mesh["faces"])]), version, binary="binary" in form)
    found = pyihm.Model(case_of({"file": path}))
    assert all(found[name] == pytest.approx(expected[name]) for name in ("face_x", "face_area", "elevation"))


@pytest.mark.parametrize(
    ("faces", "cause"),
    [
        ([[0, 1, 9]], "names node 9"),
        ([[0, 1, 2], [0, 1, 3]], "faces 0 and 1 overlap"),
        ([[0, 2, 1, 3]], "not convex"),
        ([[0, 1, 1]], "no area"),
    ],
)
def test_bad_faces_are_named(faces, cause):
    [problem] = problems_of(case_of({"nodes": [[0, 0], [1, 0], [1, 1], [0, 1]], "faces": faces, "elevation": 0}))
    assert "mesh.faces" in problem and cause in problem


def test_layers_grow_and_stretch_to_the_base():
    subsurface = {
        "layers": [{"count": 2, "thickness": 1, "growth": 2}, {"thickness": 1}],
        "base": "-x",
        "initial": {"head": 0},
    }
    model = pyihm.Model(
        case_of({"rectangle": [0, 0, 4, 1], "cells": [2, 1], "elevation": 1}, subsurface=subsurface, soil=[SAND])
    )
    assert model["cell_z"].T.ravel() == pytest.approx([0.75, 0, -0.75, 0.5, -1, -2.5])
