"""Infiltration by an empirical law, in place of a soil. Slot 1 holds Z, the depth that has gone in.

Each law gives Z after ponding for a time tau. The ground takes dZ/dtau at the tau that goes with its own Z, so
its clock runs only as fast as it gets water: not at all when dry, and slowly under light rain.
"""

from libc.math cimport exp, expm1, log, pow

from pyihm._kernels.arrays cimport index
from pyihm._kernels.soil.exchange cimport ponded_share
from pyihm._kernels.smoothing cimport Sloped
from pyihm._kernels.soil.storage cimport SoilCells
from pyihm._kernels.threads cimport Chunk, Loop
from pyihm._kernels.term cimport Matrix

# Most laws start at an infinite rate. This one (m/s) is put in series with theirs, which delays Z by Z over it.
cdef double FASTEST = 0.05
cdef double LEAST_DEPTH = 1e-12  # m


# With the parameters p, in SI:
cpdef enum Law:
    KOSTIAKOV  # Z = p0 tau^p1 + p2 tau + p3
    GREEN_AMPT  # rate = p0 (1 + p1 / Z)
    HORTON  # rate = p1 + (p0 - p1) exp(-p2 tau)
    PARLANGE  # rate = p0 (1 + p2 / (exp(p2 Z / p1) - 1))


cdef struct Slopes:
    double by_pond
    double by_depth
    double by_rain


cdef Sloped kostiakov(const double* p, double depth) noexcept nogil:
    cdef double tau = pow(depth / p[0], 1.0 / p[1]), sorbed = depth, change
    cdef int _attempt
    if p[2] > 0.0:  # Newton on log tau, which is convex, from above
        tau = min(tau, depth / p[2])
        for _attempt in range(50):
            sorbed = p[0] * pow(tau, p[1])
            change = (sorbed + p[2] * tau - depth) / (p[1] * sorbed + p[2] * tau)
            if not change > 1e-14:
                break
            tau *= exp(-change)
    if not tau > 1e-100:
        return Sloped(1e100, 0.0)
    cdef double rate = p[1] * sorbed / tau + p[2]
    return Sloped(rate, p[1] * (p[1] - 1.0) * sorbed / tau / (rate * tau))


cdef Sloped horton(const double* p, double depth) noexcept nogil:
    if p[1] == 0.0:
        return Sloped(p[0] - p[2] * depth, -p[2]) if p[2] * depth < p[0] else Sloped(0.0, 0.0)
    cdef double store = (p[0] - p[1]) / p[2], excess = 0.0, change
    cdef double tau = max((depth - store) / p[1], -log(1.0 - min(depth * p[2] / p[0], 0.999)) / p[2] * (p[1] < p[0]))
    cdef int _attempt
    for _attempt in range(100):  # Newton, on a concave curve
        excess = (p[0] - p[1]) * exp(-p[2] * tau)
        change = (depth - p[1] * tau - store + excess / p[2]) / (p[1] + excess)
        if abs(change) * p[2] < 1e-13 * (1.0 + p[2] * tau):
            break
        tau = max(tau + change, 0.0)
    return Sloped(p[1] + excess, -p[2] * excess / (p[1] + excess))


cdef Sloped rate_of(Law law, const double* p, double depth) noexcept nogil:
    """dZ/dtau, and its slope by Z."""
    cdef double grown
    if law == HORTON:
        return horton(p, max(depth, 0.0))
    if law == KOSTIAKOV:
        depth -= p[3]
    if depth < LEAST_DEPTH:
        return Sloped(p[0] + p[2] if law == KOSTIAKOV and p[1] == 1.0 and p[3] == 0.0 else 1e100, 0.0)
    if law == KOSTIAKOV:
        return kostiakov(p, depth)
    if law == GREEN_AMPT:
        return Sloped(p[0] * (1.0 + p[1] / depth), -p[0] * p[1] / (depth * depth))
    grown = expm1(min(p[2] * depth / p[1], 200.0))
    return Sloped(p[0] * (1.0 + p[2] / grown), -p[0] * p[2] * p[2] / p[1] * (1.0 + grown) / (grown * grown))


