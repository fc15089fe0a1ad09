"""Overland flow by Manning's law: Q = (L / n) d^(5/3) S_n / sqrt(|S|), and its derivatives.

S is the downhill slope of the water surface (diffusive wave) or of the bed (kinematic wave), S_n its
part across the edge, and d the flowing depth at the edge, reconstructed from the upstream face.
Water moves along passages, from a first face to a second one or out of the domain.
"""

cimport cython
from libc.math cimport fabs, sqrt
from libc.string cimport memset

import numpy as np

from pyihm._kernels.arrays cimport index, vector_loop
from pyihm._kernels.powers cimport two_thirds_power
from pyihm._kernels.surface.gradients cimport Gradients, SurfaceWater, Vector, dot
from pyihm._kernels.smoothing cimport FLAT_SLOPE, GRAVITY, Sloped, per_root, saturate, smoothstep, swung
from pyihm._kernels.threads cimport Part, Pass
from pyihm._kernels.term cimport Couplings, Term

# A spill carries only the depth beyond this many times that of the face's highest neighbour.
cdef double SPILL_CONTRAST = 2.0
# Beside a depth boundary, a face's level gradient counts fully once it holds this share of that depth.
cdef double WET_SHARE = 0.25
# Water that rises over a sill flows no deeper than this many times its height above the sill.
cdef double SILL_FACTOR = 3.0


cpdef enum Law:
    EDGE  # between two faces
    SPILL  # from a false pit to a lower face, or to an outlet
    DEPTH  # to or from a given depth
    NORMAL_DEPTH
    CRITICAL_DEPTH


# A row of `geometry`; the same order as PASSAGE in processes/passages.py.
cdef struct Passage:
    double length  # m
    double conveyance[2]  # length / n, for flow from the first face and from the second
    Vector reach[2]  # from each face's centre to the edge's midpoint
    Vector tangent
    double per_distance  # 1 / the normal distance between the centres
    double skew  # the tangential distance over the normal one
    double outer_ground  # m; of the second face, or at the boundary
    double bed_across  # downhill slope of the bed
    double bed_along
    double deflection  # how much the slope along the edge drives flow across it, under anisotropic roughness


# Derivatives of a passage's flow.
cdef struct Linear:
    double by_level  # by the first face's level less the second's
    double by_depth[2]  # by the flowing depths
    double by_along[2]  # by each face's level gradient along the tangent
    double by_reconstruction  # by the upstream face's limited gradient along its reach
    double by_bank  # spills: by the depth of the highest neighbour
    double upstream  # 0 or 1
    double last_across


cdef struct Friction:
    double value  # S_n / sqrt(|S|)
    double by_across
    double by_along


cdef inline Friction friction(double across, double along, double deflection, bint secant) noexcept nogil:
    cdef Sloped scale = per_root(across * across + along * along, FLAT_SLOPE)
    cdef double drive = across + deflection * along, bend = 0.0 if secant else 2.0 * drive * scale.slope
    return Friction(drive * scale.value, scale.value + bend * across, deflection * scale.value + bend * along)


cdef inline Sloped conveyed(double depth) noexcept nogil:
    """depth^(5/3)"""
    cdef double power = two_thirds_power(depth)
    return Sloped(depth * power, 5.0 / 3.0 * power)


