"""A soil column as one or two stores (PIHM's Eq. 17 to 22 and 34 to 39), and the vertical flows among them.

The saturated zone is one layer of soil cells for the terms that follow: its unknown is the pressure head at
mid-depth, and its `kr` the transmissivity over that of the full column. With two layers, the slot above holds
h_u, the height that the drainable water above the water table would fill. Otherwise h_u is at equilibrium.

Both stores of a two-layer column are linear, and the air left in it is depth - h_u. Where the head stands above
the ground, the depth of the water table and h_u are both negative, so a column fills without a kink.
"""

cimport cython
from libc.math cimport INFINITY, sqrt

from pyihm._kernels.arrays cimport borrow, index, vector_loop
from pyihm._kernels.dual cimport (Dual, first_unknown, fixed, line, minus, over, plus, rounded, second_unknown,
                                  through, times, within)
from pyihm._kernels.soil.exchange cimport ponded_share
from pyihm._kernels.smoothing cimport Sloped
from pyihm._kernels.soil.storage cimport SoilCells
from pyihm._kernels.threads cimport Chunk, Loop
from pyihm._kernels.term cimport Matrix


cpdef enum:
    SPANS = 64  # of the table of equilibrium storage, whose knots lie at thickness * (k / SPANS)^2

# Infiltration slows over the last metres of air in the column, and exfiltration is driven over the same length.
cdef double COUPLING_LENGTH = 0.01
# Two layers: each metre of fall drains at least this share of the pores, also above the ground (PIHM's epsilon).
cdef double LEAST_YIELD = 0.02
LEAST_YIELD_SHARE = LEAST_YIELD
# Eq. 22 is 0/0 with the water table at the ground, so this much air (m) is added to its denominator.
cdef double LEAST_AIR = 1e-3
# So is the saturation above the water table, unless a saturated slab this thick (m) joins it.
cdef double SLAB = 0.05
# Flows out of the saturated zone stop over its last metres.
cdef double LAST_WATER = 0.01
LAST_WATER_DEPTH = LAST_WATER


# The same order as COLUMN in processes/aquifer.py.
cdef struct Column:
    double area
    double thickness
    double residual  # water content
    double drainable  # saturated less residual water content
    double elastic  # storage per metre of head
    double ks  # vertical, m/s
    double entry_ks  # at the ground, with macropores; 0 if sealed
    double exit_ks  # the same for exfiltration
    double macropore_foot  # m above the base
    double macropore_gain  # what they add to the lateral conductivity, over it
    double root_depth
    double wilting  # saturations at which uptake stops, and at which it is full
    double unstressed


# h_u at equilibrium over one span of its table: a cubic in the depth of the water table beyond `shallowest`.
cdef struct Span:
    double shallowest
    double deepest
    double coefficient[4]


# Derivatives of a flow in m3/s.
cdef struct Slopes:
    double by_pond
    double by_moisture
    double by_table


cdef struct Flows:
    Slopes infiltration
    Slopes into_moisture
    Slopes into_table
    double by_rain  # infiltration
    double by_bare  # evaporation by the soil's exposure
    double upper_by_roots  # uptake by the roots' exposure, from above the water table and from below it
    double lower_by_roots


