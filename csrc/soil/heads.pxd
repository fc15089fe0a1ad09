# What the vertical and the lateral Darcy flow share. See heads.pyx.

from pyihm._kernels.arrays cimport index
from pyihm._kernels.soil.cross_terms cimport CrossTerms
from pyihm._kernels.soil.storage cimport SoilCells
from pyihm._kernels.term cimport Term


cpdef enum Condition:
    CLOSED
    HEAD
    FLUX  # side faces only: it informs the vertex heads, and another term adds the water
    EXCHANGE  # top faces only


cdef class Heads(Term):
    cdef SoilCells soil
    cdef CrossTerms cross  # None where every cross term vanishes
    cdef bint crossed, tilted
    cdef double non_orthogonality  # the largest cross term over its two-point one, for gradients of the same size
    cdef double correction_limit  # see darcy.pxd
    cdef index layers, top, ghosts
    cdef const double* elevation  # [column, layer], m
    cdef const int* curve  # [face, layer]: equal where cells share their curves
    cdef const int* ghost_face  # [ghost]
    cdef const int* side_condition  # [ghost, layer]
    cdef const double* side_value  # [ghost, layer]: pressure head, or inward flux in m/s
    cdef double* ghost_kr

    cdef void evaluate_ghost(self, index ghost) noexcept nogil
    cdef void vary_ghost(self, index ghost, const double* v) noexcept nogil


cdef inline bint crosses(Heads heads, double negligible) noexcept nogil:
    """Whether a product must have the cross terms."""
    return heads.crossed and heads.non_orthogonality >= negligible
