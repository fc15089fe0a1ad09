"""Vertex heads, and the gradients along and across layers that the cross terms of the Darcy flux need:

    node_head = sum of fan_weight H + z_shift dH/dz,    g = sum of corner_gradient node_head,    offset = L tilt . g

H is the head of the cells around a node, and g the gradient along a layer. All is linear in H but the limiter L.
Beside a much drier cell, vertex heads follow that cell's suction and say nothing of the flow between wet ones. So

    L = x (2 - x),    x = min(LIMITING_CONTRAST (1 / kr of the cell) / (mean 1 / kr at its vertices), 1)

cross_terms.pxd gives the arrays.
"""

import numpy as np

from pyihm._kernels.arrays cimport output, vector_loop
from pyihm._kernels.threads cimport Chunk, Loop

# Cross terms are whole until the surroundings resist flow this many times more than the cell.
cdef double LIMITING_CONTRAST = 10.0


cdef inline void weighted_sum(index layers, index count, const int* rows, const double* weight, bint layered,
                              const double* values, output out) noexcept nogil:
    cdef index entry, k
    cdef const double* row = values + rows[0] * layers
    for k in range(layers):
        out[k] = weight[k if layered else 0] * row[k]
    for entry in range(1, count):
        row = values + rows[entry] * layers
        for k in range(layers):
            out[k] += weight[entry * layers + k if layered else entry] * row[k]


cdef inline void mean_of_rows(index layers, index count, const int* rows, const double* values,
                              output out) noexcept nogil:
    cdef index entry, k
    cdef double share = 1.0 / count
    cdef const double* row = values + rows[0] * layers
    for k in range(layers):
        out[k] = share * row[k]
    for entry in range(1, count):
        row = values + rows[entry] * layers
        for k in range(layers):
            out[k] += share * row[k]


cdef vector_loop layer_offsets(index layers, index count, const int* nodes, const double* weight,
                               const double* node_head, const double* tilt, const double* limiter,
                               output along_x, output along_y, output out) noexcept nogil:
    """Green-Gauss gradient along each layer, times the tilt of the cell's top and bottom."""
    cdef index corner, k
    cdef const double* first = node_head + nodes[0] * layers
    cdef const double* row = node_head + nodes[1] * layers
    for k in range(layers):
        along_x[k] = weight[2] * (row[k] - first[k])
        along_y[k] = weight[3] * (row[k] - first[k])
    for corner in range(2, count):
        row = node_head + nodes[corner] * layers
        for k in range(layers):
            along_x[k] += weight[2 * corner] * (row[k] - first[k])
            along_y[k] += weight[2 * corner + 1] * (row[k] - first[k])
    for k in range(layers):
        out[k] = limiter[k] * (tilt[k] * along_x[k] + tilt[layers + k] * along_y[k])
    for k in range(layers):
        out[layers + k] = limiter[k] * (tilt[2 * layers + k] * along_x[k] + tilt[3 * layers + k] * along_y[k])


cdef inline void limiter_of(index layers, const double* own, const double* ring, output limiter, output by_own,
                            output by_ring) noexcept nogil:
    cdef index k
    cdef double x, sensitivity
    for k in range(layers):
        x = min(LIMITING_CONTRAST * own[k] / ring[k], 1.0)
        sensitivity = (2.0 - 2.0 * x) / (2.0 - x)  # d log(limiter) / d log(x)
        limiter[k] = x * (2.0 - x)
        by_own[k] = sensitivity / own[k]
        by_ring[k] = sensitivity / ring[k]


cdef vector_loop dh_dz_of(index layers, const double* weight, const double* drive, const double* upper_share,
                          const double* offset, output dh_dz) noexcept nogil:
    cdef index k
    for k in range(layers):
        dh_dz[k] = (weight[k] * ((1.0 - upper_share[k]) * drive[k] + offset[k])
                    + weight[layers + k] * (upper_share[k + 1] * drive[k + 1] + offset[layers + k]))


cdef Reconstruction allocate(CrossTerms owner, double limiter) except *:
    cdef index cells = owner.columns * owner.layers, vertices = owner.nodes * owner.layers
    return Reconstruction(owner.zeros(cells), owner.zeros(cells), owner.zeros(vertices), owner.zeros(vertices),
                          owner.zeros(cells), owner.doubles(np.full(cells, limiter), cells))


