"""A temperature-index snowpack (PIHM's Eq. 25 and 26), as a depth s of water over a face of area A:

    A ds/dt = snowfall - (melt + demand) c(s / COVERING_SNOW),    melt = melt_factor max(T - melts_above, 0) A

T is the air temperature, and c the share under snow. The rest of the arrays are those of cover.pxd.
"""

cimport cython

from pyihm._kernels.arrays cimport borrow, index, output, vector_loop
from pyihm._kernels.atmosphere.cover cimport Cover, solve_fullness
from pyihm._kernels.smoothing cimport Sloped, ramp

# Snow covers the whole face from this depth of water (m).
cdef double COVERING_SNOW = 0.005


@cython.final
cdef class Snowpack(Cover):
    cdef double all_snow_below, all_rain_above, melts_above  # degrees Celsius
    cdef double* melt  # [face], m3/s under a full cover

    def __init__(self, layout, block, *, double all_snow_below, double all_rain_above, double melts_above, **arrays):
        Cover.__init__(self, layout, block, **arrays)
        self.all_snow_below, self.all_rain_above, self.melts_above = all_snow_below, all_rain_above, melts_above
        self.melt = self.zeros(self.faces)

    def intercept(self, falling, temperature, melt_factor, demand):
        """Take the snowfall out of `falling`. All are [face]: in m3/s, degrees Celsius, m/s/K and m3/s."""
        cdef double* water = borrow(falling, self.faces)
        cdef const double* celsius = borrow(temperature, self.faces)
        cdef const double* factor = borrow(melt_factor, self.faces)
        cdef const double* ground_demand = borrow(demand, self.faces)
        cdef double per_range = 1.0 / max(self.all_rain_above - self.all_snow_below, 1e-100)
        cdef index face
        for face in range(self.faces):
            self.catch[face] = water[face] * min(max((self.all_rain_above - celsius[face]) * per_range, 0.0), 1.0)
            self.melt[face] = factor[face] * max(celsius[face] - self.melts_above, 0.0) * self.area[face]
            self.demand[face] = ground_demand[face]
            water[face] -= self.catch[face]

    cdef void find_losses(self, const double* depth) noexcept nogil:
        melt_faces(self, depth, self.landing, self.release_slope, self.exposure, self.covered_slope, self.evaporation)

    cdef void presolve(self, const double* history, const double* source, double gamma, double* u) noexcept nogil:
        solve_faces(self, history + self.first, source + self.first, gamma, u + self.first)


cdef vector_loop melt_faces(Snowpack self, const double* depth, output release, output release_slope,
                            output exposure, output covered_slope, output evaporation) noexcept nogil:
    cdef index face
    cdef double per_depth = 1.0 / COVERING_SNOW
    cdef Sloped covered
    for face in range(self.faces):
        covered = ramp(depth[face] * per_depth)
        exposure[face], covered_slope[face] = 1.0 - covered.value, covered.slope * per_depth
        evaporation[face] = self.demand[face] * covered.value
        release[face] = self.melt[face] * covered.value
        release_slope[face] = self.melt[face] * covered.slope * per_depth


cdef vector_loop solve_faces(Snowpack self, const double* history, const double* source, double gamma,
                             output depth) noexcept nogil:
    cdef index face
    cdef double water, full_water, loss
    for face in range(self.faces):
        water, full_water = max(history[face] + gamma * source[face], 0.0), self.area[face] * COVERING_SNOW
        loss = gamma * (self.demand[face] + self.melt[face])
        depth[face] = COVERING_SNOW * solve_fullness(water, full_water, loss, 0.0, full_water)
