"""How rain and the evaporative demand are shared among the canopy, the snow and the ground."""

from pyihm._kernels.arrays cimport borrow, index

# The rows, each [face], of `given`, in m/s but for the melt factor and the temperature; of `plants`; of `potential`
# evaporation, in m/s; of what the `ground` gets, in m3/s; and of a covering: see cover.pyx.
cdef enum:
    RAIN, IRRIGATION, DEMAND, MELT_FACTOR, TEMPERATURE
cdef enum:
    COVER, LEAF_AREA
cdef enum:
    OPEN_GROUND, WET_LEAVES, DRY_LEAVES
cdef enum:
    GROUND_DEMAND, ROOT_DEMAND, ALL_RAIN, ALL_IRRIGATION
cdef enum:
    CATCH, COVER_DEMAND, LIMIT

# m of capacity, so that a leafless canopy's wetness is defined.
cdef double LEAST_CANOPY = 1e-5


def share_ground(area, given, plants, potential, ground, falling):
    """Fill `ground`, and `falling` as if nothing stood in the way."""
    cdef index n = area.size, face
    cdef const double* size = borrow(area, n)
    cdef const double* atmosphere = borrow(given, 5 * n)
    cdef const double* cover = borrow(plants, 2 * n) + COVER * n
    cdef const double* demand = borrow(potential, 3 * n)
    cdef double* out = borrow(ground, 4 * n)
    cdef double* landing = borrow(falling, n)
    for face in range(n):
        out[GROUND_DEMAND * n + face] = (demand[OPEN_GROUND * n + face] + atmosphere[DEMAND * n + face]) * (
            1.0 - cover[face]) * size[face]
    for face in range(n):
        out[ROOT_DEMAND * n + face] = (demand[DRY_LEAVES * n + face] + atmosphere[DEMAND * n + face]) * (
            cover[face] * size[face])
    for face in range(n):
        out[ALL_RAIN * n + face] = landing[face] = atmosphere[RAIN * n + face] * size[face]
    for face in range(n):
        out[ALL_IRRIGATION * n + face] = atmosphere[IRRIGATION * n + face] * size[face]


def share_snow(area, given, ground, double all_snow_below, double all_rain_above, double melts_above, snow, falling):
    """Fill `snow`, and take its catch from `falling`."""
    cdef index n = area.size, face
    cdef const double* size = borrow(area, n)
    cdef const double* atmosphere = borrow(given, 5 * n)
    cdef const double* demand = borrow(ground, 4 * n) + GROUND_DEMAND * n
    cdef double* out = borrow(snow, 3 * n)
    cdef double* landing = borrow(falling, n)
    cdef double per_range = 1.0 / max(all_rain_above - all_snow_below, 1e-100), celsius
    for face in range(n):
        celsius = atmosphere[TEMPERATURE * n + face]
        out[CATCH * n + face] = landing[face] * min(max((all_rain_above - celsius) * per_range, 0.0), 1.0)
        out[LIMIT * n + face] = atmosphere[MELT_FACTOR * n + face] * max(celsius - melts_above, 0.0) * size[face]
        out[COVER_DEMAND * n + face] = demand[face]
        landing[face] -= out[CATCH * n + face]


def share_canopy(area, given, plants, potential, interception, canopy, falling):
    """Fill `canopy`, and take its catch from `falling`."""
    cdef index n = area.size, face
    cdef const double* size = borrow(area, n)
    cdef const double* atmosphere = borrow(given, 5 * n)
    cdef const double* plant = borrow(plants, 2 * n)
    cdef const double* demand = borrow(potential, 3 * n) + WET_LEAVES * n
    cdef const double* per_leaf = borrow(interception, n)
    cdef double* out = borrow(canopy, 3 * n)
    cdef double* landing = borrow(falling, n)
    cdef double leafy
    for face in range(n):
        leafy = plant[COVER * n + face] if per_leaf[face] > 0.0 else 0.0
        out[CATCH * n + face] = landing[face] * leafy
        out[COVER_DEMAND * n + face] = (demand[face] + atmosphere[DEMAND * n + face]) * leafy * size[face]
        out[LIMIT * n + face] = per_leaf[face] * plant[LEAF_AREA * n + face] * leafy + LEAST_CANOPY
        landing[face] -= out[CATCH * n + face]
