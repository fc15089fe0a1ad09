"""A well pumped at a given rate. Its cells share the rate by their conductance times their wet share of screen."""

from pyihm._kernels.arrays cimport index
from pyihm._kernels.smoothing cimport Sloped, smoothstep
from pyihm._kernels.term cimport Matrix, Term

# The pump slows once less than this share of the screen's conductance is under water.
cdef double STARVED_SHARE = 0.05


cdef class Pump(Term):
    cdef index count
    cdef const int* slot
    cdef const double* share  # of the screen's conductance
    cdef const double* dry_pressure  # m; the cell's pressure head when water stands at the foot of its screen
    cdef const double* length  # m of screen
    cdef const double* rate  # m3/s, positive out; one value, which the caller may change
    cdef double* outflow
    cdef double* wet  # share times the wet part
    cdef double* wet_slope
    cdef double per_wet, per_wet_slope  # outflow = wet * per_wet

    def __init__(self, index faces, index height, index edges, int threads, *, slot, share, dry_pressure, length,
                 rate, outflow):
        Term.__init__(self, faces, height, edges, threads)
        self.count = len(slot)
        self.slot = self.integers(slot, self.count, 0, faces * height)
        self.share = self.doubles(share, self.count)
        self.dry_pressure = self.doubles(dry_pressure, self.count)
        self.length = self.doubles(length, self.count)
        self.rate = self.doubles(rate, 1)
        self.outflow = self.doubles(outflow, self.count)
        self.wet, self.wet_slope = self.zeros(self.count), self.zeros(self.count)

    cdef void evaluate(self, const double* u, double* water, double* capacity, double* inflow,
                       bint exact) noexcept nogil:
        cdef index i
        cdef double total = 0.0, fullness
        cdef Sloped part = Sloped(1.0, 0.0)  # an injection needs no water in the soil
        for i in range(self.count):
            if self.rate[0] > 0.0:
                part = smoothstep((u[self.slot[i]] - self.dry_pressure[i]) / self.length[i])
            self.wet[i], self.wet_slope[i] = self.share[i] * part.value, self.share[i] * part.slope / self.length[i]
            total += self.wet[i]
        fullness = total / STARVED_SHARE
        if fullness >= 1.0:
            self.per_wet, self.per_wet_slope = self.rate[0] / total, -self.rate[0] / (total * total)
        else:  # the whole rate falls as fullness * (2 - fullness)
            self.per_wet = self.rate[0] * (2.0 - fullness) / STARVED_SHARE
            self.per_wet_slope = -self.rate[0] / (STARVED_SHARE * STARVED_SHARE)
        for i in range(self.count):
            self.outflow[i] = self.wet[i] * self.per_wet
            inflow[self.slot[i]] -= self.outflow[i]

    cdef void jacobian_product(self, const double* v, double* out) noexcept nogil:
        cdef index i
        cdef double total = 0.0
        for i in range(self.count):
            total += self.wet_slope[i] * v[self.slot[i]]
        for i in range(self.count):
            out[self.slot[i]] -= (self.wet_slope[i] * v[self.slot[i]] * self.per_wet
                                  + self.wet[i] * self.per_wet_slope * total)

    cdef void preconditioner_entries(self, Matrix* matrix) noexcept nogil:
        cdef index i
        for i in range(self.count):
            matrix.diagonal[self.slot[i]] += max(self.wet_slope[i] * (self.per_wet + self.wet[i] * self.per_wet_slope), 0.0)
