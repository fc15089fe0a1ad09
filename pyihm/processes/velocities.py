"""Vectors at cell centres from the flows through their faces: v = sum of Q (face - centre) / volume.

This is exact for a uniform flow.
"""

import numpy as np

from pyihm.arrays import Floats, Integers, sum_by
from pyihm.mesh.layers import Layers
from pyihm.mesh.plan import PlanMesh

BATCH = 30_000  # cells at a time; all together would set the peak of a run's memory


def _moment(faces: int, ends: Integers, flow: Floats, reach: Floats) -> Floats:
    """Sum flow * reach over each face; the flow leaves the first of `ends` and enters the second, if any."""
    return sum_by(ends[:, 0], flow * reach[:, 0], faces) - sum_by(ends[:, 1] + 1, flow * reach[:, 1], faces + 1)[1:]


def discharge(mesh: PlanMesh, ends: Integers, flow: Floats, reach: Floats) -> Floats:
    """[face], m2/s: one component, given that of each passage's `reach` [passage, end]."""
    return _moment(mesh.faces, ends, flow, reach) / mesh.area


def darcy_velocity(layers: Layers, edge_flow: Floats, downward_flow: Floats, axis: int) -> Floats:
    """[face, layer], m/s: the component along x, y or z."""
    mesh, velocity = layers.mesh, np.empty(layers.z.shape)
    step = max(BATCH // mesh.faces, 1)
    for some in (slice(first, first + step) for first in range(0, layers.count, step)):
        if axis < 2:
            reach = mesh.reach[..., axis, None]
        else:
            reach = layers.node_z[mesh.edge_nodes, some].mean(axis=1)[:, None] - layers.z[mesh.edge_faces, some]
        velocity[:, some] = _moment(mesh.faces, mesh.edge_faces, edge_flow[:, some], reach)
    if axis == 2:
        velocity -= (downward_flow[:, :-1] + downward_flow[:, 1:]) * layers.thickness / 2
    return velocity / layers.volume
