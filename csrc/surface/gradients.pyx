"""The gradients that overland flow is built from. With d the depth that can flow, and H the level of the water:

    g = sum over the stencil of weight (d_other - d),    level gradient = sum of weight w (H_other - H)
    limited gradient = sum of (g_j / s_j) / sum of (1 / s_j),    s_j = |g_j|^2 + (smooth_gradient d)^2

The limiter is FIHM's (Eq. 23 and 24): a mean over the face and its neighbours j, weighted towards the smallest.
w falls from 1 to 0 for a bank that stands above the water and is much drier, so that a lake stays level to its shore.
The depth of surface water is slot 0 of each column. This term adds no flow itself. gradients.pxd gives the arrays.
"""

import numpy as np

from pyihm._kernels.arrays cimport vector_loop
from pyihm._kernels.smoothing cimport Sloped, smoothstep
from pyihm._kernels.threads cimport Chunk, Loop

# A higher face counts fully in the level gradient once it holds this share of the lower one's depth.
cdef double WET_BANK_SHARE = 0.25
# The limiter leaves alone changes of depth across a face that are below this share of the depth.
cdef double SMOOTH_SHARE = 0.05
# Less water than this (m) does not flow. It also keeps ratios of depths and of gradients finite on dry ground.
cdef double TRACE = 1e-15
# Below this share of wet faces, it pays to list them.
cdef double FEW_WET = 0.15


cdef class SurfaceGradients(Term):
    """It keeps the gradients for the terms that follow it."""

    def __init__(self, layout, *, bint diffusive, area, ground, depression, stencil_start, stencil_face,
                 stencil_weight, stencil_offset, neighbour_start, neighbour):
        Term.__init__(self, layout)
        cdef index faces = self.faces, entries = len(stencil_face), neighbours = len(neighbour)
        cdef index gradient_size = sizeof(Gradients) // sizeof(double)
        self.diffusive = diffusive
        self.ground = self.doubles(ground, faces)
        self.depression = self.doubles(depression, faces)
        self.stencil_start = self.integers(stencil_start, faces + 1, 0, entries + 1)
        self.stencil_face = self.integers(stencil_face, entries, 0, faces)
        self.stencil_weight = <const Vector*>self.doubles(stencil_weight, 2 * entries)
        self.stencil_offset = <const Vector*>self.doubles(stencil_offset, 2 * entries)
        self.skewed = diffusive and stencil_offset.any()
        self.refit = <Vector*>self.zeros(4 * faces)
        self.neighbour_start = self.integers(neighbour_start, faces + 1, 0, neighbours + 1)
        self.neighbour = self.integers(neighbour, neighbours, 0, faces)
        self.level_by_own = self.zeros(entries)
        self.level_by_other = self.zeros(entries)
        self.limiter_weight = self.zeros(neighbours)
        self.per_limiter_total = self.zeros(faces)
        self.smooth_gradient = self.doubles(SMOOTH_SHARE / np.sqrt(area), faces)
        self.state = <Gradients*>self.zeros(faces * gradient_size)
        self.change = <Gradients*>self.zeros(faces * gradient_size)
        self.near_water, self.listed = self.integers(np.arange(faces), faces, 0, faces), faces
        self.is_listed = self.integers(np.zeros(faces), faces, 0, 1)

    cdef void flux(self, const double* u, double* inflow) noexcept nogil:
        self.parallel_for(<Loop>clear_faces, self.listed, NULL, NULL)
        self.parallel_for(<Loop>load_depths, self.faces, u, NULL)
        self.list_faces()
        self.parallel_for(<Loop>differentiate_faces, self.listed, u, NULL)
        self.parallel_for(<Loop>limit_faces, self.listed, NULL, NULL)

    cdef void list_faces(self) noexcept nogil:
        cdef index face, entry, wet = 0, i
        for face in range(self.faces):
            self.near_water[wet] = face  # the next face takes its place, unless it is wet
            wet += self.is_listed[face]
        self.mostly_dry, self.listed = wet < FEW_WET * self.faces, wet
        if not self.mostly_dry:
            self.listed = self.faces
            for face in range(self.faces):
                self.near_water[face] = face
            return
        for i in range(wet):
            for entry in range(self.neighbour_start[self.near_water[i]], self.neighbour_start[self.near_water[i] + 1]):
                face = self.neighbour[entry]
                if not self.is_listed[face]:
                    self.near_water[self.listed], self.is_listed[face] = face, True
                    self.listed += 1

    cdef void jacobian_product(self, const double* v, double* out) noexcept nogil:
        self.parallel_for(<Loop>load_changes, self.listed, v, NULL)
        self.parallel_for(<Loop>perturb_faces, self.listed, v, NULL)
        self.parallel_for(<Loop>perturb_limiters, self.listed, NULL, NULL)


