"""Outflows that depend on one soil cell's pressure head alone."""

from pyihm._kernels.arrays cimport index
from pyihm._kernels.smoothing cimport Sloped, ramp
from pyihm._kernels.soil.storage cimport SoilCells
from pyihm._kernels.term cimport Matrix, Term


# With c the coefficient, and p the pressure head less the threshold:
cpdef enum Sink:
    DRAINAGE  # c kr
    LEAK  # c p
    SEEPAGE  # c p (kr + 1) / 2, outward only
    SCREEN  # c p kr outward, and c p inward
    DRY_SCREEN  # c p kr, outward only
    ROOTS  # c times Feddes's stress factor, times the exposure of the roots (see cover.pyx)
    STEADY  # c


cdef inline Sloped feddes(const double* heads, double pressure) noexcept nogil:
    """0 in soil wetter than heads[0] or drier than heads[3], 1 between the other two, and linear in between."""
    if pressure >= heads[0] or pressure <= heads[3]:
        return Sloped(0.0, 0.0)
    if heads[2] <= pressure <= heads[1]:
        return Sloped(1.0, 0.0)
    cdef int zero = 0 if pressure > heads[1] else 3, one = 1 if pressure > heads[1] else 2
    return Sloped((pressure - heads[zero]) / (heads[one] - heads[zero]), 1.0 / (heads[one] - heads[zero]))


cdef class Sinks(Term):
    """Follows its SoilCells in the list of terms. The caller may change `law`, `coefficient` and `threshold`."""

    cdef SoilCells soil
    cdef index count
    cdef const int* cell
    cdef const int* slot
    cdef const double* law
    cdef const double* coefficient
    cdef const double* threshold  # m
    cdef const double* stress_heads
    cdef const double* exposure  # [value or change, face]
    cdef const double* empty  # the pressure head at which outflow ends, over `last_water` metres
    cdef double last_water
    cdef double* by_exposure
    cdef double* outflow  # m3/s
    cdef double* slope

    def __init__(self, SoilCells soil not None, *, cell, law, coefficient, threshold, stress_heads, exposure,
                 empty, double last_water, outflow):
        Term.__init__(self, soil.faces, soil.height, soil.edges, soil.threads)
        self.soil, self.count = soil, len(cell)
        self.cell = self.integers(cell, self.count, 0, soil.faces * soil.layers)
        self.slot = self.integers(cell + (cell // soil.layers + 1) * soil.top, self.count, 0, soil.faces * soil.height)
        self.law = self.doubles(law, self.count)
        self.coefficient = self.doubles(coefficient, self.count)
        self.threshold = self.doubles(threshold, self.count)
        self.stress_heads = self.doubles(stress_heads, 4)
        self.outflow = self.doubles(outflow, self.count)
        self.exposure = self.doubles(exposure, 2 * soil.faces)
        self.empty, self.last_water = self.doubles(empty, self.count), last_water
        self.slope, self.by_exposure = self.zeros(self.count), self.zeros(self.count)

    cdef inline Sloped unit_outflow(self, index i, double pressure) noexcept nogil:
        cdef int law = <int>self.law[i]
        cdef double kr = self.soil.kr[self.cell[i]], kr_slope = self.soil.kr_slope[self.cell[i]]
        cdef double excess = pressure - self.threshold[i]
        if law == DRAINAGE:
            return Sloped(kr, kr_slope)
        if law == STEADY:
            return Sloped(1.0, 0.0)
        if law == ROOTS:
            return feddes(self.stress_heads, pressure)
        if law == LEAK or (law == SCREEN and excess < 0.0):
            return Sloped(excess, 1.0)
        if excess < 0.0:
            return Sloped(0.0, 0.0)
        if law == SEEPAGE:
            kr, kr_slope = 0.5 * (kr + 1.0), 0.5 * kr_slope
        return Sloped(kr * excess, kr + kr_slope * excess)

    cdef void evaluate(self, const double* u, double* water, double* capacity, double* inflow,
                       bint exact) noexcept nogil:
        cdef index i
        cdef Sloped unit, left
        cdef double scale
        for i in range(self.count):
            unit, scale = self.unit_outflow(i, u[self.slot[i]]), self.coefficient[i]
            if unit.value > 0.0 and u[self.slot[i]] < self.empty[i] + self.last_water:
                left = ramp((u[self.slot[i]] - self.empty[i]) / self.last_water)
                unit = Sloped(unit.value * left.value,
                              unit.slope * left.value + unit.value * left.slope / self.last_water)
            if <int>self.law[i] == ROOTS:
                self.by_exposure[i] = scale * unit.value
                scale *= self.exposure[self.cell[i] // self.soil.layers]
            self.outflow[i], self.slope[i] = scale * unit.value, scale * unit.slope
            inflow[self.slot[i]] -= self.outflow[i]

    cdef void jacobian_product(self, const double* v, double* out) noexcept nogil:
        cdef index i
        for i in range(self.count):
            out[self.slot[i]] -= (self.slope[i] * v[self.slot[i]]
                                  + self.by_exposure[i] * self.exposure[self.faces + self.cell[i] // self.soil.layers])

    cdef void preconditioner_entries(self, Matrix* matrix) noexcept nogil:
        cdef index i
        for i in range(self.count):
            matrix.diagonal[self.slot[i]] += max(self.slope[i], 0.0)
