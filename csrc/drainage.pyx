"""Free drainage: outflow = conductance kr under gravity alone."""

from pyihm._kernels.arrays cimport index
from pyihm._kernels.soil cimport SoilWater
from pyihm._kernels.term cimport Couplings, Term


cdef class Drainage(Term):
    """Follows its SoilWater in the list of terms, and reads kr from it."""

    cdef SoilWater soil
    cdef index count
    cdef const int* cell
    cdef const int* slot
    cdef const double* saturated_outflow  # m3/s
    cdef double* outflow

    def __init__(self, SoilWater soil not None, *, cell, saturated_outflow, outflow):
        Term.__init__(self, soil.faces, soil.height, soil.edges, soil.threads)
        self.soil, self.count = soil, len(cell)
        self.cell = self.integers(cell, self.count, 0, soil.faces * soil.layers)
        self.slot = self.integers(cell + (cell // soil.layers + 1) * soil.top, self.count, 0, soil.faces * soil.height)
        self.saturated_outflow = self.doubles(saturated_outflow, self.count)
        self.outflow = self.doubles(outflow, self.count)

    cdef void evaluate(self, const double* u, double* water, double* capacity, double* inflow,
                       bint exact) noexcept nogil:
        cdef index i
        for i in range(self.count):
            self.outflow[i] = self.saturated_outflow[i] * self.soil.kr[self.cell[i]]
            inflow[self.slot[i]] -= self.outflow[i]

    cdef void tangent(self, const double* v, double* out) noexcept nogil:
        cdef index i
        for i in range(self.count):
            out[self.slot[i]] -= self.saturated_outflow[i] * self.soil.kr_slope[self.cell[i]] * v[self.slot[i]]

    cdef void couple(self, Couplings* matrix) noexcept nogil:
        cdef index i
        for i in range(self.count):
            matrix.own[self.slot[i]] += self.saturated_outflow[i] * self.soil.kr_slope[self.cell[i]]