@cython.final
cdef class Overland(Term):
    """Follows its SurfaceWater in the list of terms, and reads the gradients from it."""

    cdef SurfaceWater sheet
    cdef index passages
    cdef const int* law
    cdef const int* ends  # [passage, 2]; the first `edges` passages have a second face, the rest -1
    cdef const int* bank  # [passage]: a spill's highest neighbour
    cdef const Passage* geometry
    cdef const double* outer_depth  # [passage]
    cdef const int* side_start  # [face + 1]
    cdef const int* sides  # 2 * passage + end
    cdef double* flow
    cdef double* flow_change
    cdef Linear* linear
    cdef const double* bed_drag  # [passage]: the Friction of the bed's slope
    # The passages that may carry water, at the state last evaluated; all of them, unless the sheet is mostly dry
    cdef index listed
    cdef int* may_carry
    cdef int* is_listed  # [passage]
    cdef bint in_order, exact

    def __init__(self, SurfaceWater sheet not None, *, law, ends, bank, geometry, outer_depth, side_start, sides,
                 flow):
        Term.__init__(self, sheet.faces, sheet.height, sheet.edges, sheet.threads)
        cdef index count = len(law)
        if (count < self.edges or (ends[:, 0] < 0).any() or (ends[:self.edges] < 0).any()
                or np.any(law[self.edges:] == EDGE)):
            raise ValueError("passages between two faces come first")
        self.sheet, self.passages = sheet, count
        self.law = self.integers(law, count, 0, CRITICAL_DEPTH + 1)
        self.ends = self.integers(ends, 2 * count, -1, self.faces)
        self.bank = self.integers(bank, count, 0, self.faces)
        self.geometry = <const Passage*>self.doubles(geometry, count * sizeof(Passage) // sizeof(double))
        self.outer_depth = self.doubles(outer_depth, count)
        self.side_start = self.integers(side_start, self.faces + 1, 0, len(sides) + 1)
        self.sides = self.integers(sides, len(sides), 0, 2 * count)
        self.flow = self.doubles(flow, count)
        self.flow_change = self.zeros(count)
        self.linear = <Linear*>self.zeros(count * sizeof(Linear) // sizeof(double))
        self.may_carry, self.listed = self.integers(np.arange(count), count, 0, max(count, 1)), count
        self.is_listed = self.integers(np.ones(count), count, 0, 2)
        cdef double* drag = self.zeros(count)
        cdef const Passage* shape
        cdef index passage
        for passage in range(count):
            shape = self.geometry + passage
            drag[passage] = friction(shape.bed_across, shape.bed_along, shape.deflection, False).value
        self.bed_drag = drag

    cdef void evaluate(self, const double* u, double* water, double* capacity, double* inflow,
                       bint exact) noexcept nogil:
        self.exact = exact
        self.list_passages()
        self.spread(<Pass>evaluate_passages, self.listed, u, self.flow)
        self.deliver(self.flow, inflow)

    cdef void list_passages(self) noexcept nogil:
        cdef index i, passage, face, entry
        if not self.sheet.mostly_dry:
            for passage in range(self.passages if not self.in_order else 0):
                self.may_carry[passage], self.is_listed[passage] = passage, True
            self.listed, self.in_order = self.passages, True
            return
        for i in range(self.listed):
            passage = self.may_carry[i]
            self.is_listed[passage] = False
            if not self.is_wet(passage):
                self.flow[passage] = 0.0
                memset(self.linear + passage, 0, sizeof(Linear))
        self.listed, self.in_order = 0, False
        for i in range(self.sheet.listed):
            face = self.sheet.near_water[i]
            if self.sheet.state[face].depth > 0.0:
                for entry in range(self.side_start[face], self.side_start[face + 1]):
                    self.add_passage(self.sides[entry] >> 1)
        for passage in range(self.edges, self.passages):
            if self.law[passage] == DEPTH:
                self.add_passage(passage)

    cdef inline bint is_wet(self, index passage) noexcept nogil:
        cdef index second = self.ends[2 * passage + 1]
        return (self.sheet.state[self.ends[2 * passage]].depth > 0.0 or self.law[passage] == DEPTH
                or (second >= 0 and self.sheet.state[second].depth > 0.0))

    cdef inline void add_passage(self, index passage) noexcept nogil:
        if not self.is_listed[passage]:
            self.may_carry[self.listed], self.is_listed[passage] = passage, True
            self.listed += 1

    cdef void deliver(self, const double* flow, double* out) noexcept nogil:
        cdef index i, passage
        if not self.sheet.mostly_dry:
            self.spread(<Pass>gather, self.faces, flow, out)
            return
        for i in range(self.listed):
            passage = self.may_carry[i]
            out[self.ends[2 * passage] * self.height] -= flow[passage]
            if passage < self.edges:
                out[self.ends[2 * passage + 1] * self.height] += flow[passage]

    cdef void tangent(self, const double* v, double* out) noexcept nogil:
        self.spread(<Pass>vary_passages, self.listed, v, self.flow_change)
        self.deliver(self.flow_change, out)

    cdef void couple(self, Couplings* matrix) noexcept nogil:
        cdef index passage
        self.spread(<Pass>couple_edges, self.edges, NULL, matrix.lateral)
        for passage in range(self.edges, self.passages):
            matrix.own[self.ends[2 * passage] * self.height] += max(
                self.linear[passage].by_level + self.linear[passage].by_depth[0], 0.0)

    cdef double evaluate_passage(self, index passage, const double* u, bint exact) noexcept nogil:
        cdef Linear* linear = self.linear + passage
        cdef const Passage* shape = self.geometry + passage
        cdef const Gradients* first = self.sheet.state + self.ends[2 * passage]
        cdef int law = self.law[passage]
        cdef double depth
        linear.by_level = linear.by_reconstruction = linear.by_bank = linear.upstream = 0.0
        linear.by_depth[0] = linear.by_depth[1] = linear.by_along[0] = linear.by_along[1] = 0.0
        if law == EDGE or law == DEPTH:
            return self.across_edge(passage, u, exact) if self.sheet.diffusive else self.down_the_bed(passage)
        if first.depth <= 0.0:
            linear.last_across = 0.0
            return 0.0
        if law == SPILL:
            return self.spill(passage, u, exact)
        depth = edge_depth(first, shape.reach[0], linear, 0)
        if law == CRITICAL_DEPTH:
            scale_depth_terms(linear, 0, 1.5 * shape.length * sqrt(GRAVITY * depth))
            return shape.length * depth * sqrt(GRAVITY * depth)
        return carry(linear, 0, depth, shape.conveyance[0] * max(self.bed_drag[passage], 0.0))

    cdef void lag(self, index passage, double flow) noexcept nogil:
        """Picard: the flow is the upstream depth times a lagged velocity, which is linear in the drop."""
        cdef Linear* linear = self.linear + passage
        cdef index upstream = <index>linear.upstream, face = self.ends[2 * passage + upstream]
        linear.by_reconstruction = linear.by_bank = linear.by_along[0] = linear.by_along[1] = 0.0
        linear.by_depth[0] = linear.by_depth[1] = 0.0
        if flow != 0.0 and face >= 0:
            linear.by_depth[upstream] = flow / self.sheet.state[face].depth

    cdef inline double level_drop(self, index passage, const double* u) noexcept nogil:
        cdef index one = self.ends[2 * passage], two = self.ends[2 * passage + 1]
        cdef double outer = u[two * self.height] if two >= 0 else self.outer_depth[passage]
        return (self.sheet.ground[one] + u[one * self.height]) - (self.geometry[passage].outer_ground + outer)

    cdef inline double beyond_boundary(self, index passage) noexcept nogil:
        return max(self.outer_depth[passage] - self.sheet.depression[self.ends[2 * passage]], 0.0)

    cdef double down_the_bed(self, index passage) noexcept nogil:
        """The kinematic wave."""
        cdef Linear* linear = self.linear + passage
        cdef const Passage* shape = self.geometry + passage
        cdef int upstream = self.bed_drag[passage] < 0.0
        cdef index face = self.ends[2 * passage + upstream]
        cdef double depth = self.sheet.state[face].depth if face >= 0 else self.beyond_boundary(passage)
        if depth <= 0.0:
            return 0.0
        linear.upstream = upstream
        if face >= 0:
            depth = edge_depth(self.sheet.state + face, shape.reach[upstream], linear, upstream)
        return carry(linear, upstream, depth, shape.conveyance[upstream] * self.bed_drag[passage])

    cdef double across_edge(self, index passage, const double* u, bint exact) noexcept nogil:
        """The diffusion wave."""
        cdef Linear* linear = self.linear + passage
        cdef const Passage* shape = self.geometry + passage
        cdef bint inner = self.law[passage] == EDGE
        cdef const Gradients* first = self.sheet.state + self.ends[2 * passage]
        cdef const Gradients* second = self.sheet.state + self.ends[2 * passage + inner]
        cdef double outer = second.depth if inner else self.beyond_boundary(passage), total = first.depth + outer
        cdef double along2 = 0.0, share = 1.0, share_by_first = 0.0, share_by_second = 0.0
        cdef double depth, by_across, by_along, conveyance
        cdef Sloped wet
        if total <= 0.0:
            linear.last_across = 0.0
            return 0.0
        # The slope along the edge is a mean by depth, so that a dry face has no say in it.
        cdef double along1 = -dot(first.level, shape.tangent), per_total = 1.0 / total
        if inner:
            along2, share = -dot(second.level, shape.tangent), first.depth * per_total
            share_by_first, share_by_second = outer * per_total * per_total, -share * per_total
        elif first.depth < WET_SHARE * outer:
            wet = smoothstep(first.depth / (WET_SHARE * outer))
            share, share_by_first = wet.value, wet.slope / (WET_SHARE * outer)
        cdef double along = share * along1 + (1.0 - share) * along2, drop = self.level_drop(passage, u)
        cdef double across = drop * shape.per_distance - shape.skew * along
        cdef bint secant = swung(across, &linear.last_across, exact) or self.lagging
        cdef int upstream = across + shape.deflection * along < 0.0
        if (outer if upstream else first.depth) <= 0.0:
            return 0.0
        cdef Friction drag = friction(across, along, shape.deflection, secant)
        linear.upstream = upstream
        if upstream and not inner:
            depth = outer
        else:
            depth = edge_depth(second if upstream else first, shape.reach[upstream], linear, upstream)
        cdef double head = max(-drop if upstream else drop, 0.0)
        cdef double over_sill = SILL_FACTOR * ((first.depth if upstream else outer) + head)
        cdef Sloped power = conveyed(min(depth, over_sill))
        cdef double flow_by_depth = shape.conveyance[upstream] * drag.value * power.slope
        scale_depth_terms(linear, upstream, flow_by_depth if depth <= over_sill else 0.0)
        if depth > over_sill:
            linear.by_depth[1 - upstream] = SILL_FACTOR * flow_by_depth
            linear.by_level = SILL_FACTOR * fabs(flow_by_depth) * (head > 0.0)
        conveyance = shape.conveyance[upstream] * power.value
        by_across = conveyance * drag.by_across
        by_along = conveyance * drag.by_along - shape.skew * by_across
        linear.by_level += by_across * shape.per_distance
        linear.by_along[0] = -by_along * share
        linear.by_along[1] = -by_along * (1.0 - share) * inner
        linear.by_depth[0] = (linear.by_depth[0] + by_along * (along1 - along2) * share_by_first) * (first.depth > 0.0)
        linear.by_depth[1] = (linear.by_depth[1] + by_along * (along1 - along2) * share_by_second) * (outer > 0.0)
        return conveyance * drag.value

    cdef double spill(self, index passage, const double* u, bint exact) noexcept nogil:
        cdef Linear* linear = self.linear + passage
        cdef const Passage* shape = self.geometry + passage
        cdef double excess = (self.sheet.state[self.ends[2 * passage]].depth
                              - SPILL_CONTRAST * self.sheet.state[self.bank[passage]].depth)
        cdef double across = shape.bed_across
        if self.sheet.diffusive:
            across = self.level_drop(passage, u) * shape.per_distance
        cdef Friction drag = friction(across, 0.0, 0.0, swung(across, &linear.last_across, exact) or self.lagging)
        if excess <= 0.0 or across <= 0.0:
            return 0.0
        linear.by_depth[0] = 1.0
        cdef double flow = carry(linear, 0, excess, shape.conveyance[0] * drag.value)
        linear.by_bank = -SPILL_CONTRAST * linear.by_depth[0]
        if self.sheet.diffusive:
            linear.by_level = flow / drag.value * drag.by_across * shape.per_distance
        return flow

    cdef double vary_passage(self, index passage, const double* v) noexcept nogil:
        cdef const Linear* linear = self.linear + passage
        cdef const Passage* shape = self.geometry + passage
        cdef index one = self.ends[2 * passage], two = self.ends[2 * passage + 1], upstream = <index>linear.upstream
        cdef const Gradients* change = self.sheet.change
        if not self.sheet.diffusive and self.law[passage] == EDGE:
            change += two if upstream else one
            return (linear.by_depth[upstream] * change.depth
                    + linear.by_reconstruction * dot(change.limited, shape.reach[upstream]))
        cdef double total = (linear.by_level * v[one * self.height] + linear.by_depth[0] * change[one].depth
                             + linear.by_along[0] * dot(change[one].level, shape.tangent))
        if two >= 0:
            total += (linear.by_depth[1] * change[two].depth - linear.by_level * v[two * self.height]
                      + linear.by_along[1] * dot(change[two].level, shape.tangent))
        if linear.by_bank != 0.0:
            total += linear.by_bank * change[self.bank[passage]].depth
        if linear.by_reconstruction != 0.0:
            total += linear.by_reconstruction * dot(change[two if upstream else one].limited, shape.reach[upstream])
        return total


cdef vector_loop evaluate_passages(Overland self, Part part) noexcept nogil:
    cdef index i, passage
    for i in range(part.begin, part.end):
        passage = self.may_carry[i]
        part.out[passage] = self.evaluate_passage(passage, part.given, self.exact)
        if self.lagging:
            self.lag(passage, part.out[passage])


cdef vector_loop vary_passages(Overland self, Part part) noexcept nogil:
    cdef index i, passage
    cdef bint dry
    for i in range(part.begin, part.end):
        passage = self.may_carry[i]
        dry = self.flow[passage] == 0.0 and self.linear[passage].by_level == 0.0
        part.out[passage] = 0.0 if dry else self.vary_passage(passage, part.given)


cdef vector_loop couple_edges(Overland self, Part part) noexcept nogil:
    cdef index passage, slot
    cdef const Linear* linear
    for passage in range(part.begin, part.end):
        linear, slot = self.linear + passage, 2 * passage * self.height
        part.out[slot] = part.out[slot + self.height] = 0.0
        if self.is_listed[passage]:
            part.out[slot] = max(linear.by_level + linear.by_depth[0], 0.0)
            part.out[slot + self.height] = max(linear.by_level - linear.by_depth[1], 0.0)


cdef void gather(Overland self, Part part) noexcept nogil:
    cdef index face, entry
    cdef double total
    for face in range(part.begin, part.end):
        total = 0.0
        for entry in range(self.side_start[face], self.side_start[face + 1]):
            total += (2 * (self.sides[entry] & 1) - 1) * part.given[self.sides[entry] >> 1]
        part.out[face * self.height] += total


cdef inline double edge_depth(const Gradients* face, Vector reach, Linear* linear, int end) noexcept nogil:
    """The reconstructed depth, kept between 0 and twice the face's own. Its derivatives go to `linear`."""
    cdef double x = min(max(dot(face.limited, reach) / face.depth, -1e6), 1e6)
    cdef Sloped bounded = saturate(x)
    linear.by_depth[end] = 1.0 + bounded.value - x * bounded.slope
    linear.by_reconstruction = bounded.slope
    return face.depth * (1.0 + bounded.value)


cdef inline void scale_depth_terms(Linear* linear, int end, double flow_by_depth) noexcept nogil:
    linear.by_depth[end] *= flow_by_depth
    linear.by_reconstruction *= flow_by_depth


cdef inline double carry(Linear* linear, int end, double depth, double factor) noexcept nogil:
    """factor * depth^(5/3); turns the derivatives of the depth into those of this flow."""
    cdef Sloped power = conveyed(depth)
    scale_depth_terms(linear, end, factor * power.slope)
    return factor * power.value
