"""Steady confined flow across a rectangle, by bilinear finite elements on squares."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import spsolve

from pyihm.arrays import Floats


def tensor(k1: Floats, k2: Floats, angle: Floats) -> Floats:
    """[..., 2, 2], from principal values and the degrees from x to the first."""
    c, s = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    cross = (k1 - k2) * c * s
    return np.moveaxis(np.array([[k1 * c**2 + k2 * s**2, cross], [cross, k1 * s**2 + k2 * c**2]]), (0, 1), (-2, -1))


def darcy_flux(conductivity: Floats, size: float, drop: float) -> Floats:
    """The mean flux [x, y, 2] in squares of conductivity [x, y, 2, 2]. Head falls by `drop` along x; y is closed."""
    nx, ny = conductivity.shape[:2]
    node = np.arange((nx + 1) * (ny + 1)).reshape(nx + 1, ny + 1)
    corners = np.stack([node[:-1, :-1], node[1:, :-1], node[:-1, 1:], node[1:, 1:]], axis=-1)
    gauss = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)
    slopes = np.array([[[b - 1, 1 - b, -b, b], [a - 1, -a, 1 - a, a]] for a in gauss for b in gauss])
    stiffness = np.tensordot(conductivity, np.einsum("gia,gjb->ijab", slopes, slopes) / 4)
    rows, columns = np.broadcast_arrays(corners[..., :, None], corners[..., None, :])
    matrix = coo_array((stiffness.ravel(), (rows.ravel(), columns.ravel()))).tocsr()
    head, free = np.zeros(node.size), node[1:-1].ravel()
    head[node[0]] = drop
    head[free] = spsolve(matrix[free][:, free].tocsc(), -(matrix @ head)[free])
    return -np.einsum("xyij,ja,xya->xyi", conductivity, slopes.mean(axis=0), head[corners]) / size
