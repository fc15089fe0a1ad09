# What storage adds to the diagonal of an implicit step's matrix.

from pyihm._kernels.arrays cimport index


# [unknown], from the first that a solver owns.
cdef struct Diagonal:
    const double* capacity  # dM/du, m2
    const double* least  # the matrix takes at least this capacity: everywhere, or where a given u is negative
    const double* u
    double* flux_diagonal  # out: what the cell loses per metre of u over a time gamma, m2
    double* storage_diagonal  # out: the capacity in the matrix


cdef inline double add_storage(Diagonal storage, index at, double losing, double gamma) noexcept nogil:
    """Returns the capacity in the matrix, for a cell that loses `losing` m2/s.

    A closed body of incompressible water makes the matrix singular, so its diagonal grows by a share of 1e-13.
    Only Newton's path depends on that, not the solution.
    """
    cdef double least = storage.least[at], flux_diagonal = gamma * losing
    if storage.u != NULL:
        least = 0.0 if storage.u[at] >= 0.0 else least
    cdef double storage_diagonal = max(storage.capacity[at], least) + 1e-13 * flux_diagonal
    storage.flux_diagonal[at], storage.storage_diagonal[at] = flux_diagonal, storage_diagonal
    return storage_diagonal
