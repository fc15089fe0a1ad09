"""Vectors at cell centres from the flows through their faces: v = sum of Q (face - centre) / volume.

This is exact for a uniform flow.
"""

import numpy as np

from pyihm.arrays import Floats, Integers, sum_by
from pyihm.mesh.layers import Layers
from pyihm.mesh.plan import PlanMesh

BATCH = 10_000  # cells at a time; all together would set the peak of a run's memory


def discharge(mesh: PlanMesh, ends: Integers, flow: Floats, to_midpoint: Floats) -> Floats:
    """[face], m2/s: one component, given that of each connection's `to_midpoint` [connection, end]."""
    leaving = sum_by(ends[:, 0], flow * to_midpoint[:, 0], mesh.faces)
    return (leaving - sum_by(ends[:, 1] + 1, flow * to_midpoint[:, 1], mesh.faces + 1)[1:]) / mesh.area


def darcy_velocity(layers: Layers, edge_flow: Floats, downward_flow: Floats, axis: int) -> Floats:
    """[face, layer], m/s: the component along x, y or z."""
    mesh, velocity = layers.mesh, np.empty(layers.z.shape)
    side = (mesh.edge_faces[mesh.corner_edge, 0] != mesh.corner_face).astype(np.intp)
    step = max(BATCH // layers.count, 1)
    for first in range(0, mesh.faces, step):
        start = mesh.corner_start[first : first + step + 1]
        corners = slice(start[0], start[-1])
        edge, face = mesh.corner_edge[corners], mesh.corner_face[corners]
        if axis < 2:
            to_midpoint = mesh.to_midpoint[edge, side[corners], axis, None]
        else:
            to_midpoint = (layers.node_z[mesh.edge_nodes[edge, 0]] + layers.node_z[mesh.edge_nodes[edge, 1]]) / 2
            to_midpoint -= layers.z[face]
        moment = edge_flow[edge] * ((1 - 2 * side[corners, None]) * to_midpoint)
        velocity[first : first + step] = np.add.reduceat(moment, start[:-1] - start[0])
    if axis == 2:
        velocity -= (downward_flow[:, :-1] + downward_flow[:, 1:]) * layers.thickness / 2
    return velocity / layers.volume
