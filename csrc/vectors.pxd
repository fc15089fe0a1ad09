# Every global sum of the kernels. Sums run over fixed blocks in a fixed order, whatever the threads.

from pyihm._kernels.arrays cimport Owner, index


cdef class Vectors(Owner):
    cdef index size, blocks
    cdef int threads
    cdef double* partial

    cdef double dot(self, const double* a, const double* b) noexcept nogil
    cdef double weighted_square(self, const double* a, const double* weight) noexcept nogil
    cdef void add_scaled(self, double scale, const double* a, double* out) noexcept nogil
    cdef void multiply(self, double scale, const double* a, const double* b, double* out) noexcept nogil
    cdef double total(self) noexcept nogil
