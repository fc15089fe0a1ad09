"""What canopy water and snow share. Each is a depth s of water over a face of area A:

    A ds/dt = catch - release(s) - demand c(x),    c(x) = x (2 - x) up to x = 1

x is the depth over that at which the store covers the face, and c the share that it covers. The release falls into
the top slot of the column. cover.pxd gives the arrays.
"""

from pyihm._kernels.arrays cimport output, vector_loop
from pyihm._kernels.term cimport Matrix


cdef class Cover(TermWithHooks):
    def __init__(self, layout, block, *, area, catch, evaporation, exposure, passing, landing):
        TermWithHooks.__init__(self, layout)
        cdef index faces = self.faces
        if block.group is None:
            raise ValueError("a store above the ground is a group of extra unknowns")
        self.first, self.area = self.first_of(block, faces, 1), self.doubles(area, faces)
        self.catch, self.evaporation = self.doubles(catch, faces), self.doubles(evaporation, faces)
        self.exposure = self.doubles(exposure, 2 * faces)
        self.passing, self.landing = self.doubles(passing, 2 * faces), self.doubles(landing, 2 * faces)
        self.demand, self.release_slope, self.covered_slope = self.zeros(faces), self.zeros(faces), self.zeros(faces)

    cdef void find_losses(self, const double* depth) noexcept nogil:
        pass

    cdef void flux(self, const double* u, double* inflow) noexcept nogil:
        cdef index face
        self.find_losses(u + self.first)
        for face in range(self.faces):
            inflow[self.first + face] -= self.landing[face] + self.evaporation[face]
            inflow[face * self.height] += self.landing[face]
            self.landing[face] += self.passing[face]

    cdef void jacobian_product(self, const double* v, double* out) noexcept nogil:
        perturb_faces(self, v + self.first, self.exposure + self.faces, out + self.first)
        self.couple_to_columns(v, out)

    cdef void preconditioner_entries(self, Matrix* matrix) noexcept nogil:
        cdef index face
        cdef double* diagonal = matrix.diagonal + self.first
        for face in range(self.faces):
            diagonal[face] += self.release_slope[face] + self.demand[face] * self.covered_slope[face]

    cdef void couple_to_columns(self, const double* x, double* out) noexcept nogil:
        cdef index face
        cdef double release
        for face in range(self.faces):
            release = self.release_slope[face] * x[self.first + face]
            self.landing[self.faces + face] = self.passing[self.faces + face] + release
            out[face * self.height] += release


cdef vector_loop perturb_faces(Cover self, const double* change, output exposure_change, output out) noexcept nogil:
    cdef index face
    for face in range(self.faces):
        exposure_change[face] = -self.covered_slope[face] * change[face]
        out[face] -= (self.release_slope[face] + self.demand[face] * self.covered_slope[face]) * change[face]
