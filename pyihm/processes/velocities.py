"""Vectors at cell centres from the flows through their faces: v = sum of Q (face - centre) / volume.

This is exact for a uniform flow.
"""

import numpy as np

from pyihm.arrays import Floats, Integers, sum_by
from pyihm.mesh.layers import Layers
from pyihm.mesh.plan import PlanMesh


def _moment(faces: int, ends: Integers, flow: Floats, reach: Floats) -> Floats:
    """Sum flow * reach over each face; the flow leaves the first of `ends` and enters the second, if any."""
    inner = ends[:, 1] >= 0
    return sum_by(ends[:, 0], flow * reach[:, 0], faces) - sum_by(ends[inner, 1], (flow * reach[:, 1])[inner], faces)


def discharge(mesh: PlanMesh, ends: Integers, flow: Floats, reach: Floats) -> Floats:
    """[face], m2/s: one component, given that of each passage's `reach` [passage, end]."""
    return _moment(mesh.faces, ends, flow, reach) / mesh.area


def darcy_velocity(layers: Layers, edge_flow: Floats, downward_flow: Floats, axis: int) -> Floats:
    """[face, layer], m/s: the component along x, y or z."""
    mesh = layers.mesh
    if axis < 2:
        return _moment(mesh.faces, mesh.edge_faces, edge_flow, mesh.reach[..., axis, None]) / layers.volume
    reach = layers.node_z[mesh.edge_nodes].mean(axis=1)[:, None] - layers.z[mesh.edge_faces]
    vertical = -(downward_flow[:, :-1] + downward_flow[:, 1:]) * layers.thickness / 2
    return np.asarray((_moment(mesh.faces, mesh.edge_faces, edge_flow, reach) + vertical) / layers.volume)
