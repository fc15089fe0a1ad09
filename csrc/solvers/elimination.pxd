# The exact solver of the unknowns that belong to no column. See elimination.pyx.

from pyihm._kernels.arrays cimport Owner, index
from pyihm._kernels.solvers.diagonal cimport Diagonal
from pyihm._kernels.term cimport Matrix


cdef class Elimination(Owner):
    cdef readonly index size, links
    cdef index all_links  # the links, then those that elimination adds
    cdef Matrix matrix
    cdef double* per_pivot
    cdef const int* order
    cdef const int* start  # [turn + 1]
    cdef const int* later  # [entry]: a neighbour that is eliminated later
    cdef const int* side  # [entry]: 2 * link + the side that leads to it
    cdef const int* bypass  # for each turn and each pair of its entries, the side from the first to the second

    cdef void factor(self, Diagonal storage, double gamma) noexcept nogil
    cdef void solve(self, const double* right, double* x) noexcept nogil
