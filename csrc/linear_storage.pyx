"""Water that stands as a depth over a fixed area: M = A u, with u >= 0.

u is the depth (m) and A the area (m2). Surface water, canopy water, snow and infiltrated depth are all of this kind.
"""

cimport cython

from pyihm._kernels.arrays cimport index
from pyihm._kernels.hooks cimport TermWithHooks
from pyihm._kernels.threads cimport Chunk, Loop


@cython.final
cdef class LinearStorage(TermWithHooks):
    cdef index first, stride, places  # the unknown of a place is u[first + place * stride]
    cdef const double* area  # [place], m2
    cdef double* capacity  # [unknown], m2; of the loop under way

    def __init__(self, layout, block, *, area):
        TermWithHooks.__init__(self, layout)
        self.first, self.stride, self.places = self.first_of(block, len(area), 1), block.stride, len(area)
        self.area = self.doubles(area, self.places)

    cdef void storage(self, const double* u, double* water, double* capacity, bint linearise) noexcept nogil:
        self.capacity = capacity
        self.parallel_for(<Loop>store_depths, self.places, u, water)

    cdef void invert_storage(self, const double* water, const double* low, const double* high, double slack,
                             double* u) noexcept nogil:
        cdef index place, at
        for place in range(self.places):
            at = self.first + place * self.stride
            u[at] = max(min(max(water[at] / self.area[place], low[at]), high[at]), 0.0)

    cdef void limit_update(self, const double* u, const double* storage_diagonal, const double* flux_diagonal,
                           double* updated) noexcept nogil:
        """Only the iterate is held at zero: any water that this adds stays in the residual."""
        cdef index place, at
        for place in range(self.places):
            at = self.first + place * self.stride
            updated[at] = max(updated[at], 0.0)


cdef void store_depths(LinearStorage self, Chunk chunk) noexcept nogil:
    cdef index place, at
    for place in range(chunk.begin, chunk.end):
        at = self.first + place * self.stride
        chunk.out[at], self.capacity[at] = self.area[place] * chunk.given[at], self.area[place]
