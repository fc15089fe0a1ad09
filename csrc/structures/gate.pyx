"""A gate from a supply ditch: an orifice, free or submerged, or a weir if the supply does not reach its lip.

    Q = orifice sqrt(2 g drop),    drop = head - max(depth, middle)

`depth` is that of the surface cell or the channel segment that it feeds. Water never goes back.
"""

from libc.math cimport sqrt

from pyihm._kernels.arrays cimport index
from pyihm._kernels.smoothing cimport GRAVITY, Sloped, per_root
from pyihm._kernels.term cimport Matrix, Term

# The flow is linear in differences of level below this (m).
cdef double LEVEL_GATE = 1e-4


cdef class Gate(Term):
    """Every array is [unknown that it feeds]. The caller keeps `orifice`, `head` and `middle` up to date."""

    cdef index count
    cdef const int* unknown
    cdef const double* orifice  # m2, times the coefficient of discharge
    cdef const double* head  # m: of the supply, over the bed that it feeds
    cdef const double* middle  # m: the height of the jet's centre
    cdef double* outflow  # m3/s: -Q, at the state last evaluated
    cdef double* slope  # its derivative by the depth, m2/s

    def __init__(self, layout, *, unknown, orifice, head, middle, outflow):
        Term.__init__(self, layout)
        self.count = len(unknown)
        self.unknown = self.integers(unknown, self.count, 0, self.size)
        self.orifice, self.head = self.doubles(orifice, self.count), self.doubles(head, self.count)
        self.middle, self.outflow = self.doubles(middle, self.count), self.doubles(outflow, self.count)
        self.slope = self.zeros(self.count)

    cdef void flux(self, const double* u, double* inflow) noexcept nogil:
        cdef index i
        cdef double depth, drop, scale
        cdef Sloped root
        for i in range(self.count):
            depth, scale = u[self.unknown[i]], self.orifice[i] * sqrt(2.0 * GRAVITY)
            drop = self.head[i] - max(depth, self.middle[i])
            root = per_root(drop * drop, LEVEL_GATE)
            self.outflow[i] = -scale * max(drop, 0.0) * root.value
            self.slope[i] = 0.0
            if drop > 0.0 and depth > self.middle[i]:  # submerged
                self.slope[i] = scale * (root.value + 2.0 * drop * drop * root.slope)
            inflow[self.unknown[i]] -= self.outflow[i]

    cdef void jacobian_product(self, const double* v, double* out) noexcept nogil:
        cdef index i
        for i in range(self.count):
            out[self.unknown[i]] -= self.slope[i] * v[self.unknown[i]]

    cdef void preconditioner_entries(self, Matrix* matrix) noexcept nogil:
        cdef index i
        for i in range(self.count):
            matrix.diagonal[self.unknown[i]] += self.slope[i]
