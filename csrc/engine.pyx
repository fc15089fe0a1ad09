"""The sum of all terms: M(u), F(u), and the matrix A = (dM/du) / gamma - dF/du of an implicit step."""

from cython.parallel cimport prange
from libc.string cimport memcpy, memset

import numpy as np

from pyihm._kernels.arrays cimport borrow
from pyihm._kernels.term cimport Couplings, Term

# A closed body of incompressible water makes A singular, so its diagonal grows by this share.
# Only Newton's path depends on it, not the solution.
cdef double DIAGONAL_RELIEF = 1e-13


cdef class Engine(Owner):
    """`evaluate` fills `water`, `capacity` and `inflow`; the caller keeps `source` (m3/s) up to date."""

    def __init__(self, terms, Level columns not None, Level tail, int threads):
        cdef Term term
        self.terms, self.columns, self.tail, self.threads = tuple(terms), columns, tail, threads
        cdef index tail_size = 0 if tail is None else tail.faces * tail.height
        cdef index tail_edges = 0 if tail is None else tail.edges
        for term in self.terms:
            if ((term.faces, term.height, term.edges) != (columns.faces, columns.height, columns.edges)
                    or term.tail > tail_size or term.tail_edges > tail_edges):
                raise ValueError("the terms belong to different meshes")
        cdef index size = columns.faces * columns.height + tail_size
        self.size = size
        self.vectors = Vectors(size, threads)
        self.source, self.water, self.capacity, self.inflow, self.leak = np.zeros((5, size))
        self.source_at = borrow(self.source, size)
        self.water_at = borrow(self.water, size)
        self.capacity_at = borrow(self.capacity, size)
        self.inflow_at = borrow(self.inflow, size)
        self.leak_at = borrow(self.leak, size)
        self.held = self.zeros(size)
        self.diagonal = self.zeros(size)

    def hold(self, u):
        """M(u) and dM/du as new arrays."""
        water, capacity = np.empty(self.size), np.empty(self.size)
        cdef const double* state = borrow(u, self.size)
        cdef double* water_out = borrow(water, self.size)
        cdef double* capacity_out = borrow(capacity, self.size)
        cdef Term term
        for term in self.terms:
            with nogil:
                term.hold(state, water_out, capacity_out)
        return water, capacity

    def evaluate(self, u, bint exact=True):
        """Compute M and F, and linearise at u."""
        cdef const double* state = borrow(u, self.size)
        cdef Term term
        self.evaluations += 1
        memcpy(self.inflow_at, self.source_at, self.size * sizeof(double))
        for term in self.terms:
            with nogil:
                term.evaluate(state, self.water_at, self.capacity_at, self.inflow_at, exact)

    def residual(self, history, double gamma, weight, out):
        """Write F - (M - history) / gamma to `out`, and return its weighted length."""
        cdef const double* past = borrow(history, self.size)
        cdef double* residual = borrow(out, self.size)
        cdef double per_gamma = 1.0 / gamma
        cdef index i
        for i in prange(self.size, num_threads=self.threads, schedule="static", nogil=True):
            residual[i] = self.inflow_at[i] - (self.water_at[i] - past[i]) * per_gamma
        return self.vectors.weighted_square(residual, borrow(weight, self.size)) ** 0.5

    def tangent(self, v, out):
        """Write dF/du times v to `out`."""
        cdef const double* change = borrow(v, self.size)
        cdef double* result = borrow(out, self.size)
        cdef Term term
        memset(result, 0, self.size * sizeof(double))
        for term in self.terms:
            with nogil:
                term.tangent(change, result)

    def factor(self, double gamma, least_capacity):
        """Set up A and its preconditioner at the state last evaluated, with dM/du at least `least_capacity`."""
        cdef const double* least = borrow(least_capacity, self.size)
        cdef Term term
        cdef Couplings matrices[2]
        cdef index split = self.columns.faces * self.columns.height
        matrices[0] = matrices[1] = self.columns.matrix
        memset(matrices[0].own, 0, split * sizeof(double))
        if self.tail is not None:
            matrices[1] = self.tail.matrix
            memset(matrices[1].own, 0, (self.size - split) * sizeof(double))
        for term in self.terms:
            with nogil:
                term.couple(matrices)
        with nogil:
            self.factor_level(self.columns, 0, least, gamma)
            if self.tail is not None:
                self.factor_level(self.tail, split, least, gamma)

    cdef void factor_level(self, Level level, index offset, const double* least_capacity, double gamma) noexcept nogil:
        cdef index face
        for face in prange(level.faces, num_threads=level.threads, schedule="static"):
            self.relieve(level, face, offset, least_capacity, gamma)
        level.factor()

    cdef void relieve(self, Level level, index face, index offset, const double* least_capacity,
                      double gamma) noexcept nogil:
        """Find what the column's cells lose per metre over a time gamma, and put storage on the diagonal."""
        cdef index n = level.height, local = face * n, at = offset + local, entry, k
        cdef double* own = level.matrix.own + local
        cdef double* leak = self.leak_at + at
        cdef const double* leaving
        cdef double per_gamma = 1.0 / gamma
        for k in range(n):
            leak[k] = own[k] + level.matrix.down[local + k]
        for k in range(1, n):
            leak[k] += level.matrix.up[local + k - 1]
        for entry in range(level.side_start[face], level.side_start[face + 1]):
            leaving = level.matrix.lateral + level.sides[entry] * n
            for k in range(n):
                leak[k] += leaving[k]
        for k in range(n):
            leak[k] *= gamma
            self.held[at + k] = max(self.capacity_at[at + k], least_capacity[at + k]) + DIAGONAL_RELIEF * leak[k]
        for k in range(n):
            self.diagonal[at + k] = -self.held[at + k] * per_gamma
            own[k] += self.held[at + k] * per_gamma

    cdef void solve(self, const double* right, double* out) noexcept nogil:
        cdef index split = self.columns.faces * self.columns.height
        self.columns.cycle(right, out, True)
        if self.tail is not None:
            self.tail.cycle(right + split, out + split, True)

    def precondition(self, right, out):
        """Write an approximation of A^-1 right to `out`."""
        cdef const double* given = borrow(right, self.size)
        cdef double* result = borrow(out, self.size)
        with nogil:
            self.solve(given, result)

    cdef int apply_negated(self, const double* v, double* out) except -1:
        """out = -A v"""
        cdef Term term
        self.vectors.multiply(1.0, self.diagonal, v, out)
        for term in self.terms:
            with nogil:
                term.tangent(v, out)
        return 0

    def update(self, u, step, double length):
        """The Newton iterate after u: u + length * step, corrected for the curvature of M."""
        moved = u.copy()
        cdef const double* state = borrow(u, self.size)
        cdef double* result = borrow(moved, self.size)
        cdef Term term
        self.vectors.add_scaled(length, borrow(step, self.size), result)
        for term in self.terms:
            with nogil:
                term.settle(state, self.held, self.leak_at, result)
        return moved

    def invert(self, water, low, high, double slack, u):
        """Move u within [low, high] until each cell holds `water`, to within `slack` of its pore volume."""
        cdef const double* target = borrow(water, self.size)
        cdef const double* lowest = borrow(low, self.size)
        cdef const double* highest = borrow(high, self.size)
        cdef double* state = borrow(u, self.size)
        cdef Term term
        for term in self.terms:
            with nogil:
                term.invert(target, lowest, highest, slack, state)
