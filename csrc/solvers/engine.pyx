"""The sum of all terms: M(u), F(u), and the matrix A = (dM/du) / gamma - dF/du of an implicit step."""

from libc.math cimport sqrt
from libc.string cimport memset

import numpy as np

from pyihm._kernels.arrays cimport borrow, vector_loop
from pyihm._kernels.threads cimport Chunk, Loop
from pyihm._kernels.term cimport Matrix, Term


cdef class Engine(Threaded):
    """`evaluate` fills `water`, `capacity` and `inflow`; the caller keeps `source` (m3/s) up to date."""

    def __init__(self, terms, Level columns not None, Elimination lone, Elimination network, int threads):
        cdef Term term
        self.terms, self.columns, self.lone, self.network, self.threads = tuple(terms), columns, lone, network, threads
        cdef index alone = 0 if lone is None else lone.size
        segments = [alone, 0, 0] if network is None else [alone, network.size, network.links]
        for term in self.terms:
            if ((term.faces, term.height, term.edges) != (columns.faces, columns.height, columns.edges)
                    or term.lone > alone
                    or (term.network and [term.network_start, term.network, term.network_edges] != segments)):
                raise ValueError("the terms belong to different meshes")
        self.lone_at = columns.faces * columns.height
        self.network_at = self.lone_at + alone
        cdef index size = self.network_at + segments[1]
        if max([term.reach for term in self.terms], default=0) > size:
            raise ValueError("a term reaches beyond the unknowns")
        self.relayed = self.zeros(size if size > self.lone_at else 0)
        self.size = size
        self.vectors = Vectors(size, threads)
        self.source, self.water, self.capacity, self.inflow, self.flux_diagonal = np.zeros((5, size))
        self.source_at = borrow(self.source, size)
        self.water_at = borrow(self.water, size)
        self.capacity_at = borrow(self.capacity, size)
        self.inflow_at = borrow(self.inflow, size)
        self.flux_diagonal_at = borrow(self.flux_diagonal, size)
        self.storage_diagonal = self.zeros(size)
        self.low, self.high = self.zeros(size), self.zeros(size)

    def offer(self, supply):
        """Let the soil take the rain and this much more from each surface unknown, however deep. None ends that."""
        cdef Term term
        self.supply = supply
        for term in self.terms:
            term.offered = NULL if supply is None else borrow(supply, self.size)

    def hold_exchange(self, bint held):
        """While `held`, the flow between the surface and the soil stays as it was last evaluated."""
        cdef Term term
        for term in self.terms:
            term.exchange_held = held

    def storage(self, u):
        """M(u) and dM/du as new arrays."""
        water, capacity = np.empty(self.size), np.empty(self.size)
        cdef const double* state = borrow(u, self.size)
        cdef double* water_out = borrow(water, self.size)
        cdef double* capacity_out = borrow(capacity, self.size)
        cdef Term term
        for term in self.terms:
            with nogil:
                term.storage(state, water_out, capacity_out)
        return water, capacity

    def evaluate(self, u, bint exact=True, bint picard=False):
        """Compute M and F, and linearise at u: as Picard does, if `picard`."""
        cdef const double* state = borrow(u, self.size)
        cdef Term term
        self.evaluations += 1
        self.vectors.shift(NULL, 1.0, self.source_at, NULL, self.inflow_at)
        for term in self.terms:
            term.picard = picard
            with nogil:
                term.evaluate(state, self.water_at, self.capacity_at, self.inflow_at, exact)

    def residual(self, history, double gamma, weight, out):
        """Write F - (M - history) / gamma to `out`, and return its weighted length."""
        return sqrt(self.vectors.shift_and_square(self.inflow_at, -1.0 / gamma, self.water_at,
                                                  borrow(history, self.size), borrow(weight, self.size),
                                                  borrow(out, self.size)))

    def jacobian_product(self, v, out):
        """Write dF/du times v to `out`."""
        cdef const double* change = borrow(v, self.size)
        cdef double* result = borrow(out, self.size)
        cdef Term term
        memset(result, 0, self.size * sizeof(double))
        for term in self.terms:
            with nogil:
                term.jacobian_product(change, result)

    def factor(self, double gamma, least_capacity, u=None):
        """Set up A and its preconditioner at the state last evaluated.

        dM/du is at least `least_capacity`: everywhere, or where a given u is negative.
        """
        cdef const double* least = borrow(least_capacity, self.size)
        cdef const double* state = NULL if u is None else borrow(u, self.size)
        cdef Term term
        cdef Matrix matrices[3]
        cdef Diagonal storage = self.diagonal_from(0, least, state)
        matrices[0] = cleared(&self.columns.matrix, self.lone_at, gamma)
        if self.lone is not None:
            matrices[1] = cleared(&self.lone.matrix, self.lone.size, gamma)
        if self.network is not None:
            matrices[2] = cleared(&self.network.matrix, self.network.size, gamma)
        for term in self.terms:
            with nogil:
                term.preconditioner_entries(matrices)
        with nogil:
            self.columns.factor(&storage, gamma)
        if self.lone is not None:
            self.lone.factor(self.diagonal_from(self.lone_at, least, state), gamma)
        if self.network is not None:
            self.network.factor(self.diagonal_from(self.network_at, least, state), gamma)

    cdef Diagonal diagonal_from(self, index first, const double* least, const double* u) noexcept nogil:
        if u != NULL:
            u += first
        return Diagonal(self.capacity_at + first, least + first, u, self.flux_diagonal_at + first, self.storage_diagonal + first)

    cdef int solve(self, const double* right, double* out) except -1:
        """Block Gauss-Seidel: the tail, the columns, and the network again."""
        cdef Term term
        if self.lone is not None:
            self.lone.solve(right + self.lone_at, out + self.lone_at)
        if self.network is not None:
            self.network.solve(right + self.network_at, out + self.network_at)
        if self.size > self.lone_at:
            self.vectors.shift(NULL, 1.0, right, NULL, self.relayed)
            right = self.relayed
            for term in self.terms:
                term.relay(out, self.relayed, True)
        with nogil:
            self.columns.cycle(right, out, True)
        for term in self.terms:
            term.back_transform(out)
        if self.network is not None:
            for term in self.terms:
                term.relay(out, self.relayed, False)
            self.network.solve(self.relayed + self.network_at, out + self.network_at)
        return 0

    def precondition(self, right, out):
        """Write an approximation of A^-1 right to `out`."""
        self.solve(borrow(right, self.size), borrow(out, self.size))

    cdef int apply_negated(self, const double* v, double* out, double rough) except -1:
        """out = -A v, less terms that are below the share `rough` of the rest."""
        cdef Term term
        cdef double negligible = rough / sqrt(min(self.columns.stiffest, 1.0) + 1e-30)
        self.vectors.multiply(-self.columns.matrix.per_gamma, self.storage_diagonal, v, out)
        for term in self.terms:
            with nogil:
                term.rough_tangent(v, out, negligible)
        return 0

    def update(self, u, step, double length):
        """The Newton iterate after u: u + length * step, corrected for the curvature of M."""
        moved = self.vectors.shifted(u, length, step)
        cdef const double* state = borrow(u, self.size)
        cdef double* result = borrow(moved, self.size)
        cdef Term term
        for term in self.terms:
            with nogil:
                term.limit_update(state, self.storage_diagonal, self.flux_diagonal_at, result)
        return moved

    def predict(self, start, before, double ratio, double leeway, water, double slack):
        """A u that holds `water`, but lies within `leeway` times the stride, ratio * (start - before), of `start`."""
        u = self.vectors.shifted(start, ratio, start, before)
        cdef double* state = borrow(u, self.size)
        cdef const double* target = borrow(water, self.size)
        cdef Term term
        self.scale = leeway
        self.parallel_for(<Loop>bracket, self.size, borrow(start, self.size), state)
        for term in self.terms:
            with nogil:
                term.invert_storage(target, self.low, self.high, slack, state)
        return u

    def presolve(self, u, history, double gamma):
        """u, with the unknowns that depend on no others solved for. It may be the same array."""
        if self.lone is None:
            return u
        solved = u.copy()
        cdef const double* past = borrow(history, self.size)
        cdef double* state = borrow(solved, self.size)
        cdef Term term
        for term in self.terms:
            term.presolve(past, self.source_at, gamma, state)
        return solved

    def invert_storage(self, water, low, high, double slack, u):
        """Move u within [low, high] until each cell holds `water`, to within `slack` of its pore volume."""
        cdef const double* target = borrow(water, self.size)
        cdef const double* lowest = borrow(low, self.size)
        cdef const double* highest = borrow(high, self.size)
        cdef double* state = borrow(u, self.size)
        cdef Term term
        for term in self.terms:
            with nogil:
                term.invert_storage(target, lowest, highest, slack, state)


cdef vector_loop bracket(Engine self, Chunk chunk) noexcept nogil:
    cdef index k
    cdef double far
    for k in range(chunk.begin, chunk.end):
        far = chunk.given[k] + self.scale * (chunk.out[k] - chunk.given[k])
        self.low[k], self.high[k] = min(chunk.given[k], far), max(chunk.given[k], far)


cdef Matrix cleared(Matrix* matrix, index size, double gamma) noexcept nogil:
    matrix.per_gamma = 1.0 / gamma
    memset(matrix.diagonal, 0, size * sizeof(double))
    return matrix[0]
