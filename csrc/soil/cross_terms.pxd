# The parts of the Darcy flux that two cell heads cannot give. See cross_terms.pyx.

from pyihm._kernels.arrays cimport index
from pyihm._kernels.threads cimport Threaded


# What is reconstructed from one field of heads, or from a change of it.
cdef struct Reconstruction:
    double* head  # [column, layer]: the faces' columns, then one ghost column for each open side edge
    double* resistance  # [column, layer]: 1 / kr
    double* node_head  # [node, layer]
    double* node_resistance  # [node, layer]
    double* dh_dz  # [column, layer]: vertical derivative of head
    double* limiter  # [column, layer]: see cross_terms.pyx; for a change, that of its logarithm


cdef class CrossTerms(Threaded):
    cdef readonly index faces, columns, layers, nodes
    cdef readonly bint tilted  # some layer slopes
    cdef Reconstruction state, change
    cdef bint any_limited  # limiter is below 1 somewhere

    cdef const int* fan_start  # [node + 1]
    cdef const int* fan_column  # [entry]
    cdef const double* fan_weight  # [entry, layer]; or [entry], unless
    cdef bint layered_weights
    cdef const int* shifted  # [node]: its row of `z_shift`, or -1
    cdef const double* z_shift  # [row, layer], m
    cdef const int* height_row  # [face]: its row of these, if it touches a shifted node
    cdef const double* per_height_above  # [row, layer], 1/m
    cdef const double* per_height_below
    cdef const int* corner_start  # [face + 1]
    cdef const int* corner_node  # [corner]
    cdef const double* corner_gradient  # [corner, xy], 1/m
    cdef const double* tilt  # [face, top or bottom, xy, layer], m
    cdef const double* dh_dz_weight  # [face, top or bottom, layer], 1/m
    cdef index dh_dz_stride  # from face to face; 0 if they are alike
    cdef double* offset  # [face, top or bottom, layer], m
    cdef double* limiter_by_own  # [face, layer]
    cdef double* limiter_by_ring
    cdef int* limited  # [face]: limiter is below 1 in its column
    cdef double* scratch
    cdef Reconstruction* field  # of the loop under way

    cdef void reconstruct(self, Reconstruction* field) noexcept nogil
    cdef const double* offsets(self, index face, Reconstruction* field, double* scratch) noexcept nogil
    cdef void find_dh_dz(self, index face, Reconstruction* field, const double* drive, const double* upper_share,
                        const double* offset) noexcept nogil
