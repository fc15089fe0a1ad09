"""Darcy flow through the horizontal faces of each column, positive downward, and the exchange with the surface."""

cimport cython

from pyihm._kernels.arrays cimport index, vector_loop
from pyihm._kernels.soil.cross_terms cimport CrossTerms
from pyihm._kernels.soil.darcy cimport InterfaceFlow, flow_between_soils, flow_in_soil_of
from pyihm._kernels.soil.exchange cimport exchange_flow
from pyihm._kernels.soil.flows cimport Flows, copy_positive, fetch_flows, flows_between, flows_into, record, vary_flows
from pyihm._kernels.soil.heads cimport CLOSED, EXCHANGE, HEAD, Heads, crosses
from pyihm._kernels.prefetch cimport AHEAD, fetch_row
from pyihm._kernels.soil.storage cimport SoilCells
from pyihm._kernels.threads cimport Chunk, Loop
from pyihm._kernels.term cimport Matrix, Term


@cython.final
cdef class VerticalFlow(Term):
    cdef Heads heads
    cdef SoilCells soil
    cdef CrossTerms cross
    cdef index layers, top
    cdef bint tilted
    cdef const double* conductance  # [face, layer + 1], as are the next two
    cdef const double* upper_share
    cdef Flows flows
    cdef const int* mixed_column  # [face]: some neighbours in it differ in their curves
    cdef const int* end_condition  # [face, top or bottom]
    cdef const double* end_pressure  # [face, top or bottom]
    cdef const double* end_elevation  # [face, top or bottom]
    cdef const double* rain  # [value or change, face], m3/s: see `landing` in cover.pyx
    cdef double* no_change  # a column of zeros
    cdef double* scratch
    cdef index scratch_size
    # Of the loop under way
    cdef Matrix* matrix
    cdef bint crossing

    def __init__(self, Heads heads not None, *, conductance, upper_share, mixed_column, end_condition, end_pressure,
                 end_elevation, rain, flow):
        Term.__init__(self, heads.faces, heads.height, heads.edges, heads.threads)
        self.heads, self.soil, self.cross = heads, heads.soil, heads.cross
        self.layers, self.top = heads.layers, heads.top
        cdef index n = heads.layers, faces = heads.faces, levels = faces * (n + 1)
        self.tilted = heads.tilted
        self.conductance = self.doubles(conductance, levels)
        self.upper_share = self.doubles(upper_share, levels)
        self.flows = flows_into(self, flow, levels)
        self.mixed_column = self.integers(mixed_column, faces, 0, 2)
        self.end_condition = self.integers(end_condition, 2 * faces, 0, EXCHANGE + (self.top > 0))
        self.end_pressure = self.doubles(end_pressure, 2 * faces)
        self.end_elevation = self.doubles(end_elevation, 2 * faces)
        self.rain = self.doubles(rain, 2 * faces)
        self.no_change = self.zeros(2 * n + 2)
        self.scratch_size = 7 * n + 32  # padded, so that threads share no cache line
        self.scratch = self.zeros(self.threads * self.scratch_size)

    cdef void evaluate(self, const double* u, double* water, double* capacity, double* inflow,
                       bint exact) noexcept nogil:
        self.parallel_for(<Loop>evaluate_columns, self.faces, u, inflow)

    cdef void jacobian_product(self, const double* v, double* out) noexcept nogil:
        self.rough_tangent(v, out, 0.0)

    cdef void rough_tangent(self, const double* v, double* out, double negligible) noexcept nogil:
        self.crossing = self.tilted and crosses(self.heads, negligible)
        self.parallel_for(<Loop>vary_columns, self.faces, v, out)

    cdef void preconditioner_entries(self, Matrix* matrix) noexcept nogil:
        self.matrix = matrix
        self.parallel_for(<Loop>couple_columns, self.faces, NULL, NULL)

    cdef void relay(self, const double* x, double* out, bint inward) noexcept nogil:
        cdef index face
        for face in range(self.faces if inward else 0):
            if self.end_condition[2 * face] == EXCHANGE:
                out[face * self.height] -= self.drip_taken(face)
                out[face * self.height + 1] += self.drip_taken(face)

    cdef inline double drip_taken(self, index face) noexcept nogil:
        """The change in what drips on the face's dry share, which takes it at once."""
        cdef index level = face * (self.layers + 1)
        if self.exchange_held:
            return 0.0
        return (1.0 - self.flows.by_drive[level] / self.conductance[level]) * self.rain[self.faces + face]

    cdef inline void fetch_column(self, index n, index face, const double* u, const double* inflow) noexcept nogil:
        fetch_flows(self.flows, face * (n + 1), n)
        fetch_row(self.conductance + face * (n + 1), n)
        fetch_row(u + face * self.height, n)
        fetch_row(inflow + face * self.height, n)
        fetch_row(self.heads.elevation + face * n, n)
        fetch_row(self.soil.kr + face * n, n)
        fetch_row(self.soil.kr_slope + face * n, n)
        if self.tilted:
            fetch_row(self.upper_share + face * (n + 1), n)
            fetch_row(self.cross.tilt + 4 * face * n, 4 * n)
            fetch_row(self.cross.offset + 2 * face * n, 2 * n)
            fetch_row(self.cross.state.limiter + face * n, n)
            fetch_row(self.cross.state.dh_dz + face * n, n)

    cdef void evaluate_column(self, index n, index face, const double* u, double* inflow,
                              double* scratch) noexcept nogil:
        """Flow through the column's horizontal faces."""
        cdef index cell = face * n, level = face * (n + 1), slot = face * self.height + self.top, k
        cdef const double* pressure = u + slot
        cdef const double* z = self.heads.elevation + cell
        cdef const double* kr = self.soil.kr + cell
        cdef const double* slope = self.soil.kr_slope + cell
        cdef const double* conductance = self.conductance + level
        cdef const double* offset = self.no_change
        cdef double* drive = scratch + 4 * n
        cdef double outside, top_drive, correction_limit = self.heads.correction_limit
        if self.tilted:
            offset = self.cross.offsets(face, &self.cross.state, scratch)
        for k in range(1, n):
            drive[k] = (pressure[k - 1] + z[k - 1]) - (pressure[k] + z[k]) - offset[n + k - 1] - offset[k]
        flows_between(n - 1, correction_limit, conductance + 1, drive + 1, pressure, kr, slope, pressure + 1, kr + 1,
                      slope + 1, self.flows.value + level + 1, self.flows.first + level + 1,
                      self.flows.second + level + 1, self.flows.by_drive + level + 1)
        if self.mixed_column[face]:
            for k in range(1, n):
                if self.heads.curve[cell + k - 1] != self.heads.curve[cell + k]:
                    record(self.flows, level + k, conductance[k],
                           flow_between_soils(self.soil, cell + k - 1, cell + k, self.upper_share[level + k], drive[k],
                                              pressure[k - 1], pressure[k], correction_limit))
        drive[0] = drive[n] = 0.0
        if self.end_condition[2 * face] != CLOSED:
            outside = u[slot - 1] if self.end_condition[2 * face] == EXCHANGE else self.end_pressure[2 * face]
            top_drive = (outside + self.end_elevation[2 * face]) - (pressure[0] + z[0])
            if self.end_condition[2 * face] == EXCHANGE:
                self.exchange(face, top_drive, outside, offset[0])
                inflow[slot - 1] -= self.flows.value[level]
            else:
                drive[0] = top_drive = top_drive - offset[0]
                record(self.flows, level, conductance[0],
                       flow_in_soil_of(self.soil, cell, top_drive, outside, pressure[0], correction_limit))
        if self.end_condition[2 * face + 1] == HEAD:
            outside = self.end_pressure[2 * face + 1]
            drive[n] = (pressure[n - 1] + z[n - 1]) - (outside + self.end_elevation[2 * face + 1]) - offset[2 * n - 1]
            record(self.flows, level + n, conductance[n],
                   flow_in_soil_of(self.soil, cell + n - 1, drive[n], pressure[n - 1], outside, correction_limit))
        for k in range(n):
            inflow[slot + k] += self.flows.value[level + k] - self.flows.value[level + k + 1]
        if self.tilted:
            self.cross.find_dh_dz(face, &self.cross.state, drive, self.upper_share + level, offset)

    cdef void exchange(self, index face, double drop, double depth, double offset) noexcept nogil:
        cdef index cell = face * self.layers, level = cell + face
        cdef double rain = self.rain[face]
        if self.exchange_held:
            self.flows.first[level] = self.flows.second[level] = self.flows.by_drive[level] = 0.0
            return
        if self.offered != NULL:
            rain, depth = rain + self.offered[face * self.height], 0.0
        # The exchange runs at Ks, but flow along the layer at Ks kr. Else that could empty a dry cell.
        cdef InterfaceFlow flow = exchange_flow(drop - self.soil.kr[cell] * offset, depth,
                                           rain / self.conductance[level])
        flow.second += flow.drive * self.soil.kr_slope[cell] * offset
        record(self.flows, level, self.conductance[level], flow)

    cdef void vary_column(self, index n, index face, const double* v, double* out, double* scratch) noexcept nogil:
        cdef index level = face * (n + 1), slot = face * self.height + self.top, k
        cdef const double* change = v + slot
        cdef const double* offset = self.no_change
        cdef double* drive = scratch + 4 * n
        cdef double* flow = drive + n + 1
        cdef bint exchanges = self.end_condition[2 * face] == EXCHANGE
        if self.crossing:
            offset = self.cross.offsets(face, &self.cross.change, scratch)
            for k in range(1, n):
                drive[k] = -offset[n + k - 1] - offset[k]
            vary_flows(n - 1, self.flows, level + 1, change, change + 1, drive + 1, flow + 1)
            flow[0] = -self.flows.by_drive[level] * offset[0] * (self.soil.kr[face * n] if exchanges else 1.0)
            flow[n] = -self.flows.by_drive[level + n] * offset[2 * n - 1]
        else:
            vary_flows(n - 1, self.flows, level + 1, change, change + 1, NULL, flow + 1)
            flow[0] = flow[n] = 0.0
        flow[0] -= self.flows.second[level] * change[0]
        flow[n] += self.flows.first[level + n] * change[n - 1]
        if exchanges:
            flow[0] += self.flows.first[level] * v[slot - 1] + self.drip_taken(face)
            out[slot - 1] -= flow[0]
        for k in range(n):
            out[slot + k] += flow[k] - flow[k + 1]
        if self.crossing:
            for k in range(1, n):
                drive[k] += change[k - 1] - change[k]
            drive[0] = -change[0] - offset[0] if self.end_condition[2 * face] == HEAD else 0.0
            drive[n] = change[n - 1] - offset[2 * n - 1] if self.end_condition[2 * face + 1] == HEAD else 0.0
            self.cross.find_dh_dz(face, &self.cross.change, drive, self.upper_share + level, offset)


