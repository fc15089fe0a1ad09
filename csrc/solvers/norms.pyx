"""Sums and errors of vectors of unknowns, store by store."""

from libc.math cimport fabs, sqrt

import numpy as np

from pyihm._kernels.arrays cimport borrow, index, vector_loop
from pyihm._kernels.threads cimport Chunk, Loop, Threaded
from pyihm._kernels.solvers.vectors cimport sum_of


# A run of unknowns. Every `stride`th, from the first, is of one store and the rest of another; 0 for the rest alone.
cdef struct Block:
    int begin
    int end
    int stride
    int strided_store
    int store


cdef struct Sums:
    double strided
    double rest
    double largest


cdef enum Summand:
    DIFFERENCE, PRODUCT, SIZE, SQUARE, MISFIT


cdef class Norms(Threaded):
    """The scales are those of Store in system.py, for each unknown."""

    cdef index size, blocks, stores, longest
    cdef const Block* block
    cdef const double* counts  # [store]
    cdef const double* dry_scale
    cdef const double* scale_per_water
    cdef const double* immobile
    cdef const double* per_head_scale
    cdef Sums* sums
    cdef double* scratch
    # The operands of the loop under way
    cdef Summand summand
    cdef const double* second
    cdef const double* third
    cdef double tolerance, rounding

    def __init__(self, int threads, *, blocks, counts, dry_scale, scale_per_water, immobile, per_head_scale):
        self.threads, self.size, self.blocks, self.stores = threads, len(dry_scale), len(blocks), len(counts)
        if blocks[:, 3:].max() >= self.stores or (blocks[:, 0] > blocks[:, 1]).any():
            raise ValueError("a block runs backward, or belongs to no store")
        self.block = <const Block*>self.integers(blocks, 5 * self.blocks, 0, self.size + 1)
        self.counts = self.doubles(counts, self.stores)
        self.dry_scale = self.doubles(dry_scale, self.size)
        self.scale_per_water = self.doubles(scale_per_water, self.size)
        self.immobile = self.doubles(immobile, self.size)
        self.per_head_scale = self.doubles(per_head_scale, self.size)
        self.sums = <Sums*>self.zeros(3 * self.blocks)
        self.longest = (blocks[:, 1] - blocks[:, 0]).max()
        self.scratch = self.zeros(threads * self.longest)

    cdef by_stores(self, Summand summand, a, b):
        totals = np.zeros(self.stores)
        cdef double* out = borrow(totals, self.stores)
        cdef index i
        self.summand, self.second = summand, NULL if b is None else borrow(b, self.size)
        self.parallel_for(<Loop>sum_blocks, self.blocks, borrow(a, self.size), NULL)
        for i in range(self.blocks):
            out[self.block[i].strided_store] += self.sums[i].strided
            out[self.block[i].store] += self.sums[i].rest
        return totals

    cdef double worst_store(self, squares) except? -1.0:
        cdef const double* total = borrow(squares, self.stores)
        cdef double worst = 0.0
        cdef index store
        for store in range(self.stores):
            if total[store] != total[store]:
                return float("inf")
            worst = max(worst, total[store] / self.counts[store])
        return sqrt(worst)

    def by_store(self, a, less=None):
        """[store]: the sum of a - less."""
        return self.by_stores(DIFFERENCE, a, less)

    def dot_by_store(self, a, b not None):
        return self.by_stores(PRODUCT, a, b)

    def error_size(self, error, weight not None):
        """The root mean square in the worst store, so that many soil cells cannot hide the surface."""
        return self.worst_store(self.by_stores(SQUARE, error, weight))

    def step_error(self, error, weight not None):
        """As `error_size`, but the geometric mean of that and the mean size.

        The two agree for a smooth error. Where one cell in N ponds or fills, its error counts N^(1/4) times less:
        the front's speed is set by the water that reaches it, so such errors do not add up.
        """
        squares, sizes = self.by_stores(SQUARE, error, weight), self.by_stores(SIZE, error, weight)
        cdef double* blend = borrow(sizes, self.stores)
        cdef const double* square = borrow(squares, self.stores)
        cdef index store
        for store in range(self.stores):
            blend[store] *= sqrt(square[store] / self.counts[store])
        return self.worst_store(sizes)

    def misfit(self, residual, water not None, leak, double tolerance, double rounding):
        """A residual over `tolerance` of the water's scale plus `rounding` of the leak: its size, and its largest."""
        cdef double largest = 0.0
        cdef index i
        self.third, self.tolerance, self.rounding = borrow(leak, self.size), tolerance, rounding
        size = self.worst_store(self.by_stores(MISFIT, residual, water))
        for i in range(self.blocks):
            largest = max(largest, self.sums[i].largest)
        return size, sqrt(largest)

    def error_weight(self, u, capacity, water):
        """1/m: one over the error in u that a tolerance of 1 allows."""
        weight = np.empty(self.size)
        self.second, self.third = borrow(water, self.size), borrow(capacity, self.size)
        self.parallel_for(<Loop>weigh_blocks, self.blocks, borrow(u, self.size), borrow(weight, self.size))
        return weight

    def motion(self, u, start, never_negative):
        """How far each unknown has moved. A depth counts by at least a thousandth of itself, and at most all."""
        out = np.empty(self.size)
        self.second, self.third = borrow(start, self.size), borrow(never_negative, self.stores)
        self.parallel_for(<Loop>motion_blocks, self.blocks, borrow(u, self.size), borrow(out, self.size))
        return out

    def add_by_store(self, u, factors, motion):
        """u + motion times each store's factor, as a new array."""
        out = np.empty(self.size)
        self.second, self.third = borrow(motion, self.size), borrow(factors, self.stores)
        self.parallel_for(<Loop>move_blocks, self.blocks, borrow(u, self.size), borrow(out, self.size))
        return out


