# The gradients of the depth and the level of surface water. See gradients.pyx.

from pyihm._kernels.arrays cimport index
from pyihm._kernels.term cimport Term


cdef struct Vector:
    double x
    double y


cdef struct Gradients:
    double depth  # of the water that can flow, m
    Vector unlimited  # gradient of that depth
    Vector limited
    Vector level  # gradient of the water surface


cdef inline double dot(Vector a, Vector b) noexcept nogil:
    return a.x * b.x + a.y * b.y


cdef class SurfaceGradients(Term):
    cdef readonly bint diffusive
    cdef const double* ground  # [face], m
    cdef const double* depression  # [face], m of water that cannot flow
    cdef Gradients* state  # [face], at the state last evaluated
    cdef Gradients* change  # [face], in the Jacobian-vector product under way

    # The least-squares gradient
    cdef const int* stencil_start  # [face + 1]: where its entries begin
    cdef const int* stencil_face  # [entry]
    cdef const Vector* stencil_weight  # [entry], 1/m
    cdef const Vector* stencil_offset  # [entry], m; 0 but on skewed faces: see `differentiate`
    cdef bint skewed  # some face is
    cdef Vector* refit  # [face, row]: the matrix that makes up for the banks left out of its level gradient
    cdef double* level_by_own  # [entry]: the derivative of its step in level by the face's depth
    cdef double* level_by_other  # [entry]: and by that of the other face

    # The limiter
    cdef const int* neighbour_start  # [face + 1]: where its entries begin
    cdef const int* neighbour  # [entry]: the face itself, and those across its edges
    cdef double* limiter_weight  # [entry]
    cdef double* per_limiter_total  # [face]: one over the sum of its weights
    cdef const double* smooth_gradient  # [face], 1/m: times the depth, the gradient that the limiter leaves alone

    # The faces that are wet or beside a wet one, at the state last evaluated; all of them, unless those are few
    cdef bint mostly_dry
    cdef index listed
    cdef int* near_water  # [listed]
    cdef int* is_listed  # [face]

    cdef void list_faces(self) noexcept nogil
