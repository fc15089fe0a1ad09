# The parts of the Darcy flux that two cell heads cannot give. See cross_terms.pyx.

from pyihm._kernels.arrays cimport index
from pyihm._kernels.threads cimport Threaded


# What is reconstructed from one field of heads, or from a change of it.
cdef struct Reconstruction:
    double* head  # [column, layer], m: the faces' columns, then one ghost column for each open outer edge
    double* resistance  # [column, layer]: 1 / kr
    double* node_head  # [node, layer], m
    double* node_resistance  # [node, layer]: the mean of 1 / kr around it
    double* dh_dz  # [column, layer]: the vertical derivative of head
    double* limiter  # [column, layer], from 0 to 1; for a change, that of its logarithm


cdef class CrossTerms(Threaded):
    cdef readonly index faces, columns, layers, nodes
    cdef readonly bint tilted  # some layer slopes
    cdef Reconstruction state, change

    # The columns around each node, and their weights in its head
    cdef const int* fan_start  # [node + 1]
    cdef const int* fan_column  # [entry]
    cdef const double* fan_weight  # [entry, layer] if `layered_weights`, or else [entry]
    cdef bint layered_weights
    # Nodes that lie above or below the weighted mean of those columns' centres
    cdef const int* shifted  # [node]: its row of `z_shift`, or -1
    cdef const double* z_shift  # [row, layer], m: that distance, over the number of columns
    cdef const int* height_row  # [face]: its row of the next two, if it touches such a node
    cdef const double* per_height_above  # [row, layer], 1/m: the weight in dH/dz of the difference to the cell above
    cdef const double* per_height_below  # and below
    # The gradient along a layer, and what it drives through the top and the bottom of a cell
    cdef const int* corner_start  # [face + 1]
    cdef const int* corner_node  # [corner]
    cdef const double* corner_gradient  # [corner, xy], 1/m: the node's weight in the gradient
    cdef const double* tilt  # [face, top or bottom, xy, layer], m: the offset for a gradient of 1
    cdef double* offset  # [face, top or bottom, layer], m: see `offsets`
    cdef const double* dh_dz_weight  # [face, top or bottom, layer], 1/m: of the drop in head over each half cell
    cdef index dh_dz_stride  # from face to face; 0 if they are alike
    # The limiter
    cdef double* limiter_by_own  # [face, layer]: the derivative of its logarithm by the cell's 1 / kr
    cdef double* limiter_by_ring  # [face, layer]: minus that by the mean at the cell's vertices
    cdef int* limited  # [face]: it is below 1 somewhere in the column
    cdef bint any_limited

    cdef double* scratch  # [thread, layers + padding]
    cdef Reconstruction* field  # of the loop under way

    cdef void reconstruct(self, Reconstruction* field) noexcept nogil
    cdef const double* offsets(self, index face, Reconstruction* field, double* scratch) noexcept nogil
    cdef void find_dh_dz(self, index face, Reconstruction* field, const double* drive, const double* upper_share,
                         const double* offset) noexcept nogil
