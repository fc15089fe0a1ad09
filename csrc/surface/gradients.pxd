# Water on the land surface, and the gradients of its depth and level. See surface.pyx.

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
    cdef const double* area  # [face]
    cdef const double* ground
    cdef const double* depression
    cdef const int* stencil_start  # [face + 1]
    cdef const int* stencil_face
    cdef const Vector* stencil_weight  # least-squares gradient, 1/m
    cdef const Vector* stencil_offset  # m; 0 but on skewed faces: see `differentiate`
    cdef bint skewed  # some face is
    cdef Vector* refit  # [face, row]: the matrix that makes up for the banks left out of its level gradient
    cdef const int* neighbour_start  # [face + 1]
    cdef const int* neighbour  # the face itself, and those across its edges
    cdef double* level_by_own  # [stencil entry]
    cdef double* level_by_other
    cdef double* limiter_weight  # [neighbour entry]
    cdef double* per_limiter_total  # [face]
    cdef const double* smooth_gradient  # [face], 1/m
    cdef Gradients* state  # [face]
    cdef Gradients* change
    # The faces that are wet or beside a wet one, at the state last evaluated; all of them, unless those are few
    cdef bint mostly_dry
    cdef index listed
    cdef int* near_water
    cdef int* is_listed  # [face]
    cdef double* capacity  # of the loop under way

    cdef void list_faces(self) noexcept nogil
