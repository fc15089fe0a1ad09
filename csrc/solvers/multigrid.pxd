# One level of the preconditioner. See multigrid.pyx.

from pyihm._kernels.arrays cimport index
from pyihm._kernels.solvers.diagonal cimport Diagonal
from pyihm._kernels.term cimport Matrix
from pyihm._kernels.threads cimport Threaded


cdef class Level(Threaded):
    cdef readonly index faces, height, edges
    cdef Matrix matrix
    cdef const int* side_start  # [face + 1]: where its entries begin
    cdef const int* sides  # [entry]: see sides.pxd
    cdef const int* across  # [entry]: the face on the other side

    # [face, slot]: the factors of each column's tridiagonal matrix
    cdef double* per_pivot  # s/m2
    cdef double* carry_down  # `down` over the pivot
    cdef double* carry_up  # `up` over the pivot
    # [face, slot]: this level's problem, if it is a coarse one, and the result of the first sweep
    cdef double* right  # m3/s
    cdef double* solution  # m
    cdef double* smoothed  # m
    cdef double* stiffness  # [face]: how far its column follows when all its neighbours move by one
    cdef double stiffest
    cdef bint stiff, coarsened  # whether the level takes a second sweep, and a coarser level
    cdef double* scratch  # [thread, 3 * height + padding]

    # Of the loop under way
    cdef Diagonal* diagonal  # NULL on a coarse level, whose matrix has its storage already
    cdef double gamma  # s
    cdef const double* old  # [face, slot], m: the guess that a sweep improves; NULL for zero
    cdef bint forward

    # What each face and each edge of the coarser level is made of
    cdef Level coarser
    cdef bint tight  # merged columns are coupled far more to each other than to the rest
    cdef const int* parent  # [face]: its coarse face
    cdef const int* child_start  # [coarse face + 1]
    cdef const int* child  # faces
    cdef const int* member_start  # [coarse edge + 1]
    cdef const int* member  # 2 * edge + the side that goes with the coarse edge's first
    cdef const double* shortening  # [coarse edge]: the fine distance between centres over the coarse one

    cdef void factor(self, Diagonal* diagonal, double gamma) noexcept nogil
    cdef void cycle(self, const double* right, double* x, bint from_zero) noexcept nogil
    cdef void sweep(self, const double* right, const double* old, double* new, bint forward) noexcept nogil
