"""Darcy flow through the vertical interfaces between columns, from an edge's first face to its second:

    Q = T kr (H1 - H2 + L1 L2 (skew (H_end - H_start) + vertical_skew (dH1/dz + dH2/dz)))

T is the saturated conductance, kr the relative conductivity at the interface (darcy.pxd), and H1 and H2 the heads of
the two cells. The rest are the cross terms, which make up for a line between the centres that is not along the flow
through the interface. H_start and H_end are the heads at the edge's nodes, and L the limiter of cross_terms.pyx.
"""

cimport cython

import numpy as np

from pyihm._kernels.arrays cimport index, output, vector_loop
from pyihm._kernels.prefetch cimport AHEAD, fetch_row
from pyihm._kernels.sides cimport edge_of, inward
from pyihm._kernels.soil.cross_terms cimport CrossTerms, Reconstruction
from pyihm._kernels.soil.darcy cimport flow_between_soils
from pyihm._kernels.soil.flows cimport (Flows, copy_positive, fetch_flows, flows_between, flows_into, perturb_flows,
                                        record)
from pyihm._kernels.soil.heads cimport Heads, crosses
from pyihm._kernels.soil.storage cimport SoilCells
from pyihm._kernels.term cimport Matrix, Term
from pyihm._kernels.threads cimport Chunk, Loop

cdef enum:
    BATCH = 64  # edges of a single layer, side by side as the layers of one edge would be


# The cells on one side of some interfaces: their pressure heads (m), and kr with its slope (1/m).
cdef struct Cells:
    const double* pressure
    const double* kr
    const double* kr_slope


cdef inline void lateral_cross(index n, const double* skew, const double* start, const double* end,
                               const double* vertical_skew, const double* dh_dz1, const double* dh_dz2,
                               const double* limiter1, const double* limiter2, output out) noexcept nogil:
    cdef index k
    for k in range(n):
        out[k] = limiter1[k] * limiter2[k] * ((skew[k] * (end[k] - start[k]) if skew else 0.0)
                                              + (vertical_skew[k] * (dh_dz1[k] + dh_dz2[k]) if vertical_skew else 0.0))


cdef inline void gather(index n, index count, const int* sides, const double* flow, output out) noexcept nogil:
    """Add to a column the flows through its `sides`."""
    cdef index entry, k
    cdef double sign, total = 0.0
    cdef const double* row
    if n == 1:
        for entry in range(count):
            total += inward(sides[entry]) * flow[edge_of(sides[entry])]
        out[0] += total
        return
    for entry in range(count):
        row = flow + edge_of(sides[entry]) * n
        sign = inward(sides[entry])
        for k in range(n):
            out[k] += sign * row[k]


