# The sum of all terms, as the solvers see it. See engine.pyx.

from pyihm._kernels.arrays cimport index
from pyihm._kernels.solvers.diagonal cimport Diagonal
from pyihm._kernels.solvers.multigrid cimport Level
from pyihm._kernels.solvers.vectors cimport Vectors
from pyihm._kernels.term cimport Matrix
from pyihm._kernels.threads cimport Threaded


cdef class Engine(Threaded):
    cdef readonly index size, evaluations
    cdef readonly Vectors vectors
    cdef tuple terms
    cdef tuple hooked  # those of them that have hooks

    # [unknown], each with a pointer to its values
    cdef readonly object source  # m3/s: the part of F that does not depend on u
    cdef readonly object water  # M, m3
    cdef readonly object capacity  # dM/du, m2
    cdef readonly object inflow  # F, m3/s
    cdef readonly object flux_diagonal  # m2: see diagonal.pxd
    cdef double* source_at
    cdef double* water_at
    cdef double* capacity_at
    cdef double* inflow_at
    cdef double* flux_diagonal_at

    # The preconditioner
    cdef Matrix matrix
    cdef Level columns
    cdef tuple groups  # an Elimination for each group of extra unknowns
    cdef double* storage_diagonal  # [unknown], m2: see diagonal.pxd
    cdef double* coupled_right  # [unknown], m3/s: a right-hand side, plus what the other blocks send

    # The operands of the loop under way
    cdef double* low
    cdef double* high
    cdef double scale

    cdef Diagonal diagonal_from(self, index first, const double* least, const double* u) noexcept nogil
    cdef int add_product(self, const double* v, double* out, double negligible) except -1
    cdef int apply_negated(self, const double* v, double* out, double rough) except -1
    cdef int solve_groups(self, const double* right, double* out) except -1
    cdef int solve(self, const double* right, double* out) except -1
