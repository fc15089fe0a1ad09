# One level of the preconditioner. See multigrid.pyx.

from pyihm._kernels.arrays cimport index
from pyihm._kernels.solvers.diagonal cimport Diagonal
from pyihm._kernels.threads cimport Threaded
from pyihm._kernels.term cimport Matrix


cdef class Level(Threaded):
    cdef readonly index faces, height, edges
    cdef Matrix matrix
    cdef const int* side_start  # [face + 1]
    cdef const int* sides  # 2 * edge + side
    cdef const int* across  # the face on the other side
    # The columns' factors, and this level's problem: [face, slot]
    cdef double* per_pivot
    cdef double* carry_down
    cdef double* carry_up
    cdef double* right
    cdef double* solution
    cdef double* smoothed
    cdef double* stiffness  # [face]
    cdef double* scratch
    cdef double stiffest
    cdef bint stiff, coupled
    # Of the loop under way
    cdef Diagonal* storage
    cdef double gamma
    cdef const double* old
    cdef bint forward
    # The way down: what each face and each side of an edge of the coarser level is made of
    cdef Level coarser
    cdef bint tight  # merged columns are tied far more to each other than to the rest
    cdef const int* parent
    cdef const int* child_start
    cdef const int* child
    cdef const int* member_start
    cdef const int* member
    cdef const double* shortening  # [coarse edge]

    cdef void factor(self, Diagonal* storage, double gamma) noexcept nogil
    cdef void cycle(self, const double* right, double* x, bint from_zero) noexcept nogil
    cdef void sweep(self, const double* right, const double* old, double* new, bint forward) noexcept nogil
