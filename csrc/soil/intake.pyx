"""Infiltration by an empirical law, in place of a soil. The unknown is Z, the depth that has gone in:

    A dZ/dt = min(I, rain) + ponded share * max(I - rain, 0),    I = A f(Z)

A is the area of the face. Each law gives Z after ponding for a time tau, and f is dZ/dtau at the tau that goes with
the face's own Z. So its clock runs only as fast as it gets water: not at all when dry, and slowly under light rain.
"""

from libc.math cimport exp, expm1, log, pow

from pyihm._kernels.arrays cimport index
from pyihm._kernels.smoothing cimport Sloped
from pyihm._kernels.soil.exchange cimport ponded_share
from pyihm._kernels.soil.storage cimport SoilCells
from pyihm._kernels.term cimport Matrix
from pyihm._kernels.threads cimport Chunk, Loop

# Most laws start at an infinite rate. This one (m/s) is put in series with theirs, which delays Z by Z over it.
cdef double FASTEST = 0.05
cdef double LEAST_DEPTH = 1e-12  # m


# With the parameters p, in SI:
cpdef enum Law:
    KOSTIAKOV  # Z = p0 tau^p1 + p2 tau + p3
    GREEN_AMPT  # rate = p0 (1 + p1 / Z)
    HORTON  # rate = p1 + (p0 - p1) exp(-p2 tau)
    PARLANGE  # rate = p0 (1 + p2 / (exp(p2 Z / p1) - 1))


# Derivatives of the infiltration (m3/s).
cdef struct Slopes:
    double by_pond  # by the depth of surface water
    double by_depth  # by Z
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
    # The first guess is the later of two times: with all of `store` gone in, and with a final rate of 0.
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
        if law == KOSTIAKOV and p[1] == 1.0 and p[3] == 0.0:  # a constant rate
            return Sloped(p[0] + p[2], 0.0)
        return Sloped(1e100, 0.0)
    if law == KOSTIAKOV:
        return kostiakov(p, depth)
    if law == GREEN_AMPT:
        return Sloped(p[0] * (1.0 + p[1] / depth), -p[0] * p[1] / (depth * depth))
    grown = expm1(min(p[2] * depth / p[1], 200.0))
    return Sloped(p[0] * (1.0 + p[2] / grown), -p[0] * p[2] * p[2] / p[1] * (1.0 + grown) / (grown * grown))


cdef class Intake(SoilCells):
    """Slot 0 is the surface, and slot 1 is Z. Its `conductivity` is f (m/s) at any Z, which furrows use too."""

    cdef Law law
    cdef const double* parameters  # [face, 4]: see Law
    cdef const double* area  # [face], m2; 0 where sealed
    cdef const double* rain  # [value or change, face], m3/s: see `landing` in atmosphere/cover.pxd
    cdef double* infiltration  # [face], m3/s, at the state last evaluated
    cdef Slopes* slopes  # [face]

    def __init__(self, layout, block, *, surface, Law law, parameters, area, rain, infiltration):
        SoilCells.__init__(self, layout, block, 1)
        cdef index faces = self.faces
        if self.first_of(surface, faces, 1) != self.top - 1:
            raise ValueError("Z lies just under the surface")
        self.law, self.parameters, self.area = law, self.doubles(parameters, 4 * faces), self.doubles(area, faces)
        self.rain, self.infiltration = self.doubles(rain, 2 * faces), self.doubles(infiltration, faces)
        self.slopes = <Slopes*>self.zeros(3 * faces)

    cdef Sloped conductivity(self, index face, double depth) noexcept nogil:
        cdef Sloped rate = rate_of(self.law, self.parameters + 4 * face, depth)
        cdef double share = FASTEST / (FASTEST + rate.value)
        return Sloped(rate.value * share, rate.slope * share * share)

    cdef void flux(self, const double* u, double* inflow) noexcept nogil:
        self.parallel_for(<Loop>infiltrate, self.faces, u, inflow)

    cdef void jacobian_product(self, const double* v, double* out) noexcept nogil:
        cdef index face, at
        for face in range(self.faces):
            at = face * self.height
            move_down(self.slopes[face].by_pond * v[at] + self.slopes[face].by_depth * v[at + 1], out + at)
        self.couple_to_columns(v, out)

    cdef void preconditioner_entries(self, Matrix* matrix) noexcept nogil:
        cdef index face
        for face in range(self.faces):
            matrix.down[face * self.height] = self.slopes[face].by_pond
            matrix.up[face * self.height] = max(-self.slopes[face].by_depth, 0.0)

    cdef void couple_to_columns(self, const double* x, double* out) noexcept nogil:
        """Dry ground takes what drips on it at once."""
        cdef index face
        for face in range(self.faces):
            move_down(self.slopes[face].by_rain * self.rain[self.faces + face], out + face * self.height)


cdef inline void move_down(double flow, double* column) noexcept nogil:
    column[0] -= flow
    column[1] += flow


cdef void infiltrate(Intake self, Chunk chunk) noexcept nogil:
    cdef index face, at
    cdef Sloped rate, ponded
    cdef double flow, rain, area
    for face in range(chunk.begin, chunk.end):
        at, rain, area = face * self.height, self.rain[face], self.area[face]
        ponded, rate = ponded_share(chunk.given[at]), self.conductivity(face, chunk.given[at + 1])
        flow = area * rate.value
        if flow > rain:
            self.slopes[face] = Slopes(ponded.slope * (flow - rain), ponded.value * area * rate.slope,
                                       1.0 - ponded.value)
            flow = rain + ponded.value * (flow - rain)
        else:
            self.slopes[face] = Slopes(0.0, area * rate.slope, 0.0)
        self.infiltration[face] = flow
        move_down(flow, chunk.out + at)
