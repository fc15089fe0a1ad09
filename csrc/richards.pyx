"""Darcy flow between soil cells: F = sum of T kr D over a cell's faces, and its derivatives.

T is the saturated conductance and D the driving head: the difference of the two cells' heads, plus
cross terms. Flow is positive downward, and from an edge's first face to its second. An open side edge
has a ghost column as its second face. Each pass writes only its own face, node or edge, so the
result does not depend on the number of threads.
"""

cimport cython

import numpy as np

from pyihm._kernels.arrays cimport index, output, vector_loop
from pyihm._kernels.cross_terms cimport CrossTerms, Reconstruction
from pyihm._kernels.darcy cimport FaceFlow, face_flow, flow_between_soils, flow_in_soil_of
from pyihm._kernels.exchange cimport exchange_flow
from pyihm._kernels.prefetch cimport AHEAD, fetch_row
from pyihm._kernels.soil cimport SoilCells
from pyihm._kernels.team cimport Part, Pass
from pyihm._kernels.term cimport Couplings, Term


cpdef enum Condition:
    CLOSED
    HEAD
    FLUX  # side faces only: it informs the vertex heads, and another term adds the water
    EXCHANGE  # top faces only


# Flows through a set of faces, and their linearisation:
# change of flow = first * v1 - second * v2 + by_drive * change of the cross terms.
cdef struct Flows:
    double* value
    double* first
    double* second
    double* by_drive


cdef inline void record(Flows flows, index at, double conductance, FaceFlow flow) noexcept nogil:
    flows.value[at] = conductance * flow.value
    flows.first[at] = conductance * flow.first
    flows.second[at] = conductance * flow.second
    flows.by_drive[at] = conductance * flow.drive


cdef inline void fetch_flows(Flows flows, index at, index n) noexcept nogil:
    fetch_row(flows.value + at, n)
    fetch_row(flows.first + at, n)
    fetch_row(flows.second + at, n)
    fetch_row(flows.by_drive + at, n)


cdef inline void flows_between(index count, double allowance, const double* conductance, const double* drive,
                               const double* pressure1, const double* kr1, const double* slope1,
                               const double* pressure2, const double* kr2, const double* slope2,
                               output value, output first, output second, output by_drive) noexcept nogil:
    cdef index k
    cdef FaceFlow flow
    for k in range(count):
        flow = face_flow(drive[k], pressure1[k] - pressure2[k], kr1[k], slope1[k], kr2[k], slope2[k], allowance)
        value[k] = conductance[k] * flow.value
        first[k] = conductance[k] * flow.first
        second[k] = conductance[k] * flow.second
        by_drive[k] = conductance[k] * flow.drive


cdef inline void lateral_cross(index n, const double* skew, const double* start, const double* end,
                               const double* climb, const double* rise1, const double* rise2,
                               const double* trust1, const double* trust2, output out) noexcept nogil:
    cdef index k
    for k in range(n):
        out[k] = trust1[k] * trust2[k] * ((skew[k] * (end[k] - start[k]) if skew else 0.0)
                                          + (climb[k] * (rise1[k] + rise2[k]) if climb else 0.0))


cdef inline void vary_flows(index count, Flows flows, index at, const double* v1, const double* v2,
                            const double* cross, output out) noexcept nogil:
    cdef index k
    for k in range(count):
        out[k] = (flows.first[at + k] * v1[k] - flows.second[at + k] * v2[k]
                  + (flows.by_drive[at + k] * cross[k] if cross else 0.0))


cdef inline void gather(index n, index count, const int* sides, const double* flow, output out) noexcept nogil:
    cdef index entry, k
    cdef double sign
    cdef const double* row
    for entry in range(count):
        row = flow + (sides[entry] >> 1) * n
        sign = 2 * (sides[entry] & 1) - 1
        for k in range(n):
            out[k] += sign * row[k]


cdef inline void copy_positive(index n, const double* values, output out) noexcept nogil:
    cdef index k
    for k in range(n):
        out[k] = max(values[k], 0.0)


