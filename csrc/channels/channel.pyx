"""Channels on mesh edges (PIHM's Eq. 23): a diffusion wave, weirs to the land, and Darcy flow to the soil.

The unknowns are the segments' depths, in the tail. Every flow is a connection from one unknown to another, or out.
"""

cimport cython
from libc.math cimport sqrt

from pyihm._kernels.arrays cimport index, vector_loop
from pyihm._kernels.soil.darcy cimport InterfaceFlow, interface_flow
from pyihm._kernels.dual cimport (Dual, combined, first_unknown, fixed, line, minus, over, plus, rounded,
                                  second_unknown, through, times, within)
from pyihm._kernels.powers cimport two_thirds_power
from pyihm._kernels.smoothing cimport FLAT_SLOPE, GRAVITY, Sloped, per_root, needs_secant
from pyihm._kernels.soil.storage cimport SoilCells
from pyihm._kernels.term cimport Matrix, Term

# A weir is linear in differences of level below this (m).
cdef double LEVEL_WEIR = 1e-4
# A bank or a bed takes water in full once this much (m) stands against it.
cdef double WETTING_DEPTH = 1e-3
# As CORRECTION_LIMIT for soil, halved because flow goes as the root of the slope.
cdef double CORRECTION_LIMIT = 0.375


cpdef enum Law:
    REACH  # to another segment
    WEIR  # to a surface cell
    INTAKE  # to the depth that a face has taken by an empirical law
    BANK  # to a soil cell
    DEPTH  # to a given depth
    NORMAL_DEPTH
    CRITICAL_DEPTH


# The same orders as SEGMENT and SHAPE in processes/channels.py.
cdef struct Segment:
    double length
    double bed
    double width  # of the bottom
    double side_slope  # run over rise
    double bank  # height above the bed; the walls are vertical beyond it
    double per_manning


cdef struct Shape:
    # REACH, DEPTH: 1 / distance. WEIR: coefficient * length. BANK: conductance. INTAKE: length. NORMAL_DEPTH: slope.
    double factor
    double level  # the elevation at which the other unknown is 0
    double foot  # WEIR: the crest. BANK: the foot of the contact. DEPTH: the given depth.
    double height  # BANK: of the contact. INTAKE: the face's area for each metre of furrow.


cdef inline Sloped area_of(const Segment* segment, double depth) noexcept nogil:
    """The wet cross-section, whose slope is the top width."""
    cdef double sloping = min(max(depth, 0.0), segment.bank), top = segment.width + 2.0 * segment.side_slope * sloping
    return Sloped(top * depth - segment.side_slope * sloping * sloping, top)


cdef inline Sloped conveyance_of(const Segment* segment, double depth) noexcept nogil:
    """A R^(2/3) / n. Water above the banks rubs on nothing."""
    if depth <= 1e-15:
        return Sloped(0.0, 0.0)
    cdef Sloped area = area_of(segment, depth)
    cdef double wall = 2.0 * sqrt(1.0 + segment.side_slope * segment.side_slope)
    cdef double perimeter = segment.width + wall * min(depth, segment.bank)
    cdef double value = segment.per_manning * area.value * two_thirds_power(area.value / perimeter)
    cdef double growth = 5.0 * area.slope / area.value - 2.0 * wall * (depth < segment.bank) / perimeter
    return Sloped(value, value * growth / 3.0)


cdef inline Dual inverse_root(Dual x, double flat, double* last, bint exact) noexcept nogil:
    cdef Sloped scale = per_root(x.value * x.value, flat)
    return through(Sloped(scale.value, 0.0 if needs_secant(x.value, last, exact) else 2.0 * x.value * scale.slope), x)