cdef inline double water_scale(Norms self, index k) noexcept nogil:
    """m3: the error in a cell's water that a tolerance of 1 allows."""
    return self.dry_scale[k] + self.scale_per_water[k] * fabs(self.second[k] - self.immobile[k])


cdef inline double largest_of(index count, const double* terms) noexcept nogil:
    """Of terms that are not negative. Four running maxima do not wait for each other."""
    cdef double a = 0.0, b = 0.0, c = 0.0, d = 0.0
    cdef index k
    for k in range(count // 4):
        a, b = max(a, terms[4 * k]), max(b, terms[4 * k + 1])
        c, d = max(c, terms[4 * k + 2]), max(d, terms[4 * k + 3])
    for k in range(count // 4 * 4, count):
        a = max(a, terms[k])
    return max(a, b, c, d)


cdef vector_loop sum_blocks(Norms self, Chunk chunk) noexcept nogil:
    cdef index i, k, at, count
    cdef double* terms = self.scratch + chunk.thread * self.longest
    cdef const double* second = self.second
    cdef double tolerance = self.tolerance, rounding = self.rounding
    cdef Sums sums
    for i in range(chunk.begin, chunk.end):
        at, count, sums = self.block[i].begin, self.block[i].end - self.block[i].begin, Sums(0.0, 0.0, 0.0)
        if self.summand == DIFFERENCE:
            for k in range(count):
                terms[k] = chunk.given[at + k] - (second[at + k] if second else 0.0)
        elif self.summand == MISFIT:
            for k in range(count):
                terms[k] = chunk.given[at + k] / (tolerance * water_scale(self, at + k) + rounding * self.third[at + k])
        else:
            for k in range(count):
                terms[k] = chunk.given[at + k] * second[at + k]
        if self.summand == SIZE:
            for k in range(count):
                terms[k] = fabs(terms[k])
        if self.summand >= SQUARE:
            for k in range(count):
                terms[k] *= terms[k]
        if self.summand == MISFIT:
            sums.largest = largest_of(count, terms)
        k = 0
        while self.block[i].stride and k < count:
            sums.strided += terms[k]
            terms[k] = 0.0
            k += self.block[i].stride
        sums.rest = sum_of(count, terms)
        self.sums[i] = sums


cdef vector_loop weigh_blocks(Norms self, Chunk chunk) noexcept nogil:
    cdef index i, k
    for i in range(chunk.begin, chunk.end):
        for k in range(self.block[i].begin, self.block[i].end):
            chunk.out[k] = max(self.third[k] / water_scale(self, k), self.per_head_scale[k] * (chunk.given[k] >= 0.0))


cdef vector_loop move_blocks(Norms self, Chunk chunk) noexcept nogil:
    cdef index i, k
    cdef Block block
    cdef double factor
    for i in range(chunk.begin, chunk.end):
        block = self.block[i]
        factor = self.third[block.store]
        for k in range(block.begin, block.end):
            chunk.out[k] = chunk.given[k] + factor * self.second[k]
        k = block.begin
        while block.stride and k < block.end:
            chunk.out[k] = chunk.given[k] + self.third[block.strided_store] * self.second[k]
            k += block.stride


cdef inline double moved(double now, double before, bint is_depth) noexcept nogil:
    return min(max(fabs(now - before), 1e-3 * now), now) if is_depth else fabs(now - before)


cdef vector_loop motion_blocks(Norms self, Chunk chunk) noexcept nogil:
    cdef index i, k
    cdef Block block
    cdef bint is_depth
    for i in range(chunk.begin, chunk.end):
        block = self.block[i]
        is_depth = self.third[block.store] > 0.0
        for k in range(block.begin, block.end):
            chunk.out[k] = moved(chunk.given[k], self.second[k], is_depth)
        k = block.begin
        while block.stride and k < block.end:
            chunk.out[k] = moved(chunk.given[k], self.second[k], self.third[block.strided_store] > 0.0)
            k += block.stride