@cython.final
cdef class Aquifer(SoilCells):
    cdef bint has_surface, two_layer
    cdef const Column* column
    cdef const double* equilibrium  # [face, knot, value or slope]: h_u against the depth of the water table
    cdef const double* rain  # [value or change, face], m3/s: see `landing` in cover.pyx
    cdef const double* soil_demand  # [face], m3/s. The caller keeps these two up to date.
    cdef const double* root_demand
    cdef const double* exposure  # [soil or roots, value or change, face]: see cover.pyx
    cdef double* infiltration
    cdef double* evapotranspiration
    cdef Span* span  # [face]: the one last used, as the whole table fits in no cache
    cdef Flows* flows
    cdef double* capacity  # of the loop under way

    def __init__(self, index faces, index height, index edges, int threads, *, bint two_layer, column, equilibrium,
                 rain, soil_demand, root_demand, exposure, infiltration, evapotranspiration):
        SoilCells.__init__(self, faces, height, edges, threads, 1)
        if not 0 <= height - 1 - two_layer <= 1:
            raise ValueError("the stores do not fit in the column")
        self.two_layer, self.has_surface = two_layer, height - 1 - two_layer
        self.column = <const Column*>self.doubles(column, faces * sizeof(Column) // sizeof(double))
        self.equilibrium = self.doubles(equilibrium, faces * (SPANS + 1) * 2)
        self.rain = self.doubles(rain, 2 * faces)
        self.soil_demand = self.doubles(soil_demand, faces)
        self.root_demand = self.doubles(root_demand, faces)
        self.exposure = self.doubles(exposure, 4 * faces)
        self.infiltration = self.doubles(infiltration, faces)
        self.evapotranspiration = self.doubles(evapotranspiration, faces)
        self.span = <Span*>self.zeros(faces * sizeof(Span) // sizeof(double))
        self.flows = <Flows*>self.zeros(faces * sizeof(Flows) // sizeof(double))

    def at_equilibrium(self, depth, out):
        """Write h_u for these depths of the water table to `out`."""
        cdef const double* given = borrow(depth, self.faces)
        cdef double* result = borrow(out, self.faces)
        cdef index face
        for face in range(self.faces):
            result[face] = self.equilibrium_storage(face, given[face]).value

    cdef Sloped equilibrium_storage(self, index face, double depth) noexcept nogil:
        """h_u at equilibrium, the integral of the retention curve: Eq. 39 for Gardner's."""
        if not depth > 0.0:
            return Sloped((1.0 - LEAST_YIELD) * depth, 1.0 - LEAST_YIELD) if self.two_layer else Sloped(0.0, 0.0)
        if not self.span[face].shallowest <= depth < self.span[face].deepest:
            self.find_span(face, depth)
        cdef const double* c = self.span[face].coefficient
        cdef double x = min(depth, self.column[face].thickness) - self.span[face].shallowest
        return Sloped(c[0] + x * (c[1] + x * (c[2] + x * c[3])), c[1] + x * (2.0 * c[2] + 3.0 * x * c[3]))

    cdef void find_span(self, index face, double depth) noexcept nogil:
        cdef double unit = self.column[face].thickness / (<double>SPANS * SPANS)
        cdef index k = <index>min(sqrt(depth / unit), <double>SPANS)
        # The choice must not depend on the span before, even by rounding.
        k += (k < SPANS and depth >= unit * ((k + 1) * (k + 1))) - (depth < unit * (k * k))
        cdef const double* knot = self.equilibrium + (face * (SPANS + 1) + k) * 2
        cdef Span* span = self.span + face
        span.shallowest, span.deepest = unit * (k * k), unit * ((k + 1) * (k + 1)) if k < SPANS else INFINITY
        span.coefficient[0] = knot[0]
        span.coefficient[1] = span.coefficient[2] = span.coefficient[3] = 0.0
        if k == SPANS:
            return
        cdef double width = span.deepest - span.shallowest, mean = (knot[2] - knot[0]) / width
        span.coefficient[1] = knot[1]
        span.coefficient[2] = (3.0 * mean - 2.0 * knot[1] - knot[3]) / width
        span.coefficient[3] = (knot[1] + knot[3] - 2.0 * mean) / (width * width)

    cdef Sloped conductivity(self, index cell, double pressure) noexcept nogil:
        cdef const Column* column = self.column + cell
        cdef double height = pressure + 0.5 * column.thickness, per_thickness = 1.0 / column.thickness
        cdef double wet = min(max(height, 0.0), column.thickness)
        cdef double gain = column.macropore_gain if wet >= column.macropore_foot else 0.0
        return Sloped((wet + gain * (wet - column.macropore_foot)) * per_thickness + 1e-30,
                      (1.0 + gain) * per_thickness if wet == height else 0.0)

    cdef Sloped saturated_water(self, index face, double pressure) noexcept nogil:
        cdef const Column* column = self.column + face
        cdef double height = pressure + 0.5 * column.thickness, depth = column.thickness - height
        cdef Sloped filled = Sloped(height, 1.0), equilibrium_storage
        if not self.two_layer:
            equilibrium_storage = self.equilibrium_storage(face, depth)
            filled = Sloped(min(height, column.thickness) + equilibrium_storage.value, max((depth > 0.0) - equilibrium_storage.slope, 0.0))
        return Sloped(
            column.area * (column.residual * column.thickness + column.elastic * height
                           + column.drainable * filled.value),
            column.area * (column.elastic + column.drainable * filled.slope))

    cdef void storage(self, const double* u, double* water, double* capacity) noexcept nogil:
        self.capacity = capacity
        self.parallel_for(<Loop>store_columns, self.faces, u, water)

    cdef void evaluate(self, const double* u, double* water, double* capacity, double* inflow,
                       bint exact) noexcept nogil:
        self.storage(u, water, capacity)
        self.parallel_for(<Loop>evaluate_columns, self.faces, u, inflow)

    cdef void evaluate_column(self, bint two_layer, index face, const double* u, double* inflow) noexcept nogil:
        """Duals are by h_u and by the water table."""
        cdef const Column* column = self.column + face
        cdef Sloped lateral = self.conductivity(face, u[self.top])
        self.kr[face], self.kr_slope[face] = lateral.value, lateral.slope
        cdef Dual height = second_unknown(u[self.top] + 0.5 * column.thickness)
        cdef Dual signed_depth = line(-1.0, height, column.thickness)
        cdef Dual depth = within(signed_depth, 0.0, column.thickness)
        cdef Dual equilibrium_storage = through(self.equilibrium_storage(face, signed_depth.value), signed_depth)
        cdef Dual moisture = first_unknown(u[self.top - 1]) if two_layer else equilibrium_storage
        cdef Dual reach = within(signed_depth, -1e300, column.thickness) if two_layer else depth
        cdef Dual air = minus(reach, moisture), has_water = rounded(height, LAST_WATER)
        cdef double pond = u[0] if self.has_surface else 0.0, rain = self.rain[face]
        cdef Sloped ponded = ponded_share(pond)
        cdef Flows* flows = self.flows + face

        # The infiltrability is de Rooij's, bounded by the conductivity at the ground.
        cdef Dual entering = fixed(0.0), room
        cdef double yielding = LEAST_YIELD if two_layer else 1.0, entering_by_pond = 0.0, conductance
        if self.has_surface:
            room = line(1.0, air if two_layer else signed_depth, yielding * pond)
            conductance = column.area * (column.entry_ks if room.value > 0.0 else column.exit_ks)
            entering = fixed(conductance)
            if room.value <= COUPLING_LENGTH:
                entering = line(conductance / COUPLING_LENGTH, room, 0.0)
                entering_by_pond = conductance / COUPLING_LENGTH * yielding
            flows.by_rain = 0.0
            if entering.value > rain:
                flows.by_rain = 1.0 - ponded.value
                entering_by_pond = ponded.value * entering_by_pond + ponded.slope * (entering.value - rain)
                entering = line(ponded.value, line(1.0, entering, -rain), rain)
            inflow[0] -= entering.value
        flows.infiltration = slopes_of(entering, entering_by_pond)

        # Each is for an exposure of 1. Roots below the water table are never short of water.
        cdef Dual bare = fixed(0.0), upper = fixed(0.0), lower = fixed(0.0), saturation, moist, above
        if self.soil_demand[face] != 0.0 or self.root_demand[face] != 0.0:
            saturation = line(-1.0, over(air, line(1.0, depth, SLAB)), 1.0)
            moist, above = share_of(saturation, column.wilting, 1.0), share_of(depth, 0.0, column.root_depth)
            bare = line(self.soil_demand[face] * (column.entry_ks > 0.0), times(moist, moist), 0.0)
            upper = line(self.root_demand[face],
                         times(above, share_of(saturation, column.wilting, column.unstressed)), 0.0)
            lower = line(self.root_demand[face], times(line(-1.0, above, 1.0), has_water), 0.0)
            if not two_layer:
                bare, upper = times(bare, has_water), times(upper, has_water)
        cdef double ground = self.exposure[face], roots = self.exposure[2 * self.faces + face]
        cdef Dual from_moisture = plus(line(roots, upper, 0.0), line(ground * (1.0 - ponded.value), bare, 0.0))
        cdef Dual from_table = line(roots, lower, 0.0), kept = minus(entering, from_moisture), sinking
        cdef double kept_by_pond = entering_by_pond + ground * ponded.slope * bare.value
        flows.by_bare = (1.0 - ponded.value) * bare.value
        flows.upper_by_roots, flows.lower_by_roots = upper.value, lower.value
        self.infiltration[face], self.evapotranspiration[face] = entering.value, from_moisture.value + from_table.value
        if not two_layer:
            flows.into_table = slopes_of(minus(kept, from_table), kept_by_pond)
            inflow[self.top] += kept.value - from_table.value
            return

        # Eq. 22, downward: Ks in a full column and 0 at equilibrium.
        sinking = over(line(column.area * column.ks, minus(moisture, equilibrium_storage), 0.0),
                       line(1.0, within(minus(reach, equilibrium_storage), 0.0, 1e300), LEAST_AIR))
        sinking = times(sinking, has_water) if sinking.value < 0.0 else sinking
        flows.into_moisture = slopes_of(minus(kept, sinking), kept_by_pond)
        flows.into_table = slopes_of(minus(sinking, from_table), 0.0)
        inflow[self.top - 1] += kept.value - sinking.value
        inflow[self.top] += sinking.value - from_table.value

    cdef void jacobian_product(self, const double* v, double* out) noexcept nogil:
        self.parallel_for(<Loop>vary_columns, self.faces, v, out)

    cdef void relay(self, const double* x, double* out, bint inward) noexcept nogil:
        """Dry ground takes what drips on it at once."""
        cdef index face
        for face in range(self.faces if inward and self.has_surface else 0):
            out[face * self.height] -= self.flows[face].by_rain * self.rain[self.faces + face]
            out[face * self.height + 1] += self.flows[face].by_rain * self.rain[self.faces + face]

    cdef void preconditioner_entries(self, Matrix* matrix) noexcept nogil:
        """With two layers, flows follow the air in the column. They make a tridiagonal with the signs of diffusion
        only if the upper unknown is the height of all the water, h_u plus the table's."""
        cdef index face, at, first = self.top - self.two_layer
        cdef const Flows* flows
        cdef double returned, rising, pores
        for face in range(self.faces):
            at, flows, returned = face * self.height, self.flows + face, 0.0
            if self.has_surface:
                matrix.down[at] = max(flows.infiltration.by_pond, 0.0)
                matrix.up[at] = returned = max(
                    -flows.infiltration.by_moisture if self.two_layer else -flows.infiltration.by_table, 0.0)
            if self.two_layer:
                pores = self.column[face].area * self.column[face].drainable * matrix.per_gamma
                rising = max(flows.into_moisture.by_table - flows.into_moisture.by_moisture, 0.0)
                matrix.down[at + first] = max(flows.into_table.by_moisture, 0.0)
                matrix.diagonal[at + first] += max(-flows.into_moisture.by_moisture - matrix.down[at + first]
                                              - returned, 0.0)
                matrix.up[at + first], returned = rising + pores, rising
                matrix.diagonal[at + self.top] -= pores
            matrix.diagonal[at + self.top] += max(flows.into_table.by_moisture - flows.into_table.by_table
                                             - returned, 0.0)

    cdef void back_transform(self, double* x) noexcept nogil:
        cdef index face
        for face in range(self.faces if self.two_layer else 0):
            x[face * self.height + self.top - 1] -= x[face * self.height + self.top]

    cdef void limit_update(self, const double* u, const double* capacity, const double* leak, double* moved) noexcept nogil:
        """A full enslaved column stores almost nothing, so a linear model lets its water table fall far too fast."""
        cdef index face, slot
        cdef double ground
        for face in range(0 if self.two_layer else self.faces):
            slot, ground = face * self.height + self.top, 0.5 * self.column[face].thickness
            moved[slot] = max(moved[slot], ground - 3.0 * max(ground - u[slot], 0.0) - COUPLING_LENGTH)

    cdef void invert_storage(self, const double* water, const double* low, const double* high, double slack,
                     double* u) noexcept nogil:
        cdef index face, slot
        cdef double below, above, excess, pores
        cdef Sloped held
        cdef int _attempt
        for face in range(self.faces):
            slot, pores = face * self.height + self.top, self.column[face].area * self.column[face].drainable
            if self.two_layer:
                u[slot - 1] = min(max(water[slot - 1] / pores, low[slot - 1]), high[slot - 1])
            below, above = low[slot], high[slot]
            for _attempt in range(50):  # Newton, or bisection where that leaves the bracket
                held = self.saturated_water(face, u[slot])
                excess = held.value - water[slot]
                if abs(excess) <= slack * pores * self.column[face].thickness or above - below < 1e-14:
                    break
                below, above = (below, u[slot]) if excess > 0.0 else (u[slot], above)
                u[slot] -= excess / held.slope
                if not below < u[slot] < above:
                    u[slot] = 0.5 * (below + above)


cdef vector_loop store_columns(Aquifer self, Chunk chunk) noexcept nogil:
    cdef index face, slot
    cdef Sloped held
    for face in range(chunk.begin, chunk.end):
        slot = face * self.height + self.top
        held = self.saturated_water(face, chunk.given[slot])
        chunk.out[slot], self.capacity[slot] = held.value, held.slope
        if self.two_layer:
            self.capacity[slot - 1] = self.column[face].area * self.column[face].drainable
            chunk.out[slot - 1] = self.capacity[slot - 1] * chunk.given[slot - 1]


cdef vector_loop evaluate_columns(Aquifer self, Chunk chunk) noexcept nogil:
    cdef index face
    for face in range(chunk.begin, chunk.end):
        if self.two_layer:
            self.evaluate_column(True, face, chunk.given + face * self.height, chunk.out + face * self.height)
        else:
            self.evaluate_column(False, face, chunk.given + face * self.height, chunk.out + face * self.height)


cdef vector_loop vary_columns(Aquifer self, Chunk chunk) noexcept nogil:
    cdef index face, at, faces = self.faces, upper = self.top - self.two_layer
    cdef const Flows* flows
    cdef Slopes change
    cdef double roots, drip, into_upper
    for face in range(chunk.begin, chunk.end):
        at, flows, roots = face * self.height, self.flows + face, self.exposure[3 * faces + face]
        change = Slopes(chunk.given[at], chunk.given[at + upper], chunk.given[at + self.top])
        drip = flows.by_rain * self.rain[faces + face]
        into_upper = (along(flows.into_moisture, change) + drip - flows.upper_by_roots * roots
                      - flows.by_bare * self.exposure[faces + face])
        chunk.out[at] -= along(flows.infiltration, change) + drip
        chunk.out[at + upper] += into_upper
        chunk.out[at + self.top] += along(flows.into_table, change) - flows.lower_by_roots * roots


cdef inline Dual share_of(Dual x, double low, double high) noexcept nogil:
    return within(line(1.0 / (high - low), x, -low / (high - low)), 0.0, 1.0)


cdef inline Slopes slopes_of(Dual flow, double by_pond) noexcept nogil:
    return Slopes(by_pond, flow.by_first, flow.by_second)


cdef inline double along(Slopes flow, Slopes change) noexcept nogil:
    return flow.by_pond * change.by_pond + flow.by_moisture * change.by_moisture + flow.by_table * change.by_table
