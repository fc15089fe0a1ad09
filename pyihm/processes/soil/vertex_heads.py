"""Weights that give the head at each node of each layer from the cells around it.

Within one material the pseudo-Laplacian serves. At the boundary and where materials meet, the weights
come from fitting a continuous, piecewise linear head to the cells, the boundary conditions and the
continuity of flux across each edge at the node. A field that meets all of those is reproduced exactly.
"""

import numpy as np

from pyihm._kernels.soil.cross_terms import CrossTerms
from pyihm._kernels.soil.heads import Condition
from pyihm.arrays import Floats, Integers, Mask, dot, group_by
from pyihm.mesh.layers import Layers
from pyihm.mesh.plan import PlanMesh
from pyihm.processes.soil.conductances import Vertical, apply_tensor, horizontal_tensor
from pyihm.processes.soil.soils import Soils

# Weight of an edge's equation in the fit, against 1 for a cell's head.
EDGE_WEIGHT = 5.0
BATCH = 20_000  # fits


def build_cross_terms(
    layers: Layers,
    soils: Soils,
    vertical: Vertical,
    ghost_edges: Integers,
    side_condition: Integers,
    held_ends: Mask,
    threads: int,
) -> CrossTerms:
    """`side_condition` is [ghost, layer]; `held_ends` [face, top or bottom] marks given heads."""
    mesh, nodes, count = layers.mesh, len(layers.mesh.nodes), layers.count
    # The fans hold the corners, then each end of each ghost's edge.
    node = np.concatenate([mesh.corner_node, mesh.edge_nodes[ghost_edges].ravel()])
    column = np.concatenate([mesh.corner_face, mesh.faces + np.arange(len(ghost_edges)).repeat(2)])
    weight = np.zeros((len(node), count))
    weight[: len(mesh.corner_node)] = layers.terrain.node_weight[:, None]

    first, second = mesh.edge_faces[: mesh.inner_edges].T
    fitted = np.repeat(mesh.on_boundary[:, None], count, axis=1)
    horizontal = horizontal_tensor(layers, soils)
    edge, layer = np.nonzero((horizontal[first] != horizontal[second]).any(axis=-1))
    fitted[mesh.edge_nodes[edge], layer[:, None]] = True
    _Fits(mesh, horizontal, ghost_edges, side_condition).fill(weight, fitted)

    z = np.concatenate([layers.z, layers.side_places(ghost_edges).z])
    is_head = np.concatenate([np.ones(layers.z.shape, dtype=bool), side_condition == Condition.HEAD])
    fan_start, order = group_by(node, nodes)
    node, column, weight = node[order], column[order], weight[order]
    z_shift = np.add.reduceat(weight * is_head[column] * (layers.node_z[node] - z[column]), fan_start[:-1]) * fitted
    shifted = np.abs(z_shift).max(axis=1) > 1e-12
    above, below = _per_height(layers, soils)

    # A cell's vertical derivative is the mean over its two halves, less a half whose outer head is unknown.
    known = np.ones((mesh.faces, 2, count))
    if count > 1:
        known[:, 0, 0], known[:, 1, -1] = held_ends.T
    return CrossTerms(
        mesh.faces,
        mesh.faces + len(ghost_edges),
        count,
        threads,
        fan_start=fan_start,
        fan_column=column,
        fan_weight=weight,
        shifted=np.where(shifted, np.cumsum(shifted) - 1, -1),
        z_shift=(z_shift / np.diff(mesh.fan[0])[:, None])[shifted],
        per_height_above=above,
        per_height_below=below,
        corner_start=mesh.corner_start,
        corner_node=mesh.corner_node,
        corner_gradient=np.ascontiguousarray(mesh.corner_gradient),
        tilt=vertical.tilt,
        dh_dz_weight=2 * known / (known.sum(axis=1) * layers.thickness)[:, None],
    )


def _per_height(layers: Layers, soils: Soils) -> tuple[Floats, Floats]:
    """Weights of the differences to the cells above and below in dH/dz, within one material if possible."""
    alike = (np.diff(soils.horizontal, axis=1) == 0).all(axis=-1) & (np.diff(soils.kz, axis=1) == 0)
    gap = np.pad(-np.diff(layers.z, axis=1), ((0, 0), (1, 1)))
    alike = np.pad(alike, ((0, 0), (1, 1)))
    alone = ~alike[:, :-1] & ~alike[:, 1:]
    above, below = (alike[:, :-1] | alone) & (gap[:, :-1] > 0), (alike[:, 1:] | alone) & (gap[:, 1:] > 0)
    span = np.maximum(above * gap[:, :-1] + below * gap[:, 1:], 1e-300)
    return above / span, below / span


