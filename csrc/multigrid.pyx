"""The preconditioner: exact solves of each column, with coarse corrections where lateral flow is stiff.

A coarser level merges neighbouring columns and keeps every layer, so a pond, a perched lens and
an aquifer each get their own correction. Columns are relaxed by Gauss-Seidel within fixed blocks
and by Jacobi between them, so the result does not depend on the number of threads.
"""

from cython.parallel cimport prange, threadid
from libc.string cimport memcpy, memset

import numpy as np

from pyihm._kernels.arrays cimport borrow, output, vector_loop


cpdef enum:
    BLOCK = 512  # columns

# Stiffness is how far a column follows when all its neighbours move by one.
# Above these it takes a second sweep, and a coarser level.
cdef double COUPLED = 0.1
cdef double STIFF = 0.8


def pair_up(start, neighbour, strength):
    """Join each face to its most strongly tied free neighbour. Returns the group of every face."""
    cdef Owner owner = Owner()
    cdef index faces = len(start) - 1, entries = len(neighbour), face, entry, best, groups = 0
    cdef const int* first = owner.integers(start, faces + 1, 0, entries + 1)
    cdef const int* other = owner.integers(neighbour, entries, 0, faces)
    cdef const double* tie = owner.doubles(strength, entries)
    result = np.full(faces, -1.0)
    cdef double* group = borrow(result, faces)
    cdef index strongest
    for face in range(faces):
        if group[face] >= 0:
            continue
        best = strongest = -1
        for entry in range(first[face], first[face + 1]):
            if strongest < 0 or tie[entry] > tie[strongest]:
                strongest = entry
            if group[other[entry]] < 0 and (best < 0 or tie[entry] > 1.01 * tie[best]):
                best = entry
        if best >= 0 and tie[best] >= 0.25 * tie[strongest]:
            group[other[best]] = groups
        elif strongest >= 0:
            group[face] = group[other[strongest]]
            continue
        group[face] = groups
        groups += 1
    return result.astype(np.intp)


cdef vector_loop add_product(index n, const double* a, const double* b, output out) noexcept nogil:
    cdef index k
    for k in range(n):
        out[k] += a[k] * b[k]


cdef inline void add(index n, const double* a, output out) noexcept nogil:
    cdef index k
    for k in range(n):
        out[k] += a[k]


cdef vector_loop solve_column(index n, const double* per_pivot, const double* carry_down, const double* carry_up,
                              output x) noexcept nogil:
    cdef index k
    cdef double last = x[0]
    for k in range(1, n):
        last = x[k] + carry_down[k - 1] * last
        x[k] = last
    last = 0.0
    for k in range(n - 1, -1, -1):
        last = x[k] * per_pivot[k] + carry_up[k] * last
        x[k] = last


