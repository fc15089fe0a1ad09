"""Water on the leaves (PIHM's Eq. 24), as a depth s over a face of area A:

    A ds/dt = catch - drip - demand c(x),    drip = catch x^2 up to x = 1,    x = s / capacity

c is the share of the leaves that is wet. The rest of the arrays are those of cover.pxd.
"""

cimport cython

from pyihm._kernels.arrays cimport borrow, index, output, vector_loop
from pyihm._kernels.atmosphere.cover cimport Cover, solve_fullness
from pyihm._kernels.smoothing cimport Sloped, ramp

# Water beyond the capacity, as when leaves fall, drips off over this time (s).
cdef double DRIP_TIME = 600.0
# m of capacity, so that a leafless canopy's wetness is defined.
cdef double LEAST_CANOPY = 1e-5


@cython.final
cdef class Interception(Cover):
    cdef const double* per_leaf_area  # [face], m of capacity for each unit of leaf area; 0 where none is caught
    cdef double* capacity  # [face], m

    def __init__(self, layout, block, *, per_leaf_area, **arrays):
        Cover.__init__(self, layout, block, **arrays)
        self.per_leaf_area, self.capacity = self.doubles(per_leaf_area, self.faces), self.zeros(self.faces)

    def intercept(self, falling, cover, leaf_area, wet_leaf_rate, given_rate):
        """Take the catch out of `falling` (m3/s). All are [face]; the two rates of evaporation are in m/s."""
        cdef double* water = borrow(falling, self.faces)
        cdef const double* plants = borrow(cover, self.faces)
        cdef const double* leaves = borrow(leaf_area, self.faces)
        cdef const double* from_weather = borrow(wet_leaf_rate, self.faces)
        cdef const double* given = borrow(given_rate, self.faces)
        cdef index face
        cdef double leafy
        for face in range(self.faces):
            leafy = plants[face] if self.per_leaf_area[face] > 0.0 else 0.0
            self.catch[face] = water[face] * leafy
            self.demand[face] = (from_weather[face] + given[face]) * leafy * self.area[face]
            self.capacity[face] = self.per_leaf_area[face] * leaves[face] * leafy + LEAST_CANOPY
            water[face] -= self.catch[face]

    cdef void find_losses(self, const double* depth) noexcept nogil:
        drip_faces(self, depth, self.landing, self.release_slope, self.exposure, self.covered_slope, self.evaporation)

    cdef void presolve(self, const double* history, const double* source, double gamma, double* u) noexcept nogil:
        solve_faces(self, history + self.first, source + self.first, gamma, u + self.first)


cdef inline double drip_beyond(double area, double capacity, double catch) noexcept nogil:
    """m3/s: the slope of the drip by x, past x = 1."""
    return area * capacity * (1.0 / DRIP_TIME) + 2.0 * catch


cdef vector_loop drip_faces(Interception self, const double* depth, output release, output release_slope,
                            output exposure, output covered_slope, output evaporation) noexcept nogil:
    cdef index face
    cdef double per_capacity, x, full, beyond, catch, capacity, area
    cdef Sloped wet
    for face in range(self.faces):
        catch, capacity, area = self.catch[face], self.capacity[face], self.area[face]
        per_capacity = 1.0 / capacity
        x = depth[face] * per_capacity
        wet = ramp(x)
        exposure[face], covered_slope[face] = 1.0 - wet.value, wet.slope * per_capacity
        evaporation[face] = self.demand[face] * wet.value
        full, beyond = min(max(x, 0.0), 1.0), drip_beyond(area, capacity, catch)
        release[face] = catch * full * full + beyond * max(x - 1.0, 0.0)
        release_slope[face] = (2.0 * catch * full if x < 1.0 else beyond) * per_capacity


cdef vector_loop solve_faces(Interception self, const double* history, const double* source, double gamma,
                             output depth) noexcept nogil:
    cdef index face
    cdef double water, capacity, area, evaporated, dripped, beyond
    for face in range(self.faces):
        water, capacity, area = max(history[face] + gamma * source[face], 0.0), self.capacity[face], self.area[face]
        evaporated, dripped = gamma * self.demand[face], gamma * self.catch[face]
        beyond = area * capacity + gamma * drip_beyond(area, capacity, self.catch[face])
        depth[face] = capacity * solve_fullness(water, area * capacity, evaporated, dripped, beyond)