# Passes have a copy for one layer, where loops cost more to start than to run.

cdef vector_loop evaluate_columns(VerticalFlow self, Chunk chunk) noexcept nogil:
    cdef double* scratch = self.scratch + chunk.thread * self.scratch_size
    cdef index face
    for face in range(chunk.begin, chunk.end):
        if self.layers == 1:
            self.evaluate_column(1, face, chunk.given, chunk.out, scratch)
        else:
            if face + AHEAD < self.faces:
                self.fetch_column(self.layers, face + AHEAD, chunk.given, chunk.out)
            self.evaluate_column(self.layers, face, chunk.given, chunk.out, scratch)


cdef vector_loop vary_columns(VerticalFlow self, Chunk chunk) noexcept nogil:
    cdef double* scratch = self.scratch + chunk.thread * self.scratch_size
    cdef index face
    for face in range(chunk.begin, chunk.end):
        if self.layers == 1:
            self.vary_column(1, face, chunk.given, chunk.out, scratch)
        else:
            self.vary_column(self.layers, face, chunk.given, chunk.out, scratch)


cdef vector_loop couple_columns(VerticalFlow self, Chunk chunk) noexcept nogil:
    cdef index n = self.layers, face, slot, level
    cdef Matrix* matrix = self.matrix
    for face in range(chunk.begin, chunk.end):
        slot, level = face * self.height + self.top, face * (n + 1)
        copy_positive(n - 1, self.flows.first + level + 1, matrix.down + slot)
        copy_positive(n - 1, self.flows.second + level + 1, matrix.up + slot)
        matrix.diagonal[slot + n - 1] += max(self.flows.first[level + n], 0.0)
        if self.end_condition[2 * face] == EXCHANGE:
            matrix.down[slot - 1] = max(self.flows.first[level], 0.0)
            matrix.up[slot - 1] = max(self.flows.second[level], 0.0)
        else:
            matrix.diagonal[slot] += max(self.flows.second[level], 0.0)