cdef class CrossTerms(Threaded):
    def __init__(self, index faces, index columns, index layers, int threads, *, fan_start, fan_column, fan_weight,
                 shifted, z_shift, per_height_above, per_height_below, corner_start, corner_node, corner_gradient,
                 tilt, dh_dz_weight):
        cdef index cells = faces * layers, entries = len(fan_column), corners = len(corner_node)
        if columns < faces or np.diff(fan_start).min() < 1 or np.diff(corner_start).min() < 3:
            raise ValueError("every node needs a face, and every face three corners")
        self.faces, self.columns, self.layers, self.nodes = faces, columns, layers, len(shifted)
        self.threads, self.tilted = threads, tilt.any()
        self.fan_start = self.integers(fan_start, self.nodes + 1, 0, entries + 1)
        self.fan_column = self.integers(fan_column, entries, 0, columns)
        self.layered_weights = (fan_weight != fan_weight[:, :1]).any()
        if self.layered_weights:
            self.fan_weight = self.doubles(fan_weight, entries * layers)
        else:
            self.fan_weight = self.doubles(fan_weight[:, 0].copy(), entries)
        self.shifted = self.integers(shifted, self.nodes, -1, len(z_shift))
        self.z_shift = self.doubles(z_shift, len(z_shift) * layers)
        touches = np.zeros(columns, dtype=bool)
        touches[fan_column[np.repeat(shifted >= 0, np.diff(fan_start))]] = True
        rows = np.flatnonzero(touches[:faces])
        self.height_row = self.integers(np.cumsum(touches[:faces]) - 1, faces, -1, len(rows))
        self.per_height_above = self.doubles(per_height_above[rows], len(rows) * layers)
        self.per_height_below = self.doubles(per_height_below[rows], len(rows) * layers)
        self.corner_start = self.integers(corner_start, faces + 1, 0, corners + 1)
        self.corner_node = self.integers(corner_node, corners, 0, self.nodes)
        self.corner_gradient = self.doubles(corner_gradient, 2 * corners)
        self.tilt = self.doubles(tilt, 4 * cells)
        if (dh_dz_weight != dh_dz_weight[0]).any():
            self.dh_dz_weight, self.dh_dz_stride = self.doubles(dh_dz_weight, 2 * cells), 2 * layers
        else:
            self.dh_dz_weight = self.doubles(dh_dz_weight[0].copy(), 2 * layers)
        self.offset = self.zeros(2 * cells)
        self.limiter_by_own = self.zeros(cells)
        self.limiter_by_ring = self.zeros(cells)
        self.limited = self.integers(np.zeros(faces), faces, 0, 1)
        self.scratch = self.zeros(threads * (layers + 16))
        self.state = allocate(self, 1.0)
        self.change = allocate(self, 0.0)

    cdef void reconstruct(self, Reconstruction* field) noexcept nogil:
        """The values at the vertices, and the limiter, from those of the columns."""
        cdef index face
        cdef int limited = 0
        self.field = field
        self.parallel_for(<Loop>interpolate_nodes, self.nodes, NULL, NULL)
        if field == &self.state:
            self.parallel_for(<Loop>limit_columns, self.faces, NULL, NULL)
            for face in range(self.faces):
                limited |= self.limited[face]
            self.any_limited = limited
        elif self.any_limited:
            self.parallel_for(<Loop>perturb_limiter, self.faces, NULL, NULL)

    cdef const double* offsets(self, index face, Reconstruction* field, double* scratch) noexcept nogil:
        """[top or bottom, layer]: the head difference over each half cell at which no water crosses its interface.

        Only for tilted layers, as is `find_dh_dz`. `scratch` holds four values for each layer.
        """
        cdef index n = self.layers, cell = face * n, start = self.corner_start[face], k
        cdef bint is_change = field == &self.change
        cdef double* offset = self.offset + 2 * cell
        cdef double* out = scratch + 2 * n if is_change else offset
        layer_offsets(n, self.corner_start[face + 1] - start, self.corner_node + start,
                      self.corner_gradient + 2 * start, field.node_head, self.tilt + 4 * cell,
                      self.state.limiter + cell, scratch, scratch + n, out)
        if is_change and self.limited[face]:
            for k in range(n):
                out[k] += offset[k] * field.limiter[cell + k]
                out[n + k] += offset[n + k] * field.limiter[cell + k]
        return out

    cdef void find_dh_dz(self, index face, Reconstruction* field, const double* drive, const double* upper_share,
                         const double* offset) noexcept nogil:
        """The vertical derivative in each cell, from the driving heads at its top and bottom."""
        dh_dz_of(self.layers, self.dh_dz_weight + face * self.dh_dz_stride, drive, upper_share, offset,
                 field.dh_dz + face * self.layers)