@cython.final
cdef class Richards(Term):
    """Follows its SoilCells in the list of terms, and reads kr from it."""

    cdef SoilCells soil
    cdef CrossTerms cross  # None where every cross term vanishes
    cdef bint crossed, tilted, has_vertical
    cdef double crookedness  # the largest cross term over its two-point one, for gradients of the same size
    cdef index layers, top, inner_edges, ghosts
    cdef double allowance
    cdef const double* elevation  # [column, layer], m
    # Horizontal faces: [face, layer + 1]
    cdef const double* vertical_conductance
    cdef const double* upper_share
    cdef const int* curve  # [face, layer]: equal where cells share their curves
    cdef const int* mixed_column  # [face]: some neighbours in it differ in their curves
    cdef const int* end_condition  # [face, top or bottom]
    cdef const double* end_pressure  # [face, top or bottom]
    cdef const double* end_elevation  # [face, top or bottom]
    cdef const double* rain  # [value or change, face], m3/s: see `landing` in cover.pyx
    cdef Flows vertical
    # Vertical faces: [edge, layer], inner edges first
    cdef const int* edge_columns
    cdef const int* edge_nodes
    cdef const int* mixed_edge  # [inner edge]: its row of `first_share`, or -1 if both sides share their curves
    cdef const double* lateral_conductance
    cdef const double* first_share
    cdef const double* skew  # NULL if it is 0 everywhere, as is `climb`
    cdef const double* climb
    cdef const int* side_start  # [face + 1]
    cdef const int* sides  # 2 * edge + side
    cdef const int* side_condition  # [ghost, layer]
    cdef const double* side_value  # [ghost, layer]: pressure head, or inward flux in m/s
    cdef double* ghost_kr
    cdef double* lateral_cross_terms
    cdef double* lateral_change
    cdef Flows lateral
    cdef double* nothing  # a column of zeros
    cdef double* scratch
    cdef index scratch_size
    cdef Couplings* matrix  # of the pass under way

    def __init__(self, SoilCells soil not None, CrossTerms cross, *, double allowance, double crookedness, elevation,
                 curve, vertical_conductance, upper_share, mixed_column, end_condition, end_pressure, end_elevation,
                 rain, vertical_flow, edge_columns, edge_nodes, mixed_edge, lateral_conductance, first_share, skew,
                 climb, side_start, sides, side_condition, side_value, lateral_flow):
        Term.__init__(self, soil.faces, soil.height, soil.edges, soil.threads)
        cdef index n = soil.layers, faces = soil.faces, edges = len(edge_columns), ghosts = len(side_condition)
        cdef index levels = faces * (n + 1), panels = edges * n, mixed = np.count_nonzero(mixed_edge)
        self.soil, self.cross, self.crossed = soil, cross, cross is not None
        self.layers, self.top, self.ghosts, self.inner_edges = n, soil.top, ghosts, edges - ghosts
        if self.crossed and (cross.faces, cross.columns, cross.layers) != (faces, faces + ghosts, n):
            raise ValueError("the cross terms belong to another mesh")
        if (not 0 <= self.inner_edges <= self.edges or (edge_columns[:, 0] >= faces).any()
                or (edge_columns[:self.inner_edges] >= faces).any()):
            raise ValueError("inner edges come first, and a ghost is an edge's second column")
        self.allowance, self.crookedness, self.tilted = allowance, crookedness, self.crossed and cross.tilted
        self.has_vertical = n > 1 or self.tilted or end_condition.any()
        self.elevation = self.doubles(elevation, (faces + ghosts) * n)
        self.vertical_conductance = self.doubles(vertical_conductance, levels)
        self.upper_share = self.doubles(upper_share, levels)
        self.curve = self.integers(curve, faces * n, 0, 2 ** 31 - 1)
        self.mixed_column = self.integers(mixed_column, faces, 0, 2)
        self.end_condition = self.integers(end_condition, 2 * faces, 0, EXCHANGE + (self.top > 0))
        self.end_pressure = self.doubles(end_pressure, 2 * faces)
        self.end_elevation = self.doubles(end_elevation, 2 * faces)
        self.rain = self.doubles(rain, 2 * faces)
        self.vertical = Flows(self.doubles(vertical_flow, levels), self.zeros(levels), self.zeros(levels),
                              self.zeros(levels))
        self.edge_columns = self.integers(edge_columns, 2 * edges, 0, faces + ghosts)
        self.edge_nodes = self.integers(edge_nodes, 2 * edges, 0, cross.nodes if self.crossed else 2 ** 31 - 1)
        self.mixed_edge = self.integers(np.cumsum(mixed_edge) * mixed_edge - 1, self.inner_edges, -1, mixed)
        self.lateral_conductance = self.doubles(lateral_conductance, panels)
        self.first_share = self.doubles(first_share[np.flatnonzero(mixed_edge)], mixed * n)
        if skew.any():
            self.skew = self.doubles(skew, panels)
        if climb.any():
            self.climb = self.doubles(climb, panels)
        self.side_start = self.integers(side_start, faces + 1, 0, len(sides) + 1)
        self.sides = self.integers(sides, len(sides), 0, 2 * edges)
        self.side_condition = self.integers(side_condition, ghosts * n, 0, EXCHANGE)
        self.side_value = self.doubles(side_value, ghosts * n)
        self.ghost_kr = self.zeros(ghosts * n)
        self.lateral_cross_terms = self.zeros(panels)
        self.lateral_change = self.zeros(panels)
        self.lateral = Flows(self.doubles(lateral_flow, panels), self.zeros(panels), self.zeros(panels),
                             self.zeros(panels))
        self.nothing = self.zeros(2 * n + 2)
        self.scratch_size = 7 * n + 32  # padded, so that threads share no cache line
        self.scratch = self.zeros(self.threads * self.scratch_size)

    cdef void evaluate(self, const double* u, double* water, double* capacity, double* inflow,
                       bint exact) noexcept nogil:
        cdef index item
        for item in range(self.ghosts):
            self.evaluate_ghost(item)
        if self.crossed:
            self.spread(<Pass>load_columns, self.faces, u, NULL)
            self.cross.reconstruct(&self.cross.state)
        self.spread(<Pass>evaluate_columns, self.faces if self.has_vertical else 0, u, inflow)
        self.spread(<Pass>evaluate_edges, self.inner_edges + self.ghosts, u, NULL)
        self.spread(<Pass>gather_lateral, self.faces, self.lateral.value, inflow)

    cdef void tangent(self, const double* v, double* out) noexcept nogil:
        cdef index ghost
        if not self.crossed:
            self.two_point_tangent(v, out)
            return
        self.spread(<Pass>load_changes, self.faces, v, NULL)
        for ghost in range(self.ghosts):
            self.vary_ghost(ghost, v)
        self.cross.reconstruct(&self.cross.change)
        self.spread(<Pass>vary_columns, self.faces if self.has_vertical else 0, v, out)
        self.spread(<Pass>vary_edges, self.inner_edges + self.ghosts, v, NULL)
        self.spread(<Pass>gather_lateral, self.faces, self.lateral_change, out)

    cdef void rough_tangent(self, const double* v, double* out, double negligible) noexcept nogil:
        if self.crookedness < negligible:
            self.two_point_tangent(v, out)
        else:
            self.tangent(v, out)

    cdef void two_point_tangent(self, const double* v, double* out) noexcept nogil:
        if self.has_vertical:
            self.spread(<Pass>vary_two_point, self.faces, v, out)
        else:
            self.spread(<Pass>vary_single_edges, self.inner_edges + self.ghosts, v, self.lateral_change)
            self.spread(<Pass>gather_lateral, self.faces, self.lateral_change, out)

    cdef void couple(self, Couplings* matrix) noexcept nogil:
        cdef index n = self.layers, edge, slot, k
        self.matrix = matrix
        self.spread(<Pass>couple_columns, self.faces if self.has_vertical else 0, NULL, NULL)
        self.spread(<Pass>couple_edges, self.inner_edges, NULL, matrix.lateral)
        for edge in range(self.inner_edges, self.inner_edges + self.ghosts):
            slot = self.edge_columns[2 * edge] * self.height + self.top
            for k in range(n):
                matrix.own[slot + k] += max(self.lateral.first[edge * n + k], 0.0)

    cdef void relay(self, const double* x, double* out, bint inward) noexcept nogil:
        cdef index face
        for face in range(self.faces if inward and self.has_vertical else 0):
            if self.end_condition[2 * face] == EXCHANGE:
                out[face * self.height] -= self.drip_taken(face)
                out[face * self.height + 1] += self.drip_taken(face)

    cdef inline double drip_taken(self, index face) noexcept nogil:
        """The change in what drips on the face's dry share, which takes it at once."""
        cdef index level = face * (self.layers + 1)
        if self.exchange_held:
            return 0.0
        return (1.0 - self.vertical.by_drive[level] / self.vertical_conductance[level]) * self.rain[self.faces + face]

    cdef inline double resistance_slope(self, index cell) noexcept nogil:
        return -self.soil.kr_slope[cell] * self.cross.state.resistance[cell] * self.cross.state.resistance[cell]

    cdef void evaluate_ghost(self, index ghost) noexcept nogil:
        """A ghost's 'head' is the boundary's, or under a flux the normal component of K grad(head)."""
        cdef index n = self.layers, k, at, cell = self.edge_columns[2 * (self.inner_edges + ghost)] * n
        cdef double head
        for k in range(n):
            at = ghost * n + k
            if self.side_condition[at] == HEAD:
                self.ghost_kr[at] = self.soil.conductivity(cell + k, self.side_value[at]).value
                head = self.side_value[at] + self.elevation[self.faces * n + at]
            else:
                self.ghost_kr[at] = self.soil.kr[cell + k]
                head = self.side_value[at] / self.ghost_kr[at]
            if self.crossed:
                self.cross.state.head[self.faces * n + at] = head
                self.cross.state.resistance[self.faces * n + at] = 1.0 / self.ghost_kr[at]

    cdef void vary_ghost(self, index ghost, const double* v) noexcept nogil:
        cdef index n = self.layers, k, at, face = self.edge_columns[2 * (self.inner_edges + ghost)]
        cdef double change
        for k in range(n):
            at = ghost * n + k
            if self.side_condition[at] != HEAD:
                change = self.resistance_slope(face * n + k) * v[face * self.height + self.top + k]
                self.cross.change.resistance[self.faces * n + at] = change
                self.cross.change.head[self.faces * n + at] = self.side_value[at] * change

    cdef void evaluate_column(self, index n, index face, const double* u, double* inflow,
                              double* scratch) noexcept nogil:
        """Flow through the column's horizontal faces."""
        cdef index cell = face * n, level = face * (n + 1), slot = face * self.height + self.top, k
        cdef const double* pressure = u + slot
        cdef const double* z = self.elevation + cell
        cdef const double* kr = self.soil.kr + cell
        cdef const double* slope = self.soil.kr_slope + cell
        cdef const double* conductance = self.vertical_conductance + level
        cdef const double* offset = self.nothing
        cdef double* drive = scratch + 4 * n
        cdef double outside, top_drive
        if self.tilted:
            offset = self.cross.offsets(face, &self.cross.state, scratch)
        for k in range(1, n):
            drive[k] = (pressure[k - 1] + z[k - 1]) - (pressure[k] + z[k]) - offset[n + k - 1] - offset[k]
        flows_between(n - 1, self.allowance, conductance + 1, drive + 1, pressure, kr, slope, pressure + 1, kr + 1,
                      slope + 1, self.vertical.value + level + 1, self.vertical.first + level + 1,
                      self.vertical.second + level + 1, self.vertical.by_drive + level + 1)
        if self.mixed_column[face]:
            for k in range(1, n):
                if self.curve[cell + k - 1] != self.curve[cell + k]:
                    record(self.vertical, level + k, conductance[k],
                           flow_between_soils(self.soil, cell + k - 1, cell + k, self.upper_share[level + k], drive[k],
                                              pressure[k - 1], pressure[k], self.allowance))
        drive[0] = drive[n] = 0.0
        if self.end_condition[2 * face] != CLOSED:
            outside = u[slot - 1] if self.end_condition[2 * face] == EXCHANGE else self.end_pressure[2 * face]
            top_drive = (outside + self.end_elevation[2 * face]) - (pressure[0] + z[0])
            if self.end_condition[2 * face] == EXCHANGE:
                self.exchange(face, top_drive, outside, offset[0])
                inflow[slot - 1] -= self.vertical.value[level]
            else:
                drive[0] = top_drive = top_drive - offset[0]
                record(self.vertical, level, conductance[0],
                       flow_in_soil_of(self.soil, cell, top_drive, outside, pressure[0], self.allowance))
        if self.end_condition[2 * face + 1] == HEAD:
            outside = self.end_pressure[2 * face + 1]
            drive[n] = (pressure[n - 1] + z[n - 1]) - (outside + self.end_elevation[2 * face + 1]) - offset[2 * n - 1]
            record(self.vertical, level + n, conductance[n],
                   flow_in_soil_of(self.soil, cell + n - 1, drive[n], pressure[n - 1], outside, self.allowance))
        for k in range(n):
            inflow[slot + k] += self.vertical.value[level + k] - self.vertical.value[level + k + 1]
        if self.tilted:
            self.cross.find_rise(face, &self.cross.state, drive, self.upper_share + level, offset)

    cdef void exchange(self, index face, double drop, double depth, double offset) noexcept nogil:
        cdef index cell = face * self.layers, level = cell + face
        cdef double rain = self.rain[face]
        if self.exchange_held:
            self.vertical.first[level] = self.vertical.second[level] = self.vertical.by_drive[level] = 0.0
            return
        if self.offered != NULL:
            rain, depth = rain + self.offered[face * self.height], 0.0
        # The exchange runs at Ks, but flow along the layer at Ks kr. Else that could empty a dry cell.
        cdef FaceFlow flow = exchange_flow(drop - self.soil.kr[cell] * offset, depth,
                                           rain / self.vertical_conductance[level])
        flow.second += flow.drive * self.soil.kr_slope[cell] * offset
        record(self.vertical, level, self.vertical_conductance[level], flow)

    cdef void vary_column(self, index n, index face, const double* v, double* out, double* scratch,
                          bint crossed) noexcept nogil:
        cdef index level = face * (n + 1), slot = face * self.height + self.top, k
        cdef const double* change = v + slot
        cdef const double* offset = self.nothing
        cdef double* drive = scratch + 4 * n
        cdef double* flow = drive + n + 1
        cdef bint exchanges = self.end_condition[2 * face] == EXCHANGE
        if crossed and self.tilted:
            offset = self.cross.offsets(face, &self.cross.change, scratch)
            for k in range(1, n):
                drive[k] = -offset[n + k - 1] - offset[k]
            vary_flows(n - 1, self.vertical, level + 1, change, change + 1, drive + 1, flow + 1)
            flow[0] = -self.vertical.by_drive[level] * offset[0] * (self.soil.kr[face * n] if exchanges else 1.0)
            flow[n] = -self.vertical.by_drive[level + n] * offset[2 * n - 1]
        else:
            vary_flows(n - 1, self.vertical, level + 1, change, change + 1, NULL, flow + 1)
            flow[0] = flow[n] = 0.0
        flow[0] -= self.vertical.second[level] * change[0]
        flow[n] += self.vertical.first[level + n] * change[n - 1]
        if exchanges:
            flow[0] += self.vertical.first[level] * v[slot - 1] + self.drip_taken(face)
            out[slot - 1] -= flow[0]
        for k in range(n):
            out[slot + k] += flow[k] - flow[k + 1]
        if crossed and self.tilted:
            for k in range(1, n):
                drive[k] += change[k - 1] - change[k]
            drive[0] = -change[0] - offset[0] if self.end_condition[2 * face] == HEAD else 0.0
            drive[n] = change[n - 1] - offset[2 * n - 1] if self.end_condition[2 * face + 1] == HEAD else 0.0
            self.cross.find_rise(face, &self.cross.change, drive, self.upper_share + level, offset)

    cdef inline void edge_cross_terms(self, index n, index edge, Reconstruction* field, double* out) noexcept nogil:
        cdef index one = self.edge_columns[2 * edge] * n, two = self.edge_columns[2 * edge + 1] * n
        cdef const double* skew = self.skew + edge * n if self.skew else NULL
        cdef const double* climb = self.climb + edge * n if self.climb else NULL
        lateral_cross(n, skew, field.node_head + self.edge_nodes[2 * edge] * n,
                      field.node_head + self.edge_nodes[2 * edge + 1] * n, climb, field.rise + one, field.rise + two,
                      self.cross.state.trust + one, self.cross.state.trust + two, out)

    cdef inline void fetch_edge(self, index n, index edge, const double* u) noexcept nogil:
        cdef index face = max(self.edge_columns[2 * edge], self.edge_columns[2 * edge + 1])
        fetch_flows(self.lateral, edge * n, n)
        fetch_row(self.lateral_conductance + edge * n, n)
        fetch_row(self.lateral_cross_terms + edge * n, n)
        fetch_row(u + face * self.height, n)
        fetch_row(self.elevation + face * n, n)
        fetch_row(self.soil.kr + face * n, n)
        fetch_row(self.soil.kr_slope + face * n, n)
        if self.skew:
            fetch_row(self.skew + edge * n, n)
        if self.climb:
            fetch_row(self.climb + edge * n, n)
            fetch_row(self.cross.state.rise + face * n, n)
            fetch_row(self.cross.state.trust + face * n, n)

    cdef inline void fetch_column(self, index n, index face, const double* u, const double* inflow) noexcept nogil:
        fetch_flows(self.vertical, face * (n + 1), n)
        fetch_row(self.vertical_conductance + face * (n + 1), n)
        fetch_row(u + face * self.height, n)
        fetch_row(inflow + face * self.height, n)
        fetch_row(self.elevation + face * n, n)
        fetch_row(self.soil.kr + face * n, n)
        fetch_row(self.soil.kr_slope + face * n, n)
        if self.tilted:
            fetch_row(self.upper_share + face * (n + 1), n)
            fetch_row(self.cross.tilt + 4 * face * n, 4 * n)
            fetch_row(self.cross.offset + 2 * face * n, 2 * n)
            fetch_row(self.cross.state.trust + face * n, n)
            fetch_row(self.cross.state.rise + face * n, n)

    cdef void evaluate_edge(self, index n, index edge, const double* u, double* drive) noexcept nogil:
        cdef index at = edge * n, k
        cdef index face1 = self.edge_columns[2 * edge], face2 = self.edge_columns[2 * edge + 1]
        cdef index one = face1 * n, two = face2 * n
        cdef const double* pressure1 = u + face1 * self.height + self.top
        cdef const double* pressure2 = self.side_value + (edge - self.inner_edges) * n
        cdef const double* kr2 = self.ghost_kr + (edge - self.inner_edges) * n
        cdef const double* slope2 = self.soil.kr_slope + one  # a ghost's serves only to break ties
        cdef double* cross = self.lateral_cross_terms + at
        if edge < self.inner_edges:
            pressure2, kr2, slope2 = u + face2 * self.height + self.top, self.soil.kr + two, self.soil.kr_slope + two
        if self.crossed:
            self.edge_cross_terms(n, edge, &self.cross.state, cross)
        for k in range(n):
            drive[k] = (pressure1[k] + self.elevation[one + k]) - (pressure2[k] + self.elevation[two + k]) + cross[k]
        flows_between(n, self.allowance, self.lateral_conductance + at, drive, pressure1, self.soil.kr + one,
                      self.soil.kr_slope + one, pressure2, kr2, slope2, self.lateral.value + at,
                      self.lateral.first + at, self.lateral.second + at, self.lateral.by_drive + at)
        if edge < self.inner_edges and self.mixed_edge[edge] >= 0:
            for k in range(n):
                if self.curve[one + k] != self.curve[two + k]:
                    record(self.lateral, at + k, self.lateral_conductance[at + k],
                           flow_between_soils(self.soil, one + k, two + k,
                                              self.first_share[self.mixed_edge[edge] * n + k], drive[k],
                                              pressure1[k], pressure2[k], self.allowance))

    cdef void vary_edge(self, index n, index edge, const double* v, double* cross) noexcept nogil:
        cdef index at = edge * n, face1 = self.edge_columns[2 * edge], face2 = self.edge_columns[2 * edge + 1], k
        cdef const double* trust = self.cross.change.trust
        self.edge_cross_terms(n, edge, &self.cross.change, cross)
        if self.cross.doubted[face1] or (edge < self.inner_edges and self.cross.doubted[face2]):
            for k in range(n):
                cross[k] += self.lateral_cross_terms[at + k] * (trust[face1 * n + k] + trust[face2 * n + k])
        vary_flows(n, self.lateral, at, v + face1 * self.height + self.top, self.second_of(edge, v), cross,
                   self.lateral_change + at)

    cdef inline const double* second_of(self, index edge, const double* v) noexcept nogil:
        return v + self.edge_columns[2 * edge + 1] * self.height + self.top if edge < self.inner_edges else self.nothing

    cdef void vary_sides(self, index n, index face, const double* v, output out) noexcept nogil:
        """Two-point terms are cheaper to work out from both sides of an edge than to store."""
        cdef index entry, edge, k
        cdef const double* v1
        cdef const double* v2
        cdef double sign
        if n > 3 and face + AHEAD < self.faces:
            for entry in range(self.side_start[face + AHEAD], self.side_start[face + AHEAD + 1]):
                fetch_row(self.lateral.first + (self.sides[entry] >> 1) * n, n)
                fetch_row(self.lateral.second + (self.sides[entry] >> 1) * n, n)
        for entry in range(self.side_start[face], self.side_start[face + 1]):
            edge, sign = self.sides[entry] >> 1, 1.0 if self.sides[entry] & 1 else -1.0
            v1, v2 = v + self.edge_columns[2 * edge] * self.height + self.top, self.second_of(edge, v)
            for k in range(n):
                out[k] += sign * (self.lateral.first[edge * n + k] * v1[k] - self.lateral.second[edge * n + k] * v2[k])


