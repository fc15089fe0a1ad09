"""A gate from a supply ditch: an orifice, free or submerged, or a weir if the supply does not reach its lip."""

from libc.math cimport sqrt

from pyihm._kernels.arrays cimport index
from pyihm._kernels.smoothing cimport GRAVITY, Sloped, per_root, needs_secant
from pyihm._kernels.term cimport Matrix, Term

# The flow is linear in differences of level below this (m).
cdef double LEVEL_GATE = 1e-4


cdef class Gate(Term):
    """It feeds some unknowns, each a depth: surface cells, or segments from `network_at` on. Water never goes back."""

    cdef index count, network_at
    cdef const int* unknown
    cdef const double* orifice  # m2, times the coefficient. The caller keeps these three up to date.
    cdef const double* head  # of the supply, over the bed that it feeds
    cdef const double* middle  # the height of the jet's centre
    cdef double* outflow
    cdef double* slope
    cdef double* last_drop

    def __init__(self, index faces, index height, index edges, int threads, *, index network_at, unknown, orifice,
                 head, middle, outflow):
        Term.__init__(self, faces, height, edges, threads)
        self.count, self.network_at, self.reach = len(unknown), network_at, unknown.max() + 1
        if ((unknown >= faces * height) & (unknown < network_at)).any() or network_at < faces * height:
            raise ValueError("a gate feeds the surface or a channel")
        self.unknown = self.integers(unknown, self.count, 0, self.reach)
        self.orifice, self.head = self.doubles(orifice, self.count), self.doubles(head, self.count)
        self.middle, self.outflow = self.doubles(middle, self.count), self.doubles(outflow, self.count)
        self.slope, self.last_drop = self.zeros(self.count), self.zeros(self.count)

    cdef void evaluate(self, const double* u, double* water, double* capacity, double* inflow,
                       bint exact) noexcept nogil:
        cdef index i
        cdef double depth, drop, scale
        cdef Sloped root
        for i in range(self.count):
            depth, scale = u[self.unknown[i]], self.orifice[i] * sqrt(2.0 * GRAVITY)
            drop = self.head[i] - max(depth, self.middle[i])
            root = per_root(drop * drop, LEVEL_GATE)
            if needs_secant(drop, self.last_drop + i, exact):
                root.slope = 0.0
            self.outflow[i] = -scale * max(drop, 0.0) * root.value
            self.slope[i] = scale * (root.value + 2.0 * drop * drop * root.slope) * (
                drop > 0.0 and depth > self.middle[i])
            inflow[self.unknown[i]] -= self.outflow[i]

    cdef void jacobian_product(self, const double* v, double* out) noexcept nogil:
        cdef index i
        for i in range(self.count):
            out[self.unknown[i]] -= self.slope[i] * v[self.unknown[i]]

    cdef void preconditioner_entries(self, Matrix* matrix) noexcept nogil:
        cdef index i
        for i in range(self.count):
            if self.unknown[i] < self.network_at:
                matrix.diagonal[self.unknown[i]] += self.slope[i]
            else:
                matrix[2].diagonal[self.unknown[i] - self.network_at] += self.slope[i]
