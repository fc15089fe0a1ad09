# What the vertical and the lateral Darcy flow share. See heads.pyx.

from pyihm._kernels.arrays cimport index
from pyihm._kernels.soil.cross_terms cimport CrossTerms
from pyihm._kernels.soil.storage cimport SoilCells
from pyihm._kernels.term cimport Term


# Of an interface on the boundary.
cpdef enum Condition:
    CLOSED
    HEAD
    FLUX  # on the sides only: it informs the vertex heads, and another term adds the water
    EXCHANGE  # on the top only: with surface water


cdef class Heads(Term):
    cdef SoilCells soil
    cdef CrossTerms cross  # None where every cross term vanishes
    cdef bint crossed, tilted  # there are cross terms; some are of sloping layers
    cdef double non_orthogonality  # the largest cross term over its two-point one, for gradients of the same size
    cdef double correction_limit  # see darcy.pxd
    cdef index layers, top, ghosts
    cdef const double* elevation  # [column, layer], m: the faces' columns, and then the ghosts'
    cdef const int* curve  # [face, layer]: equal where cells share their curves
    cdef const int* ghost_face  # [ghost]: the face that it stands beside
    cdef const int* side_condition  # [ghost, layer]: a Condition
    cdef const double* side_value  # [ghost, layer]: pressure head in m, or inward flux in m/s
    cdef double* ghost_kr  # [ghost, layer]

    cdef void evaluate_ghost(self, index ghost) noexcept nogil
    cdef void perturb_ghost(self, index ghost, const double* v) noexcept nogil


cdef inline bint crosses(Heads heads) noexcept nogil:
    """Whether the Jacobian-vector product under way must have the cross terms."""
    return heads.crossed and heads.non_orthogonality >= heads.options.negligible