# The passes. Most have a copy for one layer, where loops cost more to start than to run.

cdef vector_loop load_columns(Richards self, Part part) noexcept nogil:
    cdef index n = self.layers, face, k
    for face in range(part.begin, part.end):
        for k in range(n):
            self.cross.state.head[face * n + k] = (part.given[face * self.height + self.top + k]
                                                   + self.elevation[face * n + k])
    for k in range(part.begin * n, part.end * n):
        self.cross.state.resistance[k] = 1.0 / self.soil.kr[k]


cdef vector_loop load_changes(Richards self, Part part) noexcept nogil:
    cdef index n = self.layers, face, k
    for face in range(part.begin, part.end):
        for k in range(n):
            self.cross.change.head[face * n + k] = part.given[face * self.height + self.top + k]
    for k in range(part.begin * n, part.end * n if self.cross.damped else 0):
        self.cross.change.resistance[k] = self.resistance_slope(k) * self.cross.change.head[k]


cdef vector_loop evaluate_columns(Richards self, Part part) noexcept nogil:
    cdef double* scratch = self.scratch + part.thread * self.scratch_size
    cdef index face
    for face in range(part.begin, part.end):
        if self.layers == 1:
            self.evaluate_column(1, face, part.given, part.out, scratch)
        else:
            if face + AHEAD < self.faces:
                self.fetch_column(self.layers, face + AHEAD, part.given, part.out)
            self.evaluate_column(self.layers, face, part.given, part.out, scratch)


