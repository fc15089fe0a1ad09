# The sum of all terms, as the solvers see it. See engine.pyx.

from pyihm._kernels.arrays cimport Owner, index
from pyihm._kernels.multigrid cimport Level
from pyihm._kernels.vectors cimport Vectors


cdef class Engine(Owner):
    cdef readonly index size, evaluations
    cdef readonly object source, water, capacity, inflow, leak
    cdef tuple terms
    cdef Level columns, tail  # of the preconditioner; the tail may be None
    cdef Vectors vectors
    cdef int threads
    cdef double* source_at
    cdef double* water_at
    cdef double* capacity_at
    cdef double* inflow_at
    cdef double* leak_at
    cdef double* held  # the capacity in the matrix last factored, m2
    cdef double* diagonal  # minus that over gamma

    cdef int apply_negated(self, const double* v, double* out) except -1
    cdef void solve(self, const double* right, double* out) noexcept nogil
    cdef void factor_level(self, Level level, index offset, const double* least_capacity, double gamma) noexcept nogil
    cdef void relieve(self, Level level, index face, index offset, const double* least_capacity,
                      double gamma) noexcept nogil
