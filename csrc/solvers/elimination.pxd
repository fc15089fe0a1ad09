# The exact solver of one group of extra unknowns. See elimination.pyx.

from pyihm._kernels.arrays cimport Owner, index
from pyihm._kernels.solvers.diagonal cimport Diagonal


cdef class Elimination(Owner):
    cdef readonly index size, links
    cdef index all_links  # the group's own, then the fill-in
    cdef double* flow  # [link, side], m2/s: the matrix's entries, and after `factor` its factors
    cdef double* per_pivot  # [unknown], s/m2
    cdef const int* order  # [turn]: the unknown that is eliminated
    cdef const int* start  # [turn + 1]: where its entries begin
    cdef const int* later  # [entry]: a neighbour that is eliminated later
    cdef const int* side  # [entry]: 2 * link + the side that leads to that neighbour
    cdef const int* bypass  # for each turn and each pair of its entries, the side from the first to the second

    cdef void factor(self, Diagonal diagonal, double* outflow, double gamma) noexcept nogil
    cdef void solve(self, const double* right, double* x) noexcept nogil
