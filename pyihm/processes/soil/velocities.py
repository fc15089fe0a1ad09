"""The Darcy flux at a cell's centre, from the flows through its interfaces: v = sum of Q (midpoint - centre) / volume.

This is exact for a uniform flow.
"""

import numpy as np

from pyihm.arrays import Floats
from pyihm.mesh.layers import Layers

BATCH = 10_000  # cells at a time; all together would set the peak of a run's memory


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
