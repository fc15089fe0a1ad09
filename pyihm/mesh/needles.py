"""Patches of faces that are both long and obtuse.

There a slope across the faces comes from heads that lie far apart along them. Any curvature along the patch then
drives a false flow across it, of either sign, which can outweigh the true flow and make the scheme unstable. So water
crosses such a patch as if its faces were wider. Flow along it is unchanged.
"""

from typing import NamedTuple

import numpy as np

from pyihm.arrays import Floats, dot, sum_by
from pyihm.mesh.plan import PlanMesh

# The false flow grows with a patch's distortion: its length over its width, times the mean by area of -cot of the
# triangles' largest angles. That is 0 for right triangles and rectangles however long, and small round a lone sliver.
# Widening begins at the first of these, and brings a worse patch down towards the second.
MOST_DISTORTION, EASED_DISTORTION = 30.0, 10.0


class Widening(NamedTuple):
    factor: Floats  # [face], at least 1
    across: Floats  # [face, xy]: the unit vector along which the face counts as that much wider


def find_widening(mesh: PlanMesh) -> Widening | None:
    """None if no face needs any."""
    corners, first = mesh.nodes[mesh.corner_node], mesh.corner_start[:-1]
    side = corners[mesh.next_corner] - corners
    if (np.add.reduceat(dot(side, side), first) ** 2 < 16 * MOST_DISTORTION * mesh.area**2).all():
        return None  # no face is long enough
    overhang = np.maximum.reduceat(np.maximum(dot(side, side[mesh.next_corner]), 0), first) / 2
    inertia = sum_by(mesh.corner_face, side[:, :, None] * side[:, None, :], mesh.faces)
    moments, axes = np.linalg.eigh(_over_patch(mesh, inertia))
    stretch = np.sqrt(moments[:, 1] / np.maximum(moments[:, 0], 1e-16 * moments[:, 1]))
    obtuseness = _over_patch(mesh, overhang) / _over_patch(mesh, mesh.area)
    factor = np.sqrt(1 + np.maximum(stretch * obtuseness - MOST_DISTORTION, 0) / EASED_DISTORTION)
    return Widening(factor, axes[:, :, 0]) if (factor > 1).any() else None


def _over_patch(mesh: PlanMesh, values: Floats) -> Floats:
    """A sum over the faces around each face, once for each node that they share with it."""
    at_nodes = sum_by(mesh.corner_node, values[mesh.corner_face], len(mesh.nodes))
    return sum_by(mesh.corner_face, at_nodes[mesh.corner_node], mesh.faces)