cdef vector_loop evaluate_edges(Richards self, Part part) noexcept nogil:
    cdef double* scratch = self.scratch + part.thread * self.scratch_size
    cdef index edge
    cdef double drive
    for edge in range(part.begin, part.end):
        if self.layers == 1:
            self.evaluate_edge(1, edge, part.given, &drive)
        else:
            if edge + 2 * AHEAD < self.inner_edges:
                self.fetch_edge(self.layers, edge + 2 * AHEAD, part.given)
            self.evaluate_edge(self.layers, edge, part.given, scratch)


cdef vector_loop gather_lateral(Richards self, Part part) noexcept nogil:
    cdef index face, start, count
    for face in range(part.begin, part.end):
        start, count = self.side_start[face], self.side_start[face + 1] - self.side_start[face]
        if self.layers == 1:
            gather(1, count, self.sides + start, part.given, part.out + face * self.height + self.top)
        else:
            gather(self.layers, count, self.sides + start, part.given, part.out + face * self.height + self.top)


cdef vector_loop vary_columns(Richards self, Part part) noexcept nogil:
    cdef double* scratch = self.scratch + part.thread * self.scratch_size
    cdef index face
    for face in range(part.begin, part.end):
        if self.layers == 1:
            self.vary_column(1, face, part.given, part.out, scratch, True)
        else:
            self.vary_column(self.layers, face, part.given, part.out, scratch, True)


