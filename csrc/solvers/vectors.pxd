# Operations on vectors of unknowns. Sums run over fixed blocks in a fixed order, whatever the threads.

from pyihm._kernels.arrays cimport index
from pyihm._kernels.threads cimport Threaded

cdef enum:
    BLOCK = 2048
    LANES = 8  # independent running sums, which the compiler may keep in vector registers


cdef class Vectors(Threaded):
    cdef index size, blocks
    cdef double* partial  # [block]: its part of a sum
    # The operands of the loop under way
    cdef const double* second
    cdef const double* base
    cdef const double* weight
    cdef double scale, retained

    cdef double dot(self, const double* a, const double* b, const double* weight) noexcept nogil
    cdef double shift_and_dot(self, double retained, double* x, double scale, const double* a, const double* b,
                              const double* weight) noexcept nogil
    cdef double shift_and_square(self, const double* base, double scale, const double* a, const double* b,
                                 const double* weight, double* out) noexcept nogil
    cdef void multiply(self, double scale, const double* a, const double* b, double* out) noexcept nogil
    cdef void shift(self, const double* base, double scale, const double* a, const double* b,
                    double* out) noexcept nogil
    cdef double total(self) noexcept nogil


cdef inline double sum_of(index n, const double* values) noexcept nogil:
    cdef double lanes[LANES]
    cdef index k, lane, whole = n // LANES
    cdef double total = 0.0
    for lane in range(LANES):
        lanes[lane] = 0.0
    for k in range(whole):
        for lane in range(LANES):
            lanes[lane] += values[k * LANES + lane]
    for k in range(whole * LANES, n):
        total += values[k]
    for lane in range(LANES):
        total += lanes[lane]
    return total
