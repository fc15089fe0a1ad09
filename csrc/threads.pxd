# The one place where work is shared among threads.

from pyihm._kernels.arrays cimport Owner, index


# Some of the items of a pass, with the vector that it reads and the one that it writes.
cdef struct Part:
    index begin
    index end
    int thread
    const double* given
    double* out


# Each item writes only what is its own, so the result does not depend on how the items are shared.
ctypedef void (*Pass)(Team owner, Part part) noexcept nogil


cdef class Team(Owner):
    cdef readonly int threads

    cdef void spread(self, Pass work, index count, const double* given, double* out) noexcept nogil
