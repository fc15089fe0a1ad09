# The parts of the Darcy flux that two cell heads cannot give. See cross_terms.pyx.

from pyihm._kernels.arrays cimport index
from pyihm._kernels.threads cimport Team


# What is reconstructed from one field of heads, or from a change of it.
cdef struct Reconstruction:
    double* head  # [column, layer]: the faces' columns, then one ghost column for each open side edge
    double* resistance  # [column, layer]: 1 / kr
    double* node_head  # [node, layer]
    double* node_resistance  # [node, layer]
    double* rise  # [column, layer]: vertical derivative of head
    double* trust  # [column, layer]: see cross_terms.pyx; for a change, that of its logarithm


cdef class CrossTerms(Team):
    cdef readonly index faces, columns, layers, nodes
    cdef readonly bint tilted  # some layer slopes
    cdef Reconstruction state, change
    cdef bint damped  # trust is below 1 somewhere

    cdef const int* fan_start  # [node + 1]
    cdef const int* fan_column  # [entry]
    cdef const double* fan_weight  # [entry, layer]; or [entry], unless
    cdef bint layered_weights
    cdef const int* lifted  # [node]: its row of `lift`, or -1
    cdef const double* lift  # [row, layer], m
    cdef const int* height_row  # [face]: its row of these, if it touches a lifted node
    cdef const double* per_height_above  # [row, layer], 1/m
    cdef const double* per_height_below
    cdef const int* corner_start  # [face + 1]
    cdef const int* corner_node  # [corner]
    cdef const double* corner_gradient  # [corner, xy], 1/m
    cdef const double* tilt  # [face, top or bottom, xy, layer], m
    cdef const double* rise_weight  # [face, top or bottom, layer], 1/m
    cdef index rise_stride  # from face to face; 0 if they are alike
    cdef double* offset  # [face, top or bottom, layer], m
    cdef double* trust_by_own  # [face, layer]
    cdef double* trust_by_ring
    cdef int* doubted  # [face]: trust is below 1 in its column
    cdef double* scratch
    cdef Reconstruction* field  # of the pass under way

    cdef void reconstruct(self, Reconstruction* field) noexcept nogil
    cdef const double* offsets(self, index face, Reconstruction* field, double* scratch) noexcept nogil
    cdef void find_rise(self, index face, Reconstruction* field, const double* drive, const double* upper_share,
                        const double* offset) noexcept nogil
