"""Darcy flow down through the interfaces between the layers of a column, and through its top and bottom:

    Q = T kr (H_above - H_below - offset_above - offset_below)

T is the saturated conductance, kr the relative conductivity at the interface (darcy.pxd) and H the head of a cell.
The offsets are the cross terms of sloping layers (cross_terms.pyx). Under surface water, the flow through the top is
that of exchange.pxd.
"""

cimport cython

from pyihm._kernels.arrays cimport borrow, index, vector_loop
from pyihm._kernels.hooks cimport TermWithHooks
from pyihm._kernels.prefetch cimport AHEAD, fetch_row
from pyihm._kernels.soil.cross_terms cimport CrossTerms
from pyihm._kernels.soil.darcy cimport InterfaceFlow, flow_between_soils, flow_in_soil_of
from pyihm._kernels.soil.exchange cimport exchange_flow
from pyihm._kernels.soil.flows cimport (Flows, copy_positive, fetch_flows, flows_between, flows_into, perturb_flows,
                                        record)
from pyihm._kernels.soil.heads cimport CLOSED, EXCHANGE, HEAD, Heads, crosses
from pyihm._kernels.soil.storage cimport SoilCells
from pyihm._kernels.term cimport Matrix
from pyihm._kernels.threads cimport Chunk, Loop


