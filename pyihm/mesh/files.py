"""Meshes from other programs: UGRID, Gmsh and Triangle."""

import contextlib
import io
import struct
from pathlib import Path
from typing import Any

import numpy as np

from pyihm.arrays import Floats
from pyihm.case.problems import BadValue
from pyihm.case.text import companion, read_bytes, read_text

# Nodes as [x, y] or [x, y, ground]; faces; the ground at the faces, if the file has it.
MeshFile = tuple[Floats, Any, Floats | None]


def read_mesh(path: Path) -> MeshFile:
    start = read_bytes(path, 64)
    if start.startswith((b"CDF", b"\x89HDF")):
        nodes, faces, ground = _read_ugrid(path)
    elif path.suffix.lower() == ".msh":
        nodes, faces, ground = _read_gmsh(path, binary=b" 1 " in start)
    elif path.suffix.lower() in (".node", ".ele"):
        nodes, faces, ground = _read_triangle(path)
    else:
        raise BadValue(f"{path} is not a UGRID NetCDF, Gmsh (.msh) or Triangle (.node, .ele) file")
    if not len(faces) or min(map(len, faces)) < 3:
        raise BadValue(f"{path} holds no triangles or quads, or a face with fewer than three nodes")
    if not (np.isfinite(nodes).all() and (ground is None or np.isfinite(ground).all())):
        raise BadValue(f"{path} has a coordinate or an elevation that is missing or not finite")
    return nodes, faces, ground


def _read_ugrid(path: Path) -> MeshFile:
    from netCDF4 import Dataset

    def values(variable: Any) -> Floats:
        return np.ma.filled(variable[:].astype(float), np.nan)

    try:
        with Dataset(path) as file:
            meshes = file.get_variables_by_attributes(cf_role="mesh_topology", topology_dimension=2)
            if len(meshes) != 1:
                raise BadValue(f"{path} holds {len(meshes)} two-dimensional UGRID meshes; expected one")
            [mesh] = meshes
            x, y = (file[name] for name in mesh.node_coordinates.split()[:2])
            if "degree" in getattr(x, "units", ""):
                raise BadValue(f"{path} is in degrees; project it to a coordinate system in metres")
            table = file[mesh.face_node_connectivity]
            corners = values(table) - getattr(table, "start_index", 0)
            face_dimension = getattr(mesh, "face_dimension", table.dimensions[0])
            corners = corners if table.dimensions[0] == face_dimension else corners.T
            nodes, ground = [values(x), values(y)], None
            for name in ("elevation", f"{mesh.name}_node_z", "node_z"):
                if name in file.variables and file[name].dimensions == (face_dimension,):
                    ground = values(file[name])
                elif name in file.variables and file[name].dimensions == x.dimensions and len(nodes) == 2:
                    nodes.append(values(file[name]))
    except (OSError, AttributeError, IndexError) as error:
        raise BadValue(f"cannot read {path} as UGRID: {error}") from None
    return np.column_stack(nodes), [row[row >= 0].astype(int).tolist() for row in corners], ground


def _read_gmsh(path: Path, binary: bool) -> MeshFile:
    import tempfile

    import meshio

    try:
        with tempfile.TemporaryFile() as copy, contextlib.redirect_stderr(io.StringIO()):
            copy.write(read_bytes(path) if binary else read_text(path).strip().encode() + b"\n")
            copy.seek(0)
            mesh = meshio.gmsh.main.read_buffer(copy)
    except (meshio.ReadError, ValueError, IndexError, KeyError, TypeError, AssertionError, struct.error) as error:
        raise BadValue(f"cannot read {path} as a Gmsh mesh: {error!r:.100}") from None
    corners = {"triangle": 3, "triangle6": 3, "quad": 4, "quad8": 4, "quad9": 4}
    if any(block.dim == 3 for block in mesh.cells):
        raise BadValue(f"{path} holds volume elements; give the plan mesh alone")
    faces = [
        face for block in mesh.cells if block.type in corners for face in block.data[:, : corners[block.type]].tolist()
    ]
    # Format 2 lists an element once for each physical group that it is in.
    return np.asarray(mesh.points, dtype=float), list(dict.fromkeys(map(tuple, faces))), None


def _triangle_table(path: Path, least_width: int) -> tuple[list[float], Floats]:
    rows = []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        try:
            if words := line.partition("#")[0].split():
                rows.append([float(word) for word in words])
        except ValueError:
            raise BadValue(f"{path}, line {number}: expected numbers; got {line.strip()!r:.60}") from None
        if words and len(rows) > 1 and len(words) != max(len(rows[1]), least_width):
            raise BadValue(f"{path}, line {number}: expected {max(len(rows[1]), least_width)} numbers")
    if len(rows) < 2 or rows[0][0] != len(rows) - 1:
        raise BadValue(f"{path}: the first line must count the rows below it, which are {max(len(rows) - 1, 0)}")
    return rows[0], np.array(rows[1:])


def _read_triangle(path: Path) -> MeshFile:
    """A node's first attribute, if it has one, is the ground."""
    header, nodes = _triangle_table(companion(path, ".node"), 3)
    _, elements = _triangle_table(companion(path, ".ele"), 4)
    if (np.diff(nodes[:, 0]) != 1).any() or (elements[:, 1:4] % 1 != 0).any():
        raise BadValue(f"{path}: nodes must be numbered in order, with whole numbers")
    has_ground = len(header) > 2 and header[2] > 0
    return nodes[:, 1 : 3 + has_ground], (elements[:, 1:4] - nodes[0, 0]).astype(np.intp), None