cdef vector_loop limit_columns(CrossTerms self, Chunk chunk) noexcept nogil:
    cdef index face
    cdef double ring
    for face in range(chunk.begin, chunk.end):
        if self.layers == 1:
            limit_column(self, 1, face, &ring)
        else:
            limit_column(self, self.layers, face, self.scratch + chunk.thread * (self.layers + 16))


cdef inline void limit_column(CrossTerms self, index n, index face, double* ring) noexcept nogil:
    cdef index cell = face * n, start = self.corner_start[face], k, beyond = 0
    mean_of_rows(n, self.corner_start[face + 1] - start, self.corner_node + start, self.state.node_resistance, ring)
    for k in range(n):
        beyond += 1 if ring[k] > LIMITING_CONTRAST * self.state.resistance[cell + k] else 0
    if beyond:
        limiter_of(n, self.state.resistance + cell, ring, self.state.limiter + cell, self.limiter_by_own + cell,
                   self.limiter_by_ring + cell)
    elif self.limited[face]:
        for k in range(n):
            self.state.limiter[cell + k], self.change.limiter[cell + k] = 1.0, 0.0
    self.limited[face] = beyond > 0


cdef vector_loop perturb_limiter(CrossTerms self, Chunk chunk) noexcept nogil:
    cdef index n = self.layers, face, start, k
    cdef double* ring = self.scratch + chunk.thread * (n + 16)
    for face in range(chunk.begin, chunk.end):
        if self.limited[face]:
            start = self.corner_start[face]
            mean_of_rows(n, self.corner_start[face + 1] - start, self.corner_node + start, self.change.node_resistance,
                         ring)
            for k in range(face * n, face * n + n):
                self.change.limiter[k] = (self.limiter_by_own[k] * self.change.resistance[k]
                                          - self.limiter_by_ring[k] * ring[k - face * n])


cdef vector_loop interpolate_nodes(CrossTerms self, Chunk chunk) noexcept nogil:
    cdef index node
    for node in range(chunk.begin, chunk.end):
        if self.layers == 1:
            interpolate_node(self, 1, node, self.field)
        else:
            interpolate_node(self, self.layers, node, self.field)


cdef inline void interpolate_node(CrossTerms self, index n, index node, Reconstruction* field) noexcept nogil:
    cdef index start = self.fan_start[node], count = self.fan_start[node + 1] - start
    cdef index entry, k, cell, row
    cdef double* out = field.node_head + node * n
    cdef const double* head = field.head
    cdef const double* z_shift
    if self.layered_weights:
        weighted_sum(n, count, self.fan_column + start, self.fan_weight + start * n, True, head, out)
    else:
        weighted_sum(n, count, self.fan_column + start, self.fan_weight + start, False, head, out)
    if self.any_limited or field == &self.state:
        mean_of_rows(n, count, self.fan_column + start, field.resistance, field.node_resistance + node * n)
    if n == 1 or self.shifted[node] < 0:
        return
    # The weights give the head at their own mean elevation; go from there to the vertex.
    z_shift = self.z_shift + self.shifted[node] * n
    for entry in range(start, start + count):
        if self.fan_column[entry] < self.faces:
            cell, row = self.fan_column[entry] * n, self.height_row[self.fan_column[entry]] * n
            for k in range(1, n):
                out[k] += z_shift[k] * self.per_height_above[row + k] * (head[cell + k - 1] - head[cell + k])
            for k in range(n - 1):
                out[k] += z_shift[k] * self.per_height_below[row + k] * (head[cell + k] - head[cell + k + 1])
