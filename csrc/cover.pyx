"""What lies between the sky and the ground: canopy water (PIHM's Eq. 24) and snow (Eq. 25 and 26).

Both are depths of water over the face, in the tail of the unknowns. What leaves them lands in slot 0. They also
set the `exposure` that later terms scale their demand by: of the ground, the share free of snow; of the roots,
the share of dry leaves. It is laid out [ground or roots, value or change, face].
"""

from pyihm._kernels.arrays cimport index
from pyihm._kernels.smoothing cimport Sloped, ramp
from pyihm._kernels.term cimport Couplings, Term

# Snow covers the whole face from this depth of water (m).
cdef double COVERING_SNOW = 0.005
# Water beyond the canopy's capacity, as when leaves fall, drips off over this time (s).
cdef double DRIP_TIME = 600.0


cdef class Cover(Term):
    """One of the two stores. The caller keeps `catch`, `demand` and `limit` up to date."""

    cdef bint is_snow
    cdef index first
    cdef const double* area
    cdef const double* catch  # m3/s that falls on it; the caller adds it to the sources
    cdef const double* demand  # m3/s of potential evaporation
    cdef const double* limit  # snow: the potential melt, m3/s; canopy: its capacity, m
    cdef double* exposure  # [value or change, face]
    cdef double* evaporation
    cdef const double* passing  # [value or change, face]: m3/s that reaches the ground otherwise
    cdef double* landing  # the same, with what this store releases
    cdef double* release_slope
    cdef double* covered_slope

    def __init__(self, index faces, index height, index edges, int threads, *, bint is_snow, index first, area,
                 catch, demand, limit, exposure, evaporation, passing, landing):
        Term.__init__(self, faces, height, edges, threads)
        if first < 0:
            raise ValueError("the tail starts at 0")
        self.is_snow, self.first, self.lone = is_snow, faces * height + first, first + faces
        self.passing, self.landing = self.doubles(passing, 2 * faces), self.doubles(landing, 2 * faces)
        self.area = self.doubles(area, faces)
        self.catch = self.doubles(catch, faces)
        self.demand = self.doubles(demand, faces)
        self.limit = self.doubles(limit, faces)
        self.exposure = self.doubles(exposure, 2 * faces)
        self.evaporation = self.doubles(evaporation, faces)
        self.release_slope, self.covered_slope = self.zeros(faces), self.zeros(faces)

    cdef void hold(self, const double* u, double* water, double* capacity) noexcept nogil:
        cdef index face
        for face in range(self.faces):
            water[self.first + face] = self.area[face] * u[self.first + face]
            capacity[self.first + face] = self.area[face]

    cdef void evaluate(self, const double* u, double* water, double* capacity, double* inflow,
                       bint exact) noexcept nogil:
        cdef index face
        cdef double scale, x, spill
        cdef Sloped covered, release
        self.hold(u, water, capacity)
        for face in range(self.faces):
            scale = COVERING_SNOW if self.is_snow else self.limit[face]
            x = u[self.first + face] / scale
            covered = ramp(x)
            if self.is_snow:
                release = Sloped(self.limit[face] * covered.value, self.limit[face] * covered.slope)
            elif x < 1.0:  # a share of the catch drips at once, and all of it from a full canopy
                x = max(x, 0.0)
                release = Sloped(self.catch[face] * x * x, 2.0 * self.catch[face] * x)
            else:
                spill = self.area[face] * scale / DRIP_TIME + 2.0 * self.catch[face]
                release = Sloped(self.catch[face] + spill * (x - 1.0), spill)
            self.exposure[face] = 1.0 - covered.value
            self.evaporation[face] = self.demand[face] * covered.value
            self.landing[face] = self.passing[face] + release.value
            self.release_slope[face], self.covered_slope[face] = release.slope / scale, covered.slope / scale
            inflow[self.first + face] -= release.value + self.evaporation[face]
            inflow[face * self.height] += release.value

    cdef inline double loss_slope(self, index face) noexcept nogil:
        return self.release_slope[face] + self.demand[face] * self.covered_slope[face]

    cdef void tangent(self, const double* v, double* out) noexcept nogil:
        cdef index face
        for face in range(self.faces):
            self.exposure[self.faces + face] = -self.covered_slope[face] * v[self.first + face]
            out[self.first + face] -= self.loss_slope(face) * v[self.first + face]
        self.relay(v, out, True)

    cdef void relay(self, const double* x, double* out, bint inward) noexcept nogil:
        cdef index face
        cdef double release
        for face in range(self.faces if inward else 0):
            release = self.release_slope[face] * x[self.first + face]
            self.landing[self.faces + face] = self.passing[self.faces + face] + release
            out[face * self.height] += release

    cdef void couple(self, Couplings* matrix) noexcept nogil:
        cdef index face
        for face in range(self.faces):
            matrix[1].own[self.first - self.faces * self.height + face] += self.loss_slope(face)

    cdef void settle(self, const double* u, const double* capacity, const double* leak, double* moved) noexcept nogil:
        cdef index face
        for face in range(self.first, self.first + self.faces):
            moved[face] = max(moved[face], 0.0)

    cdef void invert(self, const double* water, const double* low, const double* high, double slack,
                     double* u) noexcept nogil:
        cdef index face, at
        for face in range(self.faces):
            at = self.first + face
            u[at] = max(min(max(water[at] / self.area[face], low[at]), high[at]), 0.0)