@cython.final
cdef class Channels(Term):
    """Follows its SoilCells, if there are any, in the list of terms. Connections between segments come first."""

    cdef SoilCells soil
    cdef index first, segments, connections
    cdef const Segment* segment
    cdef const int* law
    cdef const int* own  # [connection]: its segment
    cdef const int* other  # the other unknown, or -1
    cdef const int* cell  # BANK, INTAKE: the soil cell
    cdef const Shape* shape
    cdef double* flow  # m3/s out of the connection's segment
    cdef double* slopes  # [connection, own or other]
    cdef double* last_slope
    cdef Sloped* conveyance  # [segment]

    def __init__(self, index faces, index height, index edges, int threads, *, SoilCells soil, index first, segment,
                 law, own, other, cell, shape, flow):
        Term.__init__(self, faces, height, edges, threads)
        cdef index reaches = (law == REACH).sum()
        self.soil, self.segments, self.connections = soil, len(segment), len(law)
        self.network_start, self.network, self.network_edges = first, self.segments, reaches
        self.first = faces * height + first
        if not self.segments:
            raise ValueError("a network needs a segment")
        if ((law[:reaches] != REACH).any() or (other[:reaches] < self.first).any() or (other[law <= BANK] < 0).any()
                or (other[reaches:] >= faces * height).any()
                or (soil is None and ((law == BANK) | (law == INTAKE)).any())):
            raise ValueError("a connection leads to the wrong kind of unknown")
        self.segment = <const Segment*>self.doubles(segment, self.segments * sizeof(Segment) // sizeof(double))
        self.law = self.integers(law, self.connections, 0, CRITICAL_DEPTH + 1)
        self.own = self.integers(own, self.connections, 0, self.segments)
        self.other = self.integers(other, self.connections, -1, self.first + self.segments)
        self.cell = self.integers(cell, self.connections, 0, 1 if soil is None else soil.faces * soil.layers)
        self.shape = <const Shape*>self.doubles(shape, self.connections * sizeof(Shape) // sizeof(double))
        self.flow = self.doubles(flow, self.connections)
        self.slopes, self.last_slope = self.zeros(2 * self.connections), self.zeros(self.connections)
        self.conveyance = <Sloped*>self.zeros(2 * self.segments)

    cdef void storage(self, const double* u, double* water, double* capacity) noexcept nogil:
        cdef index i
        cdef Sloped area
        for i in range(self.segments):
            area = area_of(self.segment + i, u[self.first + i])
            water[self.first + i] = self.segment[i].length * area.value
            capacity[self.first + i] = self.segment[i].length * area.slope

    cdef void evaluate(self, const double* u, double* water, double* capacity, double* inflow,
                       bint exact) noexcept nogil:
        self.storage(u, water, capacity)
        evaluate_connections(self, u, inflow, exact)

    cdef inline void move(self, index connection, double amount, double* out) noexcept nogil:
        out[self.first + self.own[connection]] -= amount
        if self.other[connection] >= 0:
            out[self.other[connection]] += amount

    cdef Dual flow_of(self, index connection, Dual depth, Dual other, bint exact) noexcept nogil:
        cdef const Segment* segment = self.segment + self.own[connection]
        cdef const Shape* shape = self.shape + connection
        cdef Dual level = line(1.0, depth, segment.bed), beyond = line(1.0, other, shape.level)
        cdef Sloped area
        if self.law[connection] == WEIR:
            return self.over_weir(connection, level, beyond, exact)
        if self.law[connection] == BANK:
            return self.through_bank(connection, level, beyond, other)
        if self.law[connection] == INTAKE:
            return self.intake(connection, depth, other)
        if self.law[connection] == NORMAL_DEPTH:
            return line(sqrt(shape.factor), through(self.conveyance[self.own[connection]], depth), 0.0)
        if self.law[connection] != CRITICAL_DEPTH:
            return self.along_reach(connection, depth, other, minus(level, beyond), exact)
        if depth.value <= 0.0:
            return fixed(0.0)
        area = area_of(segment, depth.value)
        cdef double flow = area.value * sqrt(GRAVITY * area.value / area.slope)
        cdef double widening = segment.side_slope * (depth.value < segment.bank) / area.slope
        return through(Sloped(flow, flow * (1.5 * area.slope / area.value - widening)), depth)

    cdef Dual along_reach(self, index connection, Dual depth, Dual other, Dual drop, bint exact) noexcept nogil:
        """Manning's law, with the mean conveyance limited as kr is in soil."""
        cdef const Segment* segment = self.segment + self.own[connection]
        cdef Sloped here = self.conveyance[self.own[connection]], there
        if self.other[connection] >= 0:
            there = self.conveyance[self.other[connection] - self.first]
        else:
            there = conveyance_of(segment, other.value)
        cdef InterfaceFlow carried = interface_flow(drop.value, depth.value - other.value, here.value, here.slope, there.value,
                                          there.slope, CORRECTION_LIMIT)
        cdef double factor = self.shape[connection].factor
        return times(line(factor, combined(carried.value, carried.first, depth, -carried.second, other), 0.0),
                     inverse_root(line(factor, drop, 0.0), FLAT_SLOPE, self.last_slope + connection, exact))

    cdef Dual over_weir(self, index connection, Dual level, Dual beyond, bint exact) noexcept nogil:
        """Free or submerged, after Panday and Huyakorn: head over the crest times the root of the drop."""
        cdef const Shape* shape = self.shape + connection
        if max(level.value, beyond.value) <= shape.foot:
            self.last_slope[connection] = 0.0
            return fixed(0.0)
        level, beyond = within(level, shape.foot, 1e300), within(beyond, shape.foot, 1e300)
        cdef Dual drop = minus(level, beyond), head = line(1.0, level if drop.value > 0.0 else beyond, -shape.foot)
        cdef Dual root = times(drop, inverse_root(drop, LEVEL_WEIR, self.last_slope + connection, exact))
        return line(shape.factor * 2.0 / 3.0 * sqrt(2.0 * GRAVITY), times(head, root), 0.0)

    cdef Dual intake(self, index connection, Dual depth, Dual taken) noexcept nogil:
        """The wetted perimeter takes water as ground would that had all of the face's water under that width."""
        cdef const Segment* segment = self.segment + self.own[connection]
        cdef Dual perimeter = line(2.0 * sqrt(1.0 + segment.side_slope * segment.side_slope),
                                   within(depth, 0.0, segment.bank), segment.width)
        cdef Dual under = over(line(self.shape[connection].height, taken, 0.0), perimeter)
        cdef Dual rate = through(self.soil.conductivity(self.cell[connection], under.value), under)
        return line(self.shape[connection].factor, times(times(perimeter, rounded(depth, WETTING_DEPTH)), rate), 0.0)

    cdef Dual through_bank(self, index connection, Dual level, Dual head, Dual pressure) noexcept nogil:
        """Above the water in the channel, the bank is a seepage face."""
        cdef const Shape* shape = self.shape + connection
        cdef Dual kr = through(Sloped(self.soil.kr[self.cell[connection]], self.soil.kr_slope[self.cell[connection]]), pressure)
        cdef Dual against = line(1.0, level, -shape.foot)
        if head.value > level.value:
            level = within(level, shape.foot, 1e300)
            return line(shape.factor, times(kr, within(minus(level, head), -1e300, 0.0)), 0.0)
        kr = plus(kr, within(line(1.0 / shape.height, against, 0.0), 0.0, 1.0))
        return line(0.5 * shape.factor, times(times(kr, rounded(against, WETTING_DEPTH)), minus(level, head)), 0.0)

    cdef void jacobian_product(self, const double* v, double* out) noexcept nogil:
        cdef index connection
        for connection in range(self.connections):
            self.move(connection, self.slopes[2 * connection] * v[self.first + self.own[connection]]
                      + self.slopes[2 * connection + 1] * v[max(self.other[connection], 0)], out)

    cdef void preconditioner_entries(self, Matrix* matrix) noexcept nogil:
        cdef index connection
        cdef double leaving, returning
        for connection in range(self.connections):
            leaving, returning = max(self.slopes[2 * connection], 0.0), max(-self.slopes[2 * connection + 1], 0.0)
            if self.law[connection] == REACH:
                matrix[2].lateral[2 * connection], matrix[2].lateral[2 * connection + 1] = leaving, returning
                continue
            matrix[2].diagonal[self.own[connection]] += leaving
            if self.other[connection] >= 0:
                matrix.diagonal[self.other[connection]] += returning

    cdef void relay(self, const double* x, double* out, bint inward) noexcept nogil:
        cdef index connection, own, other
        for connection in range(self.network_edges, self.connections):
            own, other = self.first + self.own[connection], self.other[connection]
            if other >= 0 and inward:
                out[other] += max(self.slopes[2 * connection], 0.0) * x[own]
            elif other >= 0:
                out[own] += max(-self.slopes[2 * connection + 1], 0.0) * x[other]

    cdef void limit_update(self, const double* u, const double* capacity, const double* leak, double* moved) noexcept nogil:
        """A dry V stores almost nothing, so a rise stops where the segment holds what the linear model meant."""
        cdef index i, at
        cdef double meant
        for i in range(self.segments):
            at = self.first + i
            moved[at] = max(moved[at], 0.0)
            if moved[at] > u[at] and self.segment[i].side_slope > 0.0:
                meant = area_of(self.segment + i, u[at]).value * self.segment[i].length + (
                    capacity[at] + leak[at]) * (moved[at] - u[at])
                moved[at] = min(moved[at], max(self.depth_for(i, meant), u[at]))

    cdef double depth_for(self, index i, double water) noexcept nogil:
        cdef const Segment* segment = self.segment + i
        cdef Sloped full = area_of(segment, segment.bank)
        cdef double area = max(water, 0.0) / segment.length
        if area >= full.value:
            return segment.bank + (area - full.value) / full.slope
        return 2.0 * area / (segment.width + sqrt(segment.width * segment.width + 4.0 * segment.side_slope * area))

    cdef void invert_storage(self, const double* water, const double* low, const double* high, double slack,
                     double* u) noexcept nogil:
        cdef index i, at
        for i in range(self.segments):
            at = self.first + i
            u[at] = max(min(max(self.depth_for(i, water[at]), low[at]), high[at]), 0.0)


cdef vector_loop evaluate_connections(Channels self, const double* u, double* inflow, bint exact) noexcept nogil:
    cdef index i, connection
    cdef Dual flow, other
    for i in range(self.segments):
        self.conveyance[i] = conveyance_of(self.segment + i, u[self.first + i])
    for connection in range(self.connections):
        other = second_unknown(u[self.other[connection]]) if self.other[connection] >= 0 else fixed(self.shape[connection].foot)
        flow = self.flow_of(connection, first_unknown(u[self.first + self.own[connection]]), other, exact)
        self.flow[connection], self.slopes[2 * connection], self.slopes[2 * connection + 1] = flow.value, flow.by_first, flow.by_second
        self.move(connection, flow.value, inflow)
