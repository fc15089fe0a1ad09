"""A frame as VTK cells: wedges and hexahedra in the soil, polygons on the ground, and lines along the channels."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pyihm.arrays import Array, Floats, Integers, owners_of, starts_of
from pyihm.errors import CaseError
from pyihm.mesh.plan import Polygons
from pyihm.output.frames import Frame

PARTS = ("soil", "surface", "channels")
# VTK's number for each kind of cell, by its count of points.
_FLAT, _SOLID = {2: 3, 3: 5, 4: 9}, {6: 13, 8: 12}


@dataclass
class Cells:
    points: Floats
    nodes: Integers  # [cell, corner], padded with -1
    solid: bool
    values: dict[str, Array]
    time: float

    def to_pyvista(self) -> Any:
        pyvista = import_pyvista()
        counts = (self.nodes >= 0).sum(axis=1)
        kinds = np.zeros(len(counts), dtype=np.uint8)
        for count, kind in (_SOLID if self.solid else _FLAT).items():
            kinds[counts == count] = kind
        table = np.column_stack([counts, self.nodes])
        if self.solid and _wedges_are_mirrored(pyvista):
            table[counts == 6, 1:7] = self.nodes[counts == 6][:, [0, 2, 1, 3, 5, 4]]
        grid = pyvista.UnstructuredGrid(table[table >= 0], kinds, self.points)
        for name, values in self.values.items():
            grid.cell_data[name] = values
        grid.field_data["time"] = [self.time]
        if shown := [name for name in ("pressure_head", "water_depth") if name in self.values]:
            grid.set_active_scalars(shown[0])
        return grid


def _wedges_are_mirrored(pyvista: Any) -> bool:
    """Releases of VTK differ in which way round a wedge has a positive volume."""
    points = np.array([[x, y, z] for z in (0.0, 1.0) for x, y in ((0, 0), (1, 0), (0, 1))])
    wedge = pyvista.UnstructuredGrid([6, *range(6)], [_SOLID[6]], points)
    return bool(wedge.compute_cell_sizes()["Volume"][0] < 0)


def import_pyvista() -> Any:
    try:
        import pyvista
    except ImportError as error:
        raise ImportError(f'this needs pyvista: in a clone of pyihm, run pip install ".[viz]" ({error})') from None
    return pyvista


def parts_of(frame: Frame) -> list[str]:
    present = frame.shape.layers > 0, True, frame.shape.channel_nodes is not None
    return [part for part, there in zip(PARTS, present) if there]


def cells_of(frame: Frame, part: str | None = None) -> Cells:
    """By default the soil, or the surface if there is none."""
    parts, shape = parts_of(frame), frame.shape
    if (part := part or parts[0]) not in parts:
        raise CaseError(f"this run has no part '{part}'; it has: {', '.join(parts)}")
    levels = shape.levels if part == "soil" else shape.levels[:1]
    points = np.column_stack([np.tile(shape.polygons.map_nodes, (len(levels), 1)), levels.ravel()])
    if part == "channels":
        assert shape.channel_nodes is not None
        used, nodes = np.unique(shape.channel_nodes, return_inverse=True)
        return Cells(points[used], nodes.reshape(-1, 2), False, dict(frame.located("channel")), frame.time)
    face, nodes = _triangles_and_quads(shape.polygons)
    values: dict[str, Array] = {}
    if part == "soil":
        layer, face = np.repeat(np.arange(shape.layers), len(face)), np.tile(face, shape.layers)
        values = {name: field[layer, face] for name, field in frame.located("cell").items()} | {"layer": layer}
        nodes = _prisms(np.tile(nodes, (shape.layers, 1)), layer, len(shape.polygons.nodes))
    values |= {name: field[face] for name, field in frame.located("face").items()} | {"face": face}
    for vector in ("darcy_velocity", "discharge"):
        if f"{vector}_x" in values:
            values[vector] = np.column_stack([values.get(f"{vector}_{axis}", np.zeros(len(face))) for axis in "xyz"])
    return Cells(points, nodes, part == "soil", values, frame.time)


def _triangles_and_quads(polygons: Polygons) -> tuple[Integers, Integers]:
    """Each piece's face, and its four nodes or three and -1. A face with more corners becomes a fan of triangles."""
    corners, table = np.diff(polygons.corner_start), np.pad(polygons.face_nodes(), ((0, 0), (0, 1)), constant_values=-1)
    start = starts_of(np.where(corners > 4, corners - 2, 1))
    face = owners_of(start)
    blade = np.arange(len(face)) - start[face]
    fourth = np.where(corners[face] == 4, table[face, 3], -1)
    return face, np.column_stack([table[face, 0], table[face, blade + 1], table[face, blade + 2], fourth])


def _prisms(plan: Integers, layer: Integers, nodes_per_level: int) -> Integers:
    """The bottom and then the top, each anticlockwise from above."""
    top = plan + (layer * nodes_per_level)[:, None]
    bottom = top + nodes_per_level
    wedges = np.column_stack([bottom[:, :3], top[:, :3], np.full((len(plan), 2), -1)])
    return np.where(plan[:, 3:] < 0, wedges, np.column_stack([bottom, top]))
