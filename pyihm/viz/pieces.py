"""The columns of a mesh cut by vertical planes, for drawing with matplotlib."""

from collections.abc import Iterator

import numpy as np

from pyihm.arrays import Floats
from pyihm.output.frames import Shape

# A face's number, and for each corner: x, y, the ground, the base, and whether the side to the next corner is bare.
Piece = tuple[int, Floats]
GROUND, BASE, BARE = 2, 3, 4


def whole_pieces(shape: Shape) -> list[Piece]:
    polygons, mesh = shape.polygons, shape.terrain.mesh
    nodes = polygons.corner_node
    corners = np.column_stack(
        [
            polygons.map_nodes[nodes],
            shape.levels[0, nodes],
            shape.levels[-1, nodes],
            mesh.corner_edge >= mesh.inner_edges,
        ]
    )
    return list(enumerate(np.split(corners, polygons.corner_start[1:-1])))


def middle_of(shape: Shape) -> Floats:
    """A point for cuts to pass through: in a face near the middle, and on no edge, as a centroid is on none."""
    centres = shape.polygons.centre + shape.polygons.origin
    nearest = centres[np.hypot(*(centres - np.average(centres, axis=0, weights=shape.polygons.area)).T).argmin()]
    return np.asarray(nearest + 1e-6 * np.sqrt(shape.polygons.area.min()))


def clip(pieces: list[Piece], axis: int, at: float, side: float, bare: bool) -> list[Piece]:
    """What lies on one side of a plane. The new sides are `bare` or not."""
    kept = []
    for face, corners in pieces:
        inside = side * (corners[:, axis] - at)
        if inside.min() > 0:
            kept.append((face, corners))
        elif inside.max() > 0:
            kept.append((face, np.array(list(_clipped_corners(corners, inside, bare)))))
    return kept


def _clipped_corners(corners: Floats, inside: Floats, bare: bool) -> Iterator[Floats]:
    for here, there, near, far in zip(corners, np.roll(corners, -1, axis=0), inside, np.roll(inside, -1)):
        if near > 0:
            yield here
        if (near > 0) != (far > 0):
            crossing = here + (there - here) * near / (near - far)
            crossing[BARE] = bare if near > 0 else here[BARE]
            yield crossing


def bare_sides(pieces: list[Piece]) -> Iterator[tuple[int, Floats]]:
    """Each one's face, and its two corners, with the face on their left."""
    for face, corners in pieces:
        for corner in np.flatnonzero(corners[:, BARE]):
            yield face, corners[[corner, (corner + 1) % len(corners)]]


def wall(shape: Shape, ends: Floats) -> Floats:
    """[layer, corner, xyz]: the cells' sides below two corners."""
    z = ends[:, GROUND] - np.outer(shape.shares, ends[:, GROUND] - ends[:, BASE])
    quads = np.empty((shape.layers, 4, 3))
    quads[..., :2], quads[..., 2] = ends[[0, 1, 1, 0], :2], np.column_stack([z[:-1], z[1:, ::-1]])
    return quads
