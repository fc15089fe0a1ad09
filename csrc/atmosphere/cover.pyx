"""What lies between the sky and the ground: canopy water (PIHM's Eq. 24) and snow (Eq. 25 and 26).

Both are depths of water over the face, in the tail of the unknowns. What leaves them lands in slot 0. They also
set the `exposure` that later terms scale their demand by: of the ground, the share free of snow; of the roots,
the share of dry leaves. It is laid out [ground or roots, value or change, face].
"""

cimport cython
from libc.math cimport sqrt

from pyihm._kernels.arrays cimport index, output, vector_loop
from pyihm._kernels.smoothing cimport Sloped, ramp
from pyihm._kernels.term cimport Matrix, Term

# Snow covers the whole face from this depth of water (m).
cdef double COVERING_SNOW = 0.005
# Water beyond the canopy's capacity, as when leaves fall, drips off over this time (s).
cdef double DRIP_TIME = 600.0


cdef inline double drip_beyond(double area, double capacity, double catch) noexcept nogil:
    """m3/s, for each capacity's worth beyond the first."""
    return area * capacity * (1.0 / DRIP_TIME) + 2.0 * catch


cdef inline void release_from(Cover self, bint is_snow, const double* depth, output released, output release_slope,
                              output exposure, output covered_slope, output evaporation) noexcept nogil:
    cdef index face
    cdef double per_scale, x, full, beyond, catch, limit, area
    cdef Sloped covered
    for face in range(self.faces):
        catch, limit, area = self.catch[face], self.limit[face], self.area[face]
        per_scale = 1.0 / (COVERING_SNOW if is_snow else limit)
        x = depth[face] * per_scale
        covered = ramp(x)
        exposure[face], covered_slope[face] = 1.0 - covered.value, covered.slope * per_scale
        evaporation[face] = self.demand[face] * covered.value
        if is_snow:
            released[face], release_slope[face] = limit * covered.value, limit * covered.slope * per_scale
        else:  # a share of the catch drips at once, and all of it from a full canopy
            full, beyond = min(max(x, 0.0), 1.0), drip_beyond(area, limit, catch)
            released[face] = catch * full * full + beyond * max(x - 1.0, 0.0)
            release_slope[face] = (2.0 * catch * full if x < 1.0 else beyond) * per_scale


cdef vector_loop evaluate_faces(Cover self, const double* depth, output loss) noexcept nogil:
    """Leaves in `landing` only what this store releases."""
    cdef index face
    if self.is_snow:
        release_from(self, True, depth, self.landing, self.release_slope, self.exposure, self.covered_slope,
                     self.evaporation)
    else:
        release_from(self, False, depth, self.landing, self.release_slope, self.exposure, self.covered_slope,
                     self.evaporation)
    for face in range(self.faces):
        loss[face] -= self.landing[face] + self.evaporation[face]


cdef vector_loop solve_faces(Cover self, const double* history, const double* source, double gamma,
                             output depth) noexcept nogil:
    """The loss is a parabola in the share x of the cover up to x = 1, and a line beyond."""
    cdef index face
    cdef double snow = self.is_snow, scale, held, limit, area, concave, convex, beyond, linear, square, full, x
    for face in range(self.faces):
        limit, area, held = self.limit[face], self.area[face], max(history[face] + gamma * source[face], 0.0)
        scale = snow * COVERING_SNOW + (1.0 - snow) * limit
        concave, convex = gamma * (self.demand[face] + snow * limit), gamma * (1.0 - snow) * self.catch[face]
        beyond = area * scale + gamma * (1.0 - snow) * drip_beyond(area, limit, self.catch[face])
        linear, square, full = area * scale + 2.0 * concave, convex - concave, area * scale + concave + convex
        x = 2.0 * held / (linear + sqrt(max(linear * linear + 4.0 * square * held, 0.0)))
        depth[face] = scale * (x if held < full else 1.0 + (held - full) / beyond)


cdef vector_loop vary_faces(Cover self, const double* change, output baring, output out) noexcept nogil:
    cdef index face
    for face in range(self.faces):
        baring[face] = -self.covered_slope[face] * change[face]
        out[face] -= (self.release_slope[face] + self.demand[face] * self.covered_slope[face]) * change[face]


@cython.final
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

    cdef void storage(self, const double* u, double* water, double* capacity) noexcept nogil:
        cdef index face
        for face in range(self.faces):
            water[self.first + face] = self.area[face] * u[self.first + face]
            capacity[self.first + face] = self.area[face]

    cdef void evaluate(self, const double* u, double* water, double* capacity, double* inflow,
                       bint exact) noexcept nogil:
        cdef index face
        self.storage(u, water, capacity)
        evaluate_faces(self, u + self.first, inflow + self.first)
        for face in range(self.faces):
            inflow[face * self.height] += self.landing[face]
            self.landing[face] += self.passing[face]

    cdef void presolve(self, const double* history, const double* source, double gamma, double* u) noexcept nogil:
        solve_faces(self, history + self.first, source + self.first, gamma, u + self.first)

    cdef void jacobian_product(self, const double* v, double* out) noexcept nogil:
        vary_faces(self, v + self.first, self.exposure + self.faces, out + self.first)
        self.relay(v, out, True)

    cdef void relay(self, const double* x, double* out, bint inward) noexcept nogil:
        cdef index face
        cdef double release
        for face in range(self.faces if inward else 0):
            release = self.release_slope[face] * x[self.first + face]
            self.landing[self.faces + face] = self.passing[self.faces + face] + release
            out[face * self.height] += release

    cdef void preconditioner_entries(self, Matrix* matrix) noexcept nogil:
        cdef index face
        cdef double* own = matrix[1].diagonal + self.first - self.faces * self.height
        for face in range(self.faces):
            own[face] += self.release_slope[face] + self.demand[face] * self.covered_slope[face]

    cdef void limit_update(self, const double* u, const double* capacity, const double* leak, double* moved) noexcept nogil:
        cdef index face
        for face in range(self.first, self.first + self.faces):
            moved[face] = max(moved[face], 0.0)

    cdef void invert_storage(self, const double* water, const double* low, const double* high, double slack,
                     double* u) noexcept nogil:
        cdef index face, at
        for face in range(self.faces):
            at = self.first + face
            u[at] = max(min(max(water[at] / self.area[face], low[at]), high[at]), 0.0)