cdef vector_loop clear_faces(SurfaceGradients self, Chunk chunk) noexcept nogil:
    cdef index i
    for i in range(chunk.begin, chunk.end):
        self.state[self.near_water[i]] = self.change[self.near_water[i]] = Gradients(
            0.0, Vector(0.0, 0.0), Vector(0.0, 0.0), Vector(0.0, 0.0))


cdef void load_depths(SurfaceGradients self, Chunk chunk) noexcept nogil:
    cdef index face
    cdef double depth
    for face in range(chunk.begin, chunk.end):
        depth = chunk.given[face * self.height] - self.depression[face]
        self.is_listed[face] = depth > TRACE
        if depth > TRACE:
            self.state[face].depth = depth


cdef void load_changes(SurfaceGradients self, Chunk chunk) noexcept nogil:
    cdef index i, face
    for i in range(chunk.begin, chunk.end):
        face = self.near_water[i]
        if self.state[face].depth > 0.0:
            self.change[face].depth = chunk.given[face * self.height]


cdef vector_loop differentiate_faces(SurfaceGradients self, Chunk chunk) noexcept nogil:
    cdef index i, face
    for i in range(chunk.begin, chunk.end):
        face = self.near_water[i]
        if differentiate(self, face, chunk.given):
            differentiate(self, face, chunk.given)  # the derivatives depend on the gradient itself


cdef vector_loop perturb_faces(SurfaceGradients self, Chunk chunk) noexcept nogil:
    cdef index i
    for i in range(chunk.begin, chunk.end):
        perturb_gradients(self, self.near_water[i], chunk.given)


cdef vector_loop limit_faces(SurfaceGradients self, Chunk chunk) noexcept nogil:
    cdef index i
    for i in range(chunk.begin, chunk.end):
        if self.state[self.near_water[i]].depth > 0.0:
            limit(self, self.near_water[i])


cdef vector_loop perturb_limiters(SurfaceGradients self, Chunk chunk) noexcept nogil:
    cdef index i
    for i in range(chunk.begin, chunk.end):
        if self.state[self.near_water[i]].depth > 0.0:
            perturb_limiter(self, self.near_water[i])


cdef inline bint differentiate(SurfaceGradients self, index face, const double* u) noexcept nogil:
    """Find both gradients. A dry bank counts as standing `stencil_offset` times the level gradient above the face.

    That makes the gradient the solution of two equations, whose rows are `row_x` and `row_y`. Returns whether it did.
    """
    cdef Vector offset, row_x = Vector(1.0, 0.0), row_y = Vector(0.0, 1.0)
    cdef index entry, other
    cdef double depth = self.state[face].depth, other_depth, step, upper, scale, by_upper, by_lower
    cdef Vector weight, unlimited = Vector(0.0, 0.0), level = Vector(0.0, 0.0)
    cdef Sloped wet
    for entry in range(self.stencil_start[face], self.stencil_start[face + 1]):
        other, weight = self.stencil_face[entry], self.stencil_weight[entry]
        other_depth = self.state[other].depth
        unlimited.x += weight.x * (other_depth - depth)
        unlimited.y += weight.y * (other_depth - depth)
        if not self.diffusive or depth == 0.0:
            continue
        step = (self.ground[other] + u[other * self.height]) - (self.ground[face] + u[face * self.height])
        upper = other_depth if step > 0.0 else depth  # the depth on the face whose level is higher
        scale = WET_BANK_SHARE * (depth if step > 0.0 else other_depth) + TRACE
        self.level_by_own[entry], self.level_by_other[entry] = -1.0, 1.0
        if upper < scale:
            wet = smoothstep(upper / scale)
            offset = self.stencil_offset[entry]
            by_upper = (step - dot(offset, self.state[face].level)) * wet.slope / scale
            offset = Vector((1.0 - wet.value) * offset.x, (1.0 - wet.value) * offset.y)
            row_x = Vector(row_x.x - weight.x * offset.x, row_x.y - weight.x * offset.y)
            row_y = Vector(row_y.x - weight.y * offset.x, row_y.y - weight.y * offset.y)
            by_lower = -by_upper * WET_BANK_SHARE * upper / scale
            self.level_by_own[entry] = -wet.value + (by_lower if step > 0.0 else by_upper) * (depth > 0.0)
            self.level_by_other[entry] = wet.value + (by_upper if step > 0.0 else by_lower) * (other_depth > 0.0)
            step *= wet.value
        level.x += weight.x * step
        level.y += weight.y * step
    if not self.skewed:
        self.state[face].unlimited, self.state[face].level = unlimited, level
        return False
    scale = 1.0 / (row_x.x * row_y.y - row_x.y * row_y.x)
    self.refit[2 * face] = Vector(scale * row_y.y, -scale * row_x.y)
    self.refit[2 * face + 1] = Vector(-scale * row_y.x, scale * row_x.x)
    self.state[face].unlimited, self.state[face].level = unlimited, refitted(self, face, level)
    return row_x.x != 1.0 or row_y.y != 1.0


