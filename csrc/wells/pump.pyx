"""A well pumped at a given rate, which its cells share by their conductance and their wet share of screen:

    Q_i = rate r(W) w_i / W,    w_i = share_i f_i,    W = the sum of w_i

f_i is the part of the cell's screen that is under water. r is 1, but falls to 0 as W falls from STARVED_SHARE
to 0.
"""

from pyihm._kernels.arrays cimport index
from pyihm._kernels.smoothing cimport Sloped, smoothstep
from pyihm._kernels.term cimport Matrix, Term

# The pump slows once less than this share of the screen's conductance is under water.
cdef double STARVED_SHARE = 0.05


cdef class Pump(Term):
    cdef index count
    cdef const double* rate  # [1], m3/s, positive out; the caller may change it
    # [cell of the screen]
    cdef const int* unknown
    cdef const double* share  # of the screen's conductance
    cdef const double* dry_pressure  # m: the cell's pressure head when water stands at the foot of its screen
    cdef const double* length  # m of screen
    cdef double* outflow  # m3/s: Q, at the state last evaluated
    cdef double* wet  # w
    cdef double* wet_slope  # its derivative by the pressure head, 1/m
    cdef double per_wet, per_wet_slope  # m3/s: Q / w, and its derivative by W

    def __init__(self, layout, *, unknown, share, dry_pressure, length, rate, outflow):
        Term.__init__(self, layout)
        self.count = len(unknown)
        self.unknown = self.integers(unknown, self.count, 0, self.size)
        self.share = self.doubles(share, self.count)
        self.dry_pressure = self.doubles(dry_pressure, self.count)
        self.length = self.doubles(length, self.count)
        self.rate = self.doubles(rate, 1)
        self.outflow = self.doubles(outflow, self.count)
        self.wet, self.wet_slope = self.zeros(self.count), self.zeros(self.count)

    cdef void flux(self, const double* u, double* inflow) noexcept nogil:
        cdef index i
        cdef double total = 0.0, fullness
        cdef Sloped part = Sloped(1.0, 0.0)  # an injection needs no water in the soil
        for i in range(self.count):
            if self.rate[0] > 0.0:
                part = smoothstep((u[self.unknown[i]] - self.dry_pressure[i]) / self.length[i])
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
            inflow[self.unknown[i]] -= self.outflow[i]

    cdef void jacobian_product(self, const double* v, double* out) noexcept nogil:
        cdef index i
        cdef double total = 0.0
        for i in range(self.count):
            total += self.wet_slope[i] * v[self.unknown[i]]
        for i in range(self.count):
            out[self.unknown[i]] -= (self.wet_slope[i] * v[self.unknown[i]] * self.per_wet
                                     + self.wet[i] * self.per_wet_slope * total)

    cdef void preconditioner_entries(self, Matrix* matrix) noexcept nogil:
        cdef index i
        cdef double slope
        for i in range(self.count):
            slope = self.wet_slope[i] * (self.per_wet + self.wet[i] * self.per_wet_slope)
            matrix.diagonal[self.unknown[i]] += max(slope, 0.0)
