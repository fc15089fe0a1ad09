# The diagonal of an implicit step's matrix: gamma A = storage_diagonal + flux_diagonal, both in m2.

from pyihm._kernels.arrays cimport index


# Each is [unknown], from the first one that a solver owns.
cdef struct Diagonal:
    const double* capacity  # dM/du, m2
    const double* least  # m2: the matrix takes at least this capacity; everywhere, or only where
    const double* u  # this is negative, unless it is NULL
    double* flux_diagonal  # out: the outflow per metre of u, times gamma
    double* storage_diagonal  # out: the capacity that the matrix takes


cdef inline double fill_diagonal(Diagonal diagonal, index at, double outflow, double gamma) noexcept nogil:
    """Returns the `storage_diagonal` of an unknown whose `outflow` per metre is in m2/s.

    A closed body of incompressible water makes the matrix singular, so its diagonal grows by a share of 1e-13.
    Only Newton's path depends on that, not the solution.
    """
    cdef double least = diagonal.least[at], flux = gamma * outflow
    if diagonal.u != NULL:
        least = 0.0 if diagonal.u[at] >= 0.0 else least
    cdef double storage = max(diagonal.capacity[at], least) + 1e-13 * flux
    diagonal.flux_diagonal[at], diagonal.storage_diagonal[at] = flux, storage
    return storage