@cython.final
cdef class VerticalFlow(TermWithHooks):
    """Follows its Heads in the list of terms. A column has layers + 1 interfaces, counted from the top."""

    cdef Heads heads
    cdef SoilCells soil
    cdef CrossTerms cross
    cdef index layers, top
    cdef bint tilted
    cdef const double* conductance  # [face, interface], m2/s: T
    cdef const double* upper_share  # [face, interface]: the upper cell's part of the saturated resistance
    cdef Flows flows  # [face, interface], at the state last evaluated
    cdef const int* mixed_column  # [face]: some neighbours in it differ in their curves
    cdef const int* end_condition  # [face, top or bottom]: a Condition
    cdef const double* end_pressure  # [face, top or bottom], m; the caller may change it
    cdef const double* end_elevation  # [face, top or bottom], m
    cdef const double* rain  # [value or change, face], m3/s: see `landing` in atmosphere/cover.pxd
    cdef double* no_change  # [2 * layers + 2]: zeros
    cdef double* scratch  # [thread, scratch_size]
    cdef index scratch_size
    # For time-lagged coupling
    cdef object supply_array
    cdef const double* supply  # [unknown], m3/s, or NULL: see `limit_supply`
    cdef bint frozen
    # Of the loop under way
    cdef Matrix* matrix
    cdef bint crossing

    def __init__(self, Heads heads not None, *, conductance, upper_share, mixed_column, end_condition, end_pressure,
                 end_elevation, rain, flow):
        TermWithHooks.__init__(self, heads.layout)
        self.heads, self.soil, self.cross = heads, heads.soil, heads.cross
        self.layers, self.top = heads.layers, heads.top
        cdef index n = heads.layers, faces = heads.faces, interfaces = faces * (n + 1)
        self.tilted = heads.tilted
        self.conductance = self.doubles(conductance, interfaces)
        self.upper_share = self.doubles(upper_share, interfaces)
        self.flows = flows_into(self, flow, interfaces)
        self.mixed_column = self.integers(mixed_column, faces, 0, 2)
        self.end_condition = self.integers(end_condition, 2 * faces, 0, EXCHANGE + self.soil.has_surface)
        self.end_pressure = self.doubles(end_pressure, 2 * faces)
        self.end_elevation = self.doubles(end_elevation, 2 * faces)
        self.rain = self.doubles(rain, 2 * faces)
        self.no_change = self.zeros(2 * n + 2)
        self.scratch_size = 7 * n + 32  # padded, so that threads share no cache line
        self.scratch = self.zeros(self.threads * self.scratch_size)

    def limit_supply(self, supply):
        """Let the soil take the rain and this much more from the surface, however deep that is. None ends this."""
        self.supply, self.supply_array = NULL if supply is None else borrow(supply, self.size), supply

    def freeze(self, bint frozen):
        """While `frozen`, the flow between the surface and the soil stays as it was last evaluated."""
        self.frozen = frozen

    cdef void flux(self, const double* u, double* inflow) noexcept nogil:
        self.parallel_for(<Loop>evaluate_columns, self.faces, u, inflow)

    cdef void jacobian_product(self, const double* v, double* out) noexcept nogil:
        self.crossing = self.tilted and crosses(self.heads)
        self.parallel_for(<Loop>perturb_columns, self.faces, v, out)

    cdef void preconditioner_entries(self, Matrix* matrix) noexcept nogil:
        self.matrix = matrix
        self.parallel_for(<Loop>couple_columns, self.faces, NULL, NULL)

    cdef void couple_to_columns(self, const double* x, double* out) noexcept nogil:
        cdef index face
        for face in range(self.faces):
            if self.end_condition[2 * face] == EXCHANGE:
                out[face * self.height] -= self.drip_taken(face)
                out[face * self.height + 1] += self.drip_taken(face)

    cdef inline double drip_taken(self, index face) noexcept nogil:
        """The change in what drips on the face's dry share, which takes it at once."""
        cdef index interface = face * (self.layers + 1)
        if self.frozen:
            return 0.0
        return (1.0 - self.flows.by_drive[interface] / self.conductance[interface]) * self.rain[self.faces + face]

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
        cdef index cell = face * n, interface = face * (n + 1), at = face * self.height + self.top, k
        cdef const double* pressure = u + at
        cdef const double* z = self.heads.elevation + cell
        cdef const double* kr = self.soil.kr + cell
        cdef const double* slope = self.soil.kr_slope + cell
        cdef const double* conductance = self.conductance + interface
        cdef const double* offset = self.no_change
        cdef double* drive = scratch + 4 * n
        cdef double outside, top_drive, correction_limit = self.heads.correction_limit
        if self.tilted:
            offset = self.cross.offsets(face, &self.cross.state, scratch)
        for k in range(1, n):
            drive[k] = (pressure[k - 1] + z[k - 1]) - (pressure[k] + z[k]) - offset[n + k - 1] - offset[k]
        flows_between(n - 1, correction_limit, conductance + 1, drive + 1, pressure, kr, slope, pressure + 1, kr + 1,
                      slope + 1, self.flows.value + interface + 1, self.flows.first + interface + 1,
                      self.flows.second + interface + 1, self.flows.by_drive + interface + 1)
        if self.mixed_column[face]:
            for k in range(1, n):
                if self.heads.curve[cell + k - 1] != self.heads.curve[cell + k]:
                    record(self.flows, interface + k, conductance[k],
                           flow_between_soils(self.soil, cell + k - 1, cell + k, self.upper_share[interface + k],
                                              drive[k], pressure[k - 1], pressure[k], correction_limit))
        drive[0] = drive[n] = 0.0
        if self.end_condition[2 * face] != CLOSED:
            outside = u[at - 1] if self.end_condition[2 * face] == EXCHANGE else self.end_pressure[2 * face]
            top_drive = (outside + self.end_elevation[2 * face]) - (pressure[0] + z[0])
            if self.end_condition[2 * face] == EXCHANGE:
                self.exchange(face, top_drive, outside, offset[0])
                inflow[at - 1] -= self.flows.value[interface]
            else:
                drive[0] = top_drive = top_drive - offset[0]
                record(self.flows, interface, conductance[0],
                       flow_in_soil_of(self.soil, cell, top_drive, outside, pressure[0], correction_limit))
        if self.end_condition[2 * face + 1] == HEAD:
            outside = self.end_pressure[2 * face + 1]
            drive[n] = (pressure[n - 1] + z[n - 1]) - (outside + self.end_elevation[2 * face + 1]) - offset[2 * n - 1]
            record(self.flows, interface + n, conductance[n],
                   flow_in_soil_of(self.soil, cell + n - 1, drive[n], pressure[n - 1], outside, correction_limit))
        for k in range(n):
            inflow[at + k] += self.flows.value[interface + k] - self.flows.value[interface + k + 1]
        if self.tilted:
            self.cross.find_dh_dz(face, &self.cross.state, drive, self.upper_share + interface, offset)

    cdef void exchange(self, index face, double drop, double depth, double offset) noexcept nogil:
        """`drop` is the level of the surface water, `depth` deep, less the head of the top cell."""
        cdef index cell = face * self.layers, interface = cell + face
        cdef double rain = self.rain[face]
        if self.frozen:
            self.flows.first[interface] = self.flows.second[interface] = self.flows.by_drive[interface] = 0.0
            return
        if self.supply != NULL:
            rain, depth = rain + self.supply[face * self.height], 0.0
        # The exchange runs at Ks, but flow along the layer at Ks kr. Else that could empty a dry cell.
        cdef InterfaceFlow flow = exchange_flow(drop - self.soil.kr[cell] * offset, depth,
                                                rain / self.conductance[interface])
        flow.second += flow.drive * self.soil.kr_slope[cell] * offset
        record(self.flows, interface, self.conductance[interface], flow)

    cdef void perturb_column(self, index n, index face, const double* v, double* out, double* scratch) noexcept nogil:
        cdef index interface = face * (n + 1), at = face * self.height + self.top, k
        cdef const double* change = v + at
        cdef const double* offset = self.no_change
        cdef double* drive = scratch + 4 * n
        cdef double* flow = drive + n + 1
        cdef bint exchanges = self.end_condition[2 * face] == EXCHANGE
        if self.crossing:
            offset = self.cross.offsets(face, &self.cross.change, scratch)
            for k in range(1, n):
                drive[k] = -offset[n + k - 1] - offset[k]
            perturb_flows(n - 1, self.flows, interface + 1, change, change + 1, drive + 1, flow + 1)
            flow[0] = -self.flows.by_drive[interface] * offset[0] * (self.soil.kr[face * n] if exchanges else 1.0)
            flow[n] = -self.flows.by_drive[interface + n] * offset[2 * n - 1]
        else:
            perturb_flows(n - 1, self.flows, interface + 1, change, change + 1, NULL, flow + 1)
            flow[0] = flow[n] = 0.0
        flow[0] -= self.flows.second[interface] * change[0]
        flow[n] += self.flows.first[interface + n] * change[n - 1]
        if exchanges:
            flow[0] += self.flows.first[interface] * v[at - 1] + self.drip_taken(face)
            out[at - 1] -= flow[0]
        for k in range(n):
            out[at + k] += flow[k] - flow[k + 1]
        if self.crossing:
            for k in range(1, n):
                drive[k] += change[k - 1] - change[k]
            drive[0] = -change[0] - offset[0] if self.end_condition[2 * face] == HEAD else 0.0
            drive[n] = change[n - 1] - offset[2 * n - 1] if self.end_condition[2 * face + 1] == HEAD else 0.0
            self.cross.find_dh_dz(face, &self.cross.change, drive, self.upper_share + interface, offset)