@cython.final
cdef class LateralFlow(Term):
    """Follows its VerticalFlow, if any, in the list of terms. Edges are the inner ones, then one for each ghost."""

    cdef Heads heads
    cdef SoilCells soil
    cdef CrossTerms cross
    cdef index layers, top
    cdef index inner_edges, all_edges
    cdef const int* edge_columns  # [edge, side]
    cdef const int* edge_nodes  # [edge, start or end]
    cdef const double* conductance  # [edge, layer], m2/s: T
    cdef const double* skew  # [edge, layer], as a share of the edge; NULL if it is 0 everywhere
    cdef const double* vertical_skew  # [edge, layer], m, halved between two cells; NULL likewise
    cdef const int* mixed_edge  # [inner edge]: its row of `first_share`, or -1 if both sides share their curves
    cdef const double* first_share  # [row, layer]: the first cell's part of the saturated resistance
    cdef const int* side_start  # [face + 1]: where its entries begin
    cdef const int* sides  # [entry]: see sides.pxd
    # [edge, layer]
    cdef Flows flows  # at the state last evaluated
    cdef double* cross_terms  # m, likewise
    cdef double* flow_change  # m3/s, in the Jacobian-vector product under way
    cdef double* no_change  # [layer]: zeros, for a ghost
    cdef double* scratch  # [thread, layers + padding]

    def __init__(self, Heads heads not None, *, edge_columns, edge_nodes, mixed_edge, conductance, first_share, skew,
                 vertical_skew, side_start, sides, flow):
        Term.__init__(self, heads.layout)
        self.heads, self.soil, self.cross = heads, heads.soil, heads.cross
        self.layers, self.top = heads.layers, heads.top
        cdef index n = heads.layers, faces = heads.faces, edges = len(edge_columns), interfaces = edges * n
        cdef index mixed = np.count_nonzero(mixed_edge)
        self.all_edges, self.inner_edges = edges, edges - heads.ghosts
        if (not 0 <= self.inner_edges <= self.edges or (edge_columns[:, 0] >= faces).any()
                or (edge_columns[:self.inner_edges] >= faces).any()):
            raise ValueError("inner edges come first, and a ghost is an edge's second column")
        self.edge_columns = self.integers(edge_columns, 2 * edges, 0, faces + heads.ghosts)
        self.edge_nodes = self.integers(edge_nodes, 2 * edges, 0, heads.cross.nodes if heads.crossed else 2 ** 31 - 1)
        self.mixed_edge = self.integers(np.where(mixed_edge, np.cumsum(mixed_edge) - 1, -1), self.inner_edges, -1,
                                        mixed)
        self.conductance = self.doubles(conductance, interfaces)
        self.first_share = self.doubles(first_share[np.flatnonzero(mixed_edge)], mixed * n)
        if skew.any():
            self.skew = self.doubles(skew, interfaces)
        if vertical_skew.any():
            self.vertical_skew = self.doubles(vertical_skew, interfaces)
        self.side_start = self.integers(side_start, faces + 1, 0, len(sides) + 1)
        self.sides = self.integers(sides, len(sides), 0, 2 * edges)
        self.cross_terms, self.flow_change = self.zeros(interfaces), self.zeros(interfaces)
        self.flows = flows_into(self, flow, interfaces)
        self.no_change = self.zeros(n)
        self.scratch = self.zeros(self.threads * (n + 16))  # padded, so that threads share no cache line

    cdef void flux(self, const double* u, double* inflow) noexcept nogil:
        if self.layers == 1:
            self.parallel_for(<Loop>evaluate_batches, (self.all_edges + BATCH - 1) // BATCH, u, NULL)
        else:
            self.parallel_for(<Loop>evaluate_edges, self.all_edges, u, NULL)
        self.parallel_for(<Loop>gather_lateral, self.faces, self.flows.value, inflow)

    cdef void jacobian_product(self, const double* v, double* out) noexcept nogil:
        """Edge by edge, and then gathered. But without cross terms, layered columns are quicker face by face."""
        if crosses(self.heads):
            self.parallel_for(<Loop>perturb_edges, self.all_edges, v, NULL)
        elif self.layers == 1:
            self.parallel_for(<Loop>perturb_single_edges, self.all_edges, v, self.flow_change)
        else:
            self.parallel_for(<Loop>perturb_two_point, self.faces, v, out)
            return
        self.parallel_for(<Loop>gather_lateral, self.faces, self.flow_change, out)

    cdef void preconditioner_entries(self, Matrix* matrix) noexcept nogil:
        cdef index n = self.layers, edge, at, k
        self.parallel_for(<Loop>couple_edges, self.inner_edges, NULL, matrix.lateral)
        for edge in range(self.inner_edges, self.all_edges):
            at = self.edge_columns[2 * edge] * self.height + self.top
            for k in range(n):
                matrix.diagonal[at + k] += max(self.flows.first[edge * n + k], 0.0)

    cdef inline void edge_cross_terms(self, index n, index edge, Reconstruction* field, double* out) noexcept nogil:
        cdef index one = self.edge_columns[2 * edge] * n, two = self.edge_columns[2 * edge + 1] * n
        cdef const double* skew = self.skew + edge * n if self.skew else NULL
        cdef const double* vertical_skew = self.vertical_skew + edge * n if self.vertical_skew else NULL
        lateral_cross(n, skew, field.node_head + self.edge_nodes[2 * edge] * n,
                      field.node_head + self.edge_nodes[2 * edge + 1] * n, vertical_skew, field.dh_dz + one,
                      field.dh_dz + two, self.cross.state.limiter + one, self.cross.state.limiter + two, out)

    cdef inline void fetch_edge(self, index n, index edge, const double* u) noexcept nogil:
        cdef index face = max(self.edge_columns[2 * edge], self.edge_columns[2 * edge + 1])
        fetch_flows(self.flows, edge * n, n)
        fetch_row(self.conductance + edge * n, n)
        fetch_row(self.cross_terms + edge * n, n)
        fetch_row(u + face * self.height, n)
        fetch_row(self.heads.elevation + face * n, n)
        fetch_row(self.soil.kr + face * n, n)
        fetch_row(self.soil.kr_slope + face * n, n)
        if self.skew:
            fetch_row(self.skew + edge * n, n)
        if self.vertical_skew:
            fetch_row(self.vertical_skew + edge * n, n)
            fetch_row(self.cross.state.dh_dz + face * n, n)
            fetch_row(self.cross.state.limiter + face * n, n)

    cdef inline Cells side_of(self, index n, index edge, bint second, const double* u) noexcept nogil:
        cdef index face = self.edge_columns[2 * edge + second], ghost = (edge - self.inner_edges) * n
        if second and edge >= self.inner_edges:  # a ghost does not change, so any slope will do
            return Cells(self.heads.side_value + ghost, self.heads.ghost_kr + ghost,
                         self.soil.kr_slope + self.edge_columns[2 * edge] * n)
        return Cells(u + face * self.height + self.top, self.soil.kr + face * n, self.soil.kr_slope + face * n)

    cdef inline void find_drive(self, index n, index edge, Cells one, Cells two, output drive) noexcept nogil:
        cdef const double* z1 = self.heads.elevation + self.edge_columns[2 * edge] * n
        cdef const double* z2 = self.heads.elevation + self.edge_columns[2 * edge + 1] * n
        cdef double* cross = self.cross_terms + edge * n
        cdef index k
        if self.heads.crossed:
            self.edge_cross_terms(n, edge, &self.cross.state, cross)
        for k in range(n):
            drive[k] = (one.pressure[k] + z1[k]) - (two.pressure[k] + z2[k]) + cross[k]

    cdef inline void find_flows(self, index count, index at, const double* drive, Cells one, Cells two) noexcept nogil:
        flows_between(count, self.heads.correction_limit, self.conductance + at, drive, one.pressure, one.kr,
                      one.kr_slope, two.pressure, two.kr, two.kr_slope, self.flows.value + at, self.flows.first + at,
                      self.flows.second + at, self.flows.by_drive + at)

    cdef inline void redo_contacts(self, index n, index edge, const double* drive, const double* pressure1,
                                   const double* pressure2) noexcept nogil:
        """Where the two sides differ in their curves."""
        if edge >= self.inner_edges or self.mixed_edge[edge] < 0:
            return
        cdef index one = self.edge_columns[2 * edge] * n, two = self.edge_columns[2 * edge + 1] * n, k
        cdef const double* share = self.first_share + self.mixed_edge[edge] * n
        for k in range(n):
            if self.heads.curve[one + k] != self.heads.curve[two + k]:
                record(self.flows, edge * n + k, self.conductance[edge * n + k],
                       flow_between_soils(self.soil, one + k, two + k, share[k], drive[k], pressure1[k], pressure2[k],
                                          self.heads.correction_limit))

    cdef void perturb_edge(self, index n, index edge, const double* v, double* cross) noexcept nogil:
        cdef index at = edge * n, face1 = self.edge_columns[2 * edge], face2 = self.edge_columns[2 * edge + 1], k
        cdef const double* growth = self.cross.change.limiter  # the change of the limiter's logarithm
        self.edge_cross_terms(n, edge, &self.cross.change, cross)
        if self.cross.limited[face1] or (edge < self.inner_edges and self.cross.limited[face2]):
            for k in range(n):
                cross[k] += self.cross_terms[at + k] * (growth[face1 * n + k] + growth[face2 * n + k])
        perturb_flows(n, self.flows, at, v + face1 * self.height + self.top, self.second_of(edge, v), cross,
                      self.flow_change + at)

    cdef inline const double* second_of(self, index edge, const double* v) noexcept nogil:
        if edge >= self.inner_edges:
            return self.no_change
        return v + self.edge_columns[2 * edge + 1] * self.height + self.top

    cdef void perturb_sides(self, index n, index face, const double* v, output out) noexcept nogil:
        """Two-point terms are cheaper to work out from both sides of an edge than to store."""
        cdef index entry, edge, k
        cdef const double* v1
        cdef const double* v2
        cdef double sign
        if face + AHEAD < self.faces:
            for entry in range(self.side_start[face + AHEAD], self.side_start[face + AHEAD + 1]):
                fetch_row(self.flows.first + edge_of(self.sides[entry]) * n, n)
                fetch_row(self.flows.second + edge_of(self.sides[entry]) * n, n)
        for entry in range(self.side_start[face], self.side_start[face + 1]):
            edge, sign = edge_of(self.sides[entry]), inward(self.sides[entry])
            v1, v2 = v + self.edge_columns[2 * edge] * self.height + self.top, self.second_of(edge, v)
            for k in range(n):
                out[k] += sign * (self.flows.first[edge * n + k] * v1[k] - self.flows.second[edge * n + k] * v2[k])


cdef vector_loop evaluate_edges(LateralFlow self, Chunk chunk) noexcept nogil:
    cdef index n = self.layers, edge
    cdef double* drive = self.scratch + chunk.thread * (n + 16)
    cdef Cells one, two
    for edge in range(chunk.begin, chunk.end):
        if edge + 2 * AHEAD < self.inner_edges:
            self.fetch_edge(n, edge + 2 * AHEAD, chunk.given)
        one, two = self.side_of(n, edge, False, chunk.given), self.side_of(n, edge, True, chunk.given)
        self.find_drive(n, edge, one, two, drive)
        self.find_flows(n, edge * n, drive, one, two)
        self.redo_contacts(n, edge, drive, one.pressure, two.pressure)


cdef vector_loop evaluate_batches(LateralFlow self, Chunk chunk) noexcept nogil:
    cdef double drive[BATCH]
    cdef double pressure[2][BATCH]
    cdef double kr[2][BATCH]
    cdef double slope[2][BATCH]
    cdef index batch, first, count, i
    cdef Cells one, two
    for batch in range(chunk.begin, chunk.end):
        first = batch * BATCH
        count = min(<index>BATCH, self.all_edges - first)
        for i in range(count):
            one, two = self.side_of(1, first + i, False, chunk.given), self.side_of(1, first + i, True, chunk.given)
            self.find_drive(1, first + i, one, two, drive + i)
            pressure[0][i], kr[0][i], slope[0][i] = one.pressure[0], one.kr[0], one.kr_slope[0]
            pressure[1][i], kr[1][i], slope[1][i] = two.pressure[0], two.kr[0], two.kr_slope[0]
        self.find_flows(count, first, drive, Cells(&pressure[0][0], &kr[0][0], &slope[0][0]),
                        Cells(&pressure[1][0], &kr[1][0], &slope[1][0]))
        for i in range(count):
            self.redo_contacts(1, first + i, drive + i, pressure[0] + i, pressure[1] + i)


cdef vector_loop gather_lateral(LateralFlow self, Chunk chunk) noexcept nogil:
    cdef index face, start, count
    for face in range(chunk.begin, chunk.end):
        start, count = self.side_start[face], self.side_start[face + 1] - self.side_start[face]
        if self.layers == 1:
            gather(1, count, self.sides + start, chunk.given, chunk.out + face * self.height + self.top)
        else:
            gather(self.layers, count, self.sides + start, chunk.given, chunk.out + face * self.height + self.top)


cdef vector_loop perturb_edges(LateralFlow self, Chunk chunk) noexcept nogil:
    cdef index edge
    cdef double cross
    for edge in range(chunk.begin, chunk.end):
        if self.layers == 1:
            self.perturb_edge(1, edge, chunk.given, &cross)
        else:
            self.perturb_edge(self.layers, edge, chunk.given, self.scratch + chunk.thread * (self.layers + 16))


cdef vector_loop perturb_single_edges(LateralFlow self, Chunk chunk) noexcept nogil:
    cdef index edge
    for edge in range(chunk.begin, chunk.end):
        chunk.out[edge] = (self.flows.first[edge] * chunk.given[self.edge_columns[2 * edge] * self.height + self.top]
                           - self.flows.second[edge] * self.second_of(edge, chunk.given)[0])


cdef vector_loop perturb_two_point(LateralFlow self, Chunk chunk) noexcept nogil:
    cdef index face
    for face in range(chunk.begin, chunk.end):
        self.perturb_sides(self.layers, face, chunk.given, chunk.out + face * self.height + self.top)


cdef vector_loop couple_edges(LateralFlow self, Chunk chunk) noexcept nogil:
    cdef index n = self.layers, edge, at
    for edge in range(chunk.begin, chunk.end):
        at = 2 * edge * self.height + self.top
        if n == 1:
            chunk.out[at] = max(self.flows.first[edge], 0.0)
            chunk.out[at + self.height] = max(self.flows.second[edge], 0.0)
            continue
        copy_positive(n, self.flows.first + edge * n, chunk.out + at)
        copy_positive(n, self.flows.second + edge * n, chunk.out + at + self.height)