class _Fits:
    """The unknowns of a fit are the node's head and the derivative along each edge that leaves it."""

    def __init__(self, mesh: PlanMesh, tensor: Floats, ghost_edges: Integers, side_condition: Integers) -> None:
        self.mesh, self.tensor = mesh, tensor
        self.ghost = np.full(mesh.edges, -1)
        self.ghost[ghost_edges] = np.arange(len(ghost_edges))
        self.condition = np.vstack([side_condition, np.full(tensor.shape[1], Condition.CLOSED)])
        self.spoke_start, self.spokes = group_by(mesh.edge_nodes.ravel(), len(mesh.nodes))  # 2 * edge + end
        self.previous_corner = np.argsort(mesh.next_corner)

    def fill(self, weight: Floats, fitted: Mask) -> None:
        """Overwrite the weights where `fitted` [node, layer] is set."""
        fan_start, fan = self.mesh.fan
        sizes = np.column_stack([np.diff(fan_start), np.diff(self.spoke_start)])
        for size in np.unique(sizes[fitted.any(axis=1)], axis=0):
            nodes = np.flatnonzero(fitted.any(axis=1) & (sizes == size).all(axis=1))
            step = max(BATCH // weight.shape[1], 1)
            for begin in range(0, len(nodes), step):
                batch = nodes[begin : begin + step]
                corners = fan[fan_start[batch, None] + np.arange(size[0])]
                spokes = self.spokes[self.spoke_start[batch, None] + np.arange(size[1])]
                self._fill_batch(weight, batch, corners, spokes, fitted[batch])

    def _fill_batch(self, weight: Floats, nodes: Integers, corners: Integers, spokes: Integers, wanted: Mask) -> None:
        ghost = self.ghost[spokes // 2]
        tensor = self.tensor[self.mesh.corner_face[corners]].transpose(0, 2, 1, 3)  # [node, layer, corner, 3]
        condition = self.condition[ghost].transpose(0, 2, 1)
        # A layer like the one above takes its weights.
        fresh = np.ones(wanted.shape, dtype=bool)
        fresh[:, 1:] = np.diff(tensor, axis=1).any(axis=(2, 3)) | np.diff(condition, axis=1).any(axis=2)
        row, layer = np.nonzero(fresh & wanted)
        solved = self._solve(nodes[row], corners[row], spokes[row], tensor[row, layer], condition[row, layer])
        solved = solved[(np.cumsum(fresh & wanted) - 1)[wanted.ravel()]]
        row, layer = np.nonzero(wanted)
        weight[corners[row], layer[:, None]] = solved[:, : corners.shape[1]]
        fit, spoke = np.nonzero(ghost[row] >= 0)
        entry = len(self.mesh.corner_node) + 2 * ghost[row[fit], spoke] + spokes[row[fit], spoke] % 2
        weight[entry, layer[fit]] = solved[fit, corners.shape[1] + spoke]

    def _solve(
        self, node: Integers, corners: Integers, spokes: Integers, tensor: Floats, condition: Integers
    ) -> Floats:
        """[fit, corner then spoke]: the weight of each cell's head and each boundary's value."""
        mesh, edge, face = self.mesh, spokes // 2, self.mesh.corner_face[corners]
        offset = mesh.centre[face] - mesh.nodes[node, None]
        size = np.hypot(offset[..., 0], offset[..., 1]).mean(axis=1)[:, None]
        direction = mesh.tangent[edge] * (1 - 2 * (spokes % 2))[..., None]

        # Each cell's gradient follows from the derivatives along its two edges: [fit, corner, xy, spoke].
        own_edges = np.stack([mesh.corner_edge[corners], mesh.corner_edge[self.previous_corner[corners]]], axis=-1)
        picks = (own_edges[..., None] == edge[:, None, None]).astype(float)
        gradient = np.linalg.solve(picks @ direction[:, None], picks) / size[..., None, None]
        cell_rows = np.einsum("fcx,fcxs->fcs", offset, gradient)

        # [fit, spoke, corner]: +1 for the edge's first face and -1 for its second.
        side = (mesh.edge_faces[edge][..., None] == face[:, None, None]).astype(float)
        side = side[:, :, 0] - side[:, :, 1]
        normal = mesh.normal[edge][:, :, None]
        conormal = apply_tensor(tensor[:, None], normal) * side[..., None]
        # A jump in flux counts as the head that would drive it across the edge. Rows scaled so do not
        # change when the mesh is stretched, which keeps the scheme stable on slivers.
        to_head = np.abs(side * dot(offset[:, None], normal)).sum(axis=2) / np.abs(dot(conormal, normal)).sum(axis=2)
        edge_rows = np.einsum("fecx,fcxs->fes", conormal, gradient) * to_head[..., None]
        held = condition == Condition.HEAD
        to_midpoint = np.eye(edge.shape[1]) * (mesh.length[edge] / (2 * size))[..., None]
        edge_rows = np.where(held[..., None], to_midpoint, edge_rows)

        row_weight = np.hstack([np.ones(face.shape), np.full(edge.shape, EDGE_WEIGHT)])
        has_head = np.hstack([np.ones(face.shape), held])
        matrix = np.concatenate([has_head[..., None], np.concatenate([cell_rows, edge_rows], axis=1)], axis=2)
        q, r = np.linalg.qr(matrix[..., ::-1] * row_weight[..., None])  # the head is now the last unknown
        to_value = np.hstack([np.ones(face.shape), np.where(held, 1.0, to_head * (condition == Condition.FLUX))])
        return q[..., -1] / r[:, -1:, -1] * row_weight * to_value