cdef vector_loop evaluate_columns(VerticalFlow self, Chunk chunk) noexcept nogil:
    cdef double* scratch = self.scratch + chunk.thread * self.scratch_size
    cdef index face
    for face in range(chunk.begin, chunk.end):
        if face + AHEAD < self.faces:
            self.fetch_column(self.layers, face + AHEAD, chunk.given, chunk.out)
        self.evaluate_column(self.layers, face, chunk.given, chunk.out, scratch)


cdef vector_loop perturb_columns(VerticalFlow self, Chunk chunk) noexcept nogil:
    cdef double* scratch = self.scratch + chunk.thread * self.scratch_size
    cdef index face
    for face in range(chunk.begin, chunk.end):
        self.perturb_column(self.layers, face, chunk.given, chunk.out, scratch)


cdef vector_loop couple_columns(VerticalFlow self, Chunk chunk) noexcept nogil:
    cdef index n = self.layers, face, at, interface
    cdef Matrix* matrix = self.matrix
    for face in range(chunk.begin, chunk.end):
        at, interface = face * self.height + self.top, face * (n + 1)
        copy_positive(n - 1, self.flows.first + interface + 1, matrix.down + at)
        copy_positive(n - 1, self.flows.second + interface + 1, matrix.up + at)
        matrix.diagonal[at + n - 1] += max(self.flows.first[interface + n], 0.0)
        if self.end_condition[2 * face] == EXCHANGE:
            matrix.down[at - 1] = max(self.flows.first[interface], 0.0)
            matrix.up[at - 1] = max(self.flows.second[interface], 0.0)
        else:
            matrix.diagonal[at] += max(self.flows.second[interface], 0.0)
