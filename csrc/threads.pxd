# The one place where work is shared among threads.

from pyihm._kernels.arrays cimport Owner, index


# The items from `begin` up to `end` of a loop, with the array that the loop reads and the one that it writes.
cdef struct Chunk:
    index begin
    index end
    int thread
    const double* given
    double* out


# Each item writes only what is its own, so the result does not depend on how the items are shared.
ctypedef void (*Loop)(Threaded owner, Chunk chunk) noexcept nogil


cdef class Threaded(Owner):
    cdef readonly int threads

    cdef void parallel_for(self, Loop work, index count, const double* given, double* out) noexcept nogil
