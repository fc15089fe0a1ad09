# The sum of all terms, as the solvers see it. See engine.pyx.

from pyihm._kernels.arrays cimport index
from pyihm._kernels.solvers.elimination cimport Elimination
from pyihm._kernels.solvers.multigrid cimport Level
from pyihm._kernels.solvers.diagonal cimport Diagonal
from pyihm._kernels.threads cimport Threaded
from pyihm._kernels.solvers.vectors cimport Vectors


cdef class Engine(Threaded):
    cdef readonly index size, evaluations
    cdef readonly object source, water, capacity, inflow, flux_diagonal
    cdef tuple terms
    cdef object supply  # kept alive for the terms
    cdef Level columns  # of the preconditioner
    cdef Elimination lone, network  # or None
    cdef index lone_at, network_at  # where their unknowns start
    cdef double* relayed
    cdef readonly Vectors vectors
    cdef double* source_at
    cdef double* water_at
    cdef double* capacity_at
    cdef double* inflow_at
    cdef double* flux_diagonal_at
    cdef double* storage_diagonal  # the capacity in the matrix last factored, m2
    # The operands of the loop under way
    cdef double* low
    cdef double* high
    cdef double scale

    cdef Diagonal diagonal_from(self, index first, const double* least, const double* u) noexcept nogil
    cdef int apply_negated(self, const double* v, double* out, double rough) except -1
    cdef int solve(self, const double* right, double* out) except -1