cdef inline Vector refitted(SurfaceGradients self, index face, Vector level) noexcept nogil:
    return Vector(dot(self.refit[2 * face], level), dot(self.refit[2 * face + 1], level))


cdef inline void perturb_gradients(SurfaceGradients self, index face, const double* v) noexcept nogil:
    cdef index entry, other
    cdef double step
    cdef Vector weight, unlimited = Vector(0.0, 0.0), level = Vector(0.0, 0.0)
    for entry in range(self.stencil_start[face], self.stencil_start[face + 1]):
        other, weight = self.stencil_face[entry], self.stencil_weight[entry]
        step = self.change[other].depth - self.change[face].depth
        unlimited.x += weight.x * step
        unlimited.y += weight.y * step
        if self.diffusive and self.state[face].depth > 0.0:
            step = (self.level_by_own[entry] * v[face * self.height]
                    + self.level_by_other[entry] * v[other * self.height])
            level.x += weight.x * step
            level.y += weight.y * step
    self.change[face].unlimited = unlimited
    self.change[face].level = refitted(self, face, level) if self.skewed else level


cdef inline void limit(SurfaceGradients self, index face) noexcept nogil:
    cdef index entry
    cdef double smooth = self.smooth_gradient[face] * self.state[face].depth + TRACE, weight, total = 0.0
    cdef Vector gradient, mean = Vector(0.0, 0.0)
    for entry in range(self.neighbour_start[face], self.neighbour_start[face + 1]):
        gradient = self.state[self.neighbour[entry]].unlimited
        weight = 1.0 / (dot(gradient, gradient) + smooth * smooth)
        self.limiter_weight[entry] = weight
        total += weight
        mean.x += weight * gradient.x
        mean.y += weight * gradient.y
    self.per_limiter_total[face] = total = 1.0 / total
    self.state[face].limited = Vector(mean.x * total, mean.y * total)


cdef inline void perturb_limiter(SurfaceGradients self, index face) noexcept nogil:
    cdef index entry
    cdef double smooth = self.smooth_gradient[face] * self.state[face].depth + TRACE, weight, growth
    cdef double smooth_change = smooth * self.smooth_gradient[face] * self.change[face].depth
    cdef Vector gradient, change, limited = self.state[face].limited, mean = Vector(0.0, 0.0)
    for entry in range(self.neighbour_start[face], self.neighbour_start[face + 1]):
        gradient = self.state[self.neighbour[entry]].unlimited
        change = self.change[self.neighbour[entry]].unlimited
        weight = self.limiter_weight[entry]
        growth = -2.0 * weight * (dot(gradient, change) + smooth_change)
        mean.x += weight * (change.x + growth * (gradient.x - limited.x))
        mean.y += weight * (change.y + growth * (gradient.y - limited.y))
    self.change[face].limited = Vector(mean.x * self.per_limiter_total[face], mean.y * self.per_limiter_total[face])