cdef vector_loop vary_edges(Richards self, Part part) noexcept nogil:
    cdef double* scratch = self.scratch + part.thread * self.scratch_size
    cdef index edge
    for edge in range(part.begin, part.end):
        if self.layers == 1:
            self.vary_edge(1, edge, part.given, scratch)
        else:
            self.vary_edge(self.layers, edge, part.given, scratch)


cdef vector_loop vary_single_edges(Richards self, Part part) noexcept nogil:
    cdef index edge
    for edge in range(part.begin, part.end):
        part.out[edge] = (self.lateral.first[edge] * part.given[self.edge_columns[2 * edge] * self.height + self.top]
                          - self.lateral.second[edge] * self.second_of(edge, part.given)[0])


cdef vector_loop vary_two_point(Richards self, Part part) noexcept nogil:
    cdef double* scratch = self.scratch + part.thread * self.scratch_size
    cdef index face
    for face in range(part.begin, part.end):
        if self.layers == 1:
            self.vary_column(1, face, part.given, part.out, scratch, False)
            self.vary_sides(1, face, part.given, part.out + face * self.height + self.top)
        else:
            self.vary_column(self.layers, face, part.given, part.out, scratch, False)
            self.vary_sides(self.layers, face, part.given, part.out + face * self.height + self.top)