cdef class Intake(SoilCells):
    """Its `conductivity` is the rate of a face's law at any Z, which furrows use too."""

    cdef Law law
    cdef const double* parameters  # [face, 4]
    cdef const double* area
    cdef const double* open_area  # 0 where sealed
    cdef const double* rain  # [value or change, face], m3/s: see `landing` in cover.pyx
    cdef double* infiltration
    cdef Slopes* slopes

    def __init__(self, index faces, index height, index edges, int threads, *, Law law, parameters, area, open_area,
                 rain, infiltration):
        SoilCells.__init__(self, faces, height, edges, threads, 1)
        if height != 2:
            raise ValueError("a column holds the surface and Z")
        self.law, self.parameters = law, self.doubles(parameters, 4 * faces)
        self.area, self.open_area = self.doubles(area, faces), self.doubles(open_area, faces)
        self.rain, self.infiltration = self.doubles(rain, 2 * faces), self.doubles(infiltration, faces)
        self.slopes = <Slopes*>self.zeros(3 * faces)

    cdef Sloped conductivity(self, index cell, double pressure) noexcept nogil:
        cdef Sloped rate = rate_of(self.law, self.parameters + 4 * cell, pressure)
        cdef double share = FASTEST / (FASTEST + rate.value)
        return Sloped(rate.value * share, rate.slope * share * share)

    cdef void storage(self, const double* u, double* water, double* capacity) noexcept nogil:
        cdef index face
        for face in range(self.faces):
            water[2 * face + 1], capacity[2 * face + 1] = self.area[face] * u[2 * face + 1], self.area[face]

    cdef void evaluate(self, const double* u, double* water, double* capacity, double* inflow,
                       bint exact) noexcept nogil:
        self.storage(u, water, capacity)
        self.parallel_for(<Loop>evaluate_faces, self.faces, u, inflow)

    cdef void jacobian_product(self, const double* v, double* out) noexcept nogil:
        cdef index face
        for face in range(self.faces):
            move(self.slopes[face].by_pond * v[2 * face] + self.slopes[face].by_depth * v[2 * face + 1], out + 2 * face)
        self.relay(v, out, True)

    cdef void relay(self, const double* x, double* out, bint inward) noexcept nogil:
        cdef index face
        for face in range(self.faces if inward else 0):
            move(self.slopes[face].by_rain * self.rain[self.faces + face], out + 2 * face)

    cdef void preconditioner_entries(self, Matrix* matrix) noexcept nogil:
        cdef index face
        for face in range(self.faces):
            matrix.down[2 * face] = self.slopes[face].by_pond
            matrix.up[2 * face] = max(-self.slopes[face].by_depth, 0.0)

    cdef void limit_update(self, const double* u, const double* capacity, const double* leak, double* moved) noexcept nogil:
        cdef index face
        for face in range(self.faces):
            moved[2 * face + 1] = max(moved[2 * face + 1], 0.0)

    cdef void invert_storage(self, const double* water, const double* low, const double* high, double slack,
                     double* u) noexcept nogil:
        cdef index face, slot
        for face in range(self.faces):
            slot = 2 * face + 1
            u[slot] = max(min(max(water[slot] / self.area[face], low[slot]), high[slot]), 0.0)


cdef inline void move(double flow, double* column) noexcept nogil:
    column[0] -= flow
    column[1] += flow


cdef void evaluate_faces(Intake self, Chunk chunk) noexcept nogil:
    """The ground takes the rain up to its rate, and the rest of that on the ponded share alone."""
    cdef index face
    cdef Sloped rate, ponded
    cdef double flow, rain, area
    for face in range(chunk.begin, chunk.end):
        rate, ponded = self.conductivity(face, chunk.given[2 * face + 1]), ponded_share(chunk.given[2 * face])
        rain, area = self.rain[face], self.open_area[face]
        flow = area * rate.value
        if flow > rain:
            self.slopes[face] = Slopes(ponded.slope * (flow - rain), ponded.value * area * rate.slope,
                                       1.0 - ponded.value)
            flow = rain + ponded.value * (flow - rain)
        else:
            self.slopes[face] = Slopes(0.0, area * rate.slope, 0.0)
        self.infiltration[face] = flow
        move(flow, chunk.out + 2 * face)