cdef class Level(Owner):
    def __init__(self, index height, index edges, int threads, *, side_start, sides, across):
        cdef index faces = len(side_start) - 1, size = faces * height
        self.faces, self.height, self.edges = faces, height, edges
        self.threads = threads if faces > BLOCK else 1
        self.side_start = self.integers(side_start, faces + 1, 0, 2 * edges + 1)
        self.sides = self.integers(sides, 2 * edges, 0, 2 * edges)
        self.across = self.integers(across, 2 * edges, 0, faces)
        self.matrix = Couplings(self.zeros(size), self.zeros(size), self.zeros(size), self.zeros(2 * edges * height))
        self.per_pivot, self.carry_down, self.carry_up = self.zeros(size), self.zeros(size), self.zeros(size)
        self.right, self.solution, self.smoothed = self.zeros(size), self.zeros(size), self.zeros(size)
        self.stiffness = self.zeros(faces)
        self.scratch = self.zeros(self.threads * (2 * height + 16))

    def attach(self, Level coarser not None, *, parent, child_start, child, member_start, member, shortening):
        """Make `coarser` the next level."""
        if coarser.height != self.height:
            raise ValueError("levels differ in height")
        self.parent = self.integers(parent, self.faces, 0, coarser.faces)
        self.child_start = self.integers(child_start, coarser.faces + 1, 0, self.faces + 1)
        self.child = self.integers(child, self.faces, 0, self.faces)
        self.member_start = self.integers(member_start, coarser.edges + 1, 0, len(member) + 1)
        self.member = self.integers(member, len(member), 0, 2 * self.edges)
        self.shortening = self.doubles(shortening, coarser.edges)
        self.coarser = coarser

    cdef void factor(self) noexcept nogil:
        """Factor the columns of this level, and of as many coarser ones as the stiffness calls for."""
        cdef index face
        cdef double stiffness = 0.0
        for face in prange(self.faces, num_threads=self.threads, schedule="static"):
            self.factor_column(face, self.scratch + threadid() * (2 * self.height + 16))
        for face in range(self.faces):
            stiffness = max(stiffness, self.stiffness[face])
        self.coupled = stiffness > COUPLED
        self.stiff = stiffness > STIFF and self.coarser is not None
        if self.stiff:
            self.coarsen()
            self.coarser.factor()

    cdef void factor_column(self, index face, double* scratch) noexcept nogil:
        cdef index n = self.height, at = face * n, entry, k
        cdef double* loss = scratch
        cdef double* pull = scratch + n
        cdef const double* leaving
        cdef const double* entering
        cdef double carried = 0.0, per_pivot, stiffness = 0.0
        memcpy(loss, self.matrix.own + at, n * sizeof(double))
        memset(pull, 0, n * sizeof(double))
        for entry in range(self.side_start[face], self.side_start[face + 1]):
            leaving = self.matrix.lateral + self.sides[entry] * n
            entering = self.matrix.lateral + (self.sides[entry] ^ 1) * n
            for k in range(n):
                loss[k] += leaving[k]
                pull[k] += min(leaving[k], entering[k])
        # Pivots are built from sums of positive terms, so thin layers cost no digits.
        for k in range(n):
            carried += loss[k]
            per_pivot = 1.0 / (carried + self.matrix.down[at + k])
            self.per_pivot[at + k] = per_pivot
            self.carry_down[at + k] = self.matrix.down[at + k] * per_pivot
            self.carry_up[at + k] = self.matrix.up[at + k] * per_pivot
            carried = carried * self.matrix.up[at + k] * per_pivot
        solve_column(n, self.per_pivot + at, self.carry_down + at, self.carry_up + at, pull)
        for k in range(n):
            stiffness = max(stiffness, pull[k])
        self.stiffness[face] = stiffness

    cdef void coarsen(self) noexcept nogil:
        """Sum the couplings. The diffusive part of an edge's shrinks, as the merged centres lie further apart."""
        cdef index n = self.height, face, edge, entry, at, k
        cdef Couplings coarse = self.coarser.matrix
        cdef double shared
        for face in prange(self.coarser.faces, num_threads=self.threads, schedule="static"):
            memset(coarse.own + face * n, 0, n * sizeof(double))
            memset(coarse.down + face * n, 0, n * sizeof(double))
            memset(coarse.up + face * n, 0, n * sizeof(double))
            for entry in range(self.child_start[face], self.child_start[face + 1]):
                add(n, self.matrix.own + self.child[entry] * n, coarse.own + face * n)
                add(n, self.matrix.down + self.child[entry] * n, coarse.down + face * n)
                add(n, self.matrix.up + self.child[entry] * n, coarse.up + face * n)
        for edge in prange(self.coarser.edges, num_threads=self.threads, schedule="static"):
            at = 2 * edge * n
            memset(coarse.lateral + at, 0, 2 * n * sizeof(double))
            for entry in range(self.member_start[edge], self.member_start[edge + 1]):
                add(n, self.matrix.lateral + self.member[entry] * n, coarse.lateral + at)
                add(n, self.matrix.lateral + (self.member[entry] ^ 1) * n, coarse.lateral + at + n)
            for k in range(at, at + n):
                shared = (1.0 - self.shortening[edge]) * min(coarse.lateral[k], coarse.lateral[k + n])
                coarse.lateral[k] -= shared
                coarse.lateral[k + n] -= shared

    cdef void cycle(self, const double* right, double* x, bint from_zero) noexcept nogil:
        """Improve x by a W-cycle."""
        cdef index face, n = self.height
        cdef const double* old = NULL if from_zero else x
        if from_zero and not self.coupled:
            self.sweep(right, NULL, x, True)
            return
        self.sweep(right, old, self.smoothed, True)
        if self.stiff:
            for face in prange(self.coarser.faces, num_threads=self.threads, schedule="static"):
                self.pass_down(face, old, self.smoothed)
            self.coarser.cycle(self.coarser.right, self.coarser.solution, True)
            if self.coarser.stiff and 3 * self.coarser.faces <= self.faces:
                self.coarser.cycle(self.coarser.right, self.coarser.solution, False)
            for face in prange(self.faces, num_threads=self.threads, schedule="static"):
                add(n, self.coarser.solution + self.parent[face] * n, self.smoothed + face * n)
        self.sweep(right, self.smoothed, x, False)

    cdef void sweep(self, const double* right, const double* old, double* new, bint forward) noexcept nogil:
        cdef index block, begin, end, face
        for block in prange((self.faces + BLOCK - 1) // BLOCK, num_threads=self.threads, schedule="static"):
            begin = block * BLOCK
            end = min(begin + BLOCK, self.faces)
            if forward:
                for face in range(begin, end):
                    self.relax(face, begin, face, right, old, new)
            else:
                for face in range(end - 1, begin - 1, -1):
                    self.relax(face, face + 1, end, right, old, new)

    cdef void relax(self, index face, index begin, index end, const double* right, const double* old,
                    double* new) noexcept nogil:
        """Solve one column. Neighbours in [begin, end) are already new; NULL stands for an old guess of zero."""
        cdef index n = self.height, at = face * n, entry, other, k
        cdef const double* values
        for k in range(n):
            new[at + k] = right[at + k]
        for entry in range(self.side_start[face], self.side_start[face + 1]):
            other = self.across[entry]
            values = <const double*>new if begin <= other < end else old
            if values == NULL:
                continue
            if n == 1:
                new[at] += self.matrix.lateral[self.sides[entry] ^ 1] * values[other]
            else:
                add_product(n, self.matrix.lateral + (self.sides[entry] ^ 1) * n, values + other * n, new + at)
        solve_column(n, self.per_pivot + at, self.carry_down + at, self.carry_up + at, new + at)

    cdef void pass_down(self, index coarse_face, const double* old, const double* new) noexcept nogil:
        """Sum the residual that a forward sweep left: the later moves of the neighbours that it saw old."""
        cdef index n = self.height, child, face, entry, other, k
        cdef double* out = self.coarser.right + coarse_face * n
        cdef const double* entering
        memset(out, 0, n * sizeof(double))
        for child in range(self.child_start[coarse_face], self.child_start[coarse_face + 1]):
            face = self.child[child]
            for entry in range(self.side_start[face], self.side_start[face + 1]):
                other = self.across[entry]
                if face - face % BLOCK <= other < face:
                    continue
                entering = self.matrix.lateral + (self.sides[entry] ^ 1) * n
                if old == NULL:
                    add_product(n, entering, new + other * n, out)
                else:
                    for k in range(n):
                        out[k] += entering[k] * (new[other * n + k] - old[other * n + k])