cdef vector_loop couple_columns(Richards self, Part part) noexcept nogil:
    cdef index n = self.layers, face, slot, level
    cdef Couplings* matrix = self.matrix
    for face in range(part.begin, part.end):
        slot, level = face * self.height + self.top, face * (n + 1)
        copy_positive(n - 1, self.vertical.first + level + 1, matrix.down + slot)
        copy_positive(n - 1, self.vertical.second + level + 1, matrix.up + slot)
        matrix.own[slot + n - 1] += max(self.vertical.first[level + n], 0.0)
        if self.end_condition[2 * face] == EXCHANGE:
            matrix.down[slot - 1] = max(self.vertical.first[level], 0.0)
            matrix.up[slot - 1] = max(self.vertical.second[level], 0.0)
        else:
            matrix.own[slot] += max(self.vertical.second[level], 0.0)


cdef vector_loop couple_edges(Richards self, Part part) noexcept nogil:
    cdef index n = self.layers, edge, slot
    for edge in range(part.begin, part.end):
        slot = 2 * edge * self.height + self.top
        if n == 1:
            part.out[slot] = max(self.lateral.first[edge], 0.0)
            part.out[slot + self.height] = max(self.lateral.second[edge], 0.0)
            continue
        copy_positive(n, self.lateral.first + edge * n, part.out + slot)
        copy_positive(n, self.lateral.second + edge * n, part.out + slot + self.height)
