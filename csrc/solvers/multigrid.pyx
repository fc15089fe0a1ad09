"""The preconditioner of the columns. It solves, for the change x of each slot k of each face,

    (diagonal + C / gamma + all flows out) x_k - down_(k-1) x_(k-1) - up_k x_(k+1) - sum of lateral_j x_j = right_k

C is the capacity, j runs over the same slot of the neighbouring faces, and the entries are those of Matrix in
term.pxd. Each column is solved exactly, and coarse levels correct the result where lateral flow is stiff.

A coarser level merges neighbouring columns and keeps every layer, so a pond, a perched lens and
an aquifer each get their own correction. Columns are relaxed by Gauss-Seidel within fixed blocks
and by Jacobi between them, so the result does not depend on the number of threads.
"""

import numpy as np

from pyihm._kernels.arrays cimport Owner, borrow, output, vector_loop
from pyihm._kernels.prefetch cimport AHEAD, fetch_row
from pyihm._kernels.sides cimport edge_of, opposite
from pyihm._kernels.solvers.diagonal cimport fill_diagonal
from pyihm._kernels.threads cimport Chunk, Loop


cpdef enum:
    BLOCK = 512  # columns
    LONGEST_ROW = 20  # of needles, in a tight group

# A level with a column stiffer than this takes a second sweep, and a coarser level if there is one.
cdef double STIFF = 0.8


def pair_up(start, neighbour, strength):
    """Join each face to its most strongly coupled free neighbour. Returns the group of every face."""
    cdef Owner owner = Owner()
    cdef index faces = len(start) - 1, entries = len(neighbour), face, entry, best, groups = 0
    cdef const int* first = owner.integers(start, faces + 1, 0, entries + 1)
    cdef const int* other = owner.integers(neighbour, entries, 0, faces)
    cdef const double* weight = owner.doubles(strength, entries)
    result = np.full(faces, -1.0)
    cdef double* group = borrow(result, faces)
    cdef index strongest
    for face in range(faces):
        if group[face] >= 0:
            continue
        best = strongest = -1
        for entry in range(first[face], first[face + 1]):
            if strongest < 0 or weight[entry] > weight[strongest]:
                strongest = entry
            if group[other[entry]] < 0 and (best < 0 or weight[entry] > 1.01 * weight[best]):
                best = entry
        if best >= 0 and weight[best] >= 0.25 * weight[strongest]:
            group[other[best]] = groups
        elif strongest >= 0:
            group[face] = group[other[strongest]]
            continue
        group[face] = groups
        groups += 1
    return result.astype(np.intp)


cdef inline void add_product(index n, const double* a, const double* b, output out) noexcept nogil:
    cdef index k
    for k in range(n):
        out[k] += a[k] * b[k]


cdef inline void fill(index n, const double* a, output out) noexcept nogil:
    """Copy a, or zeros for NULL."""
    cdef index k
    for k in range(n):
        out[k] = a[k] if a else 0.0


cdef inline void add(index n, const double* a, output out) noexcept nogil:
    cdef index k
    for k in range(n):
        out[k] += a[k]


cdef inline void solve_column(index n, const double* per_pivot, const double* carry_down, const double* carry_up,
                              output x) noexcept nogil:
    cdef index k
    cdef double last = x[0]
    x[0] = last * per_pivot[0]
    for k in range(1, n):
        last = x[k] + carry_down[k - 1] * last
        x[k] = last * per_pivot[k]
    last = x[n - 1]
    for k in range(n - 2, -1, -1):
        last = x[k] + carry_up[k] * last
        x[k] = last


cdef class Level(Threaded):
    def __init__(self, index height, index edges, int threads, *, side_start, sides, across):
        cdef index faces = len(side_start) - 1, size = faces * height
        self.faces, self.height, self.edges = faces, height, edges
        self.threads = threads if faces > BLOCK else 1
        self.side_start = self.integers(side_start, faces + 1, 0, 2 * edges + 1)
        self.sides = self.integers(sides, 2 * edges, 0, 2 * edges)
        self.across = self.integers(across, 2 * edges, 0, faces)
        self.matrix = Matrix(self.zeros(size), self.zeros(size), self.zeros(size), self.zeros(2 * edges * height),
                             NULL, 0.0)
        self.per_pivot, self.carry_down, self.carry_up = self.zeros(size), self.zeros(size), self.zeros(size)
        self.right, self.solution, self.smoothed = self.zeros(size), self.zeros(size), self.zeros(size)
        self.stiffness = self.zeros(faces)
        self.scratch = self.zeros(self.threads * (3 * height + 16))

    def attach(self, Level coarser not None, *, bint tight, parent, child_start, child, member_start, member,
               shortening):
        """Make `coarser` the next level."""
        if coarser.height != self.height:
            raise ValueError("levels differ in height")
        self.parent = self.integers(parent, self.faces, 0, coarser.faces)
        self.child_start = self.integers(child_start, coarser.faces + 1, 0, self.faces + 1)
        self.child = self.integers(child, self.faces, 0, self.faces)
        self.member_start = self.integers(member_start, coarser.edges + 1, 0, len(member) + 1)
        self.member = self.integers(member, len(member), 0, 2 * self.edges)
        self.shortening = self.doubles(shortening, coarser.edges)
        self.coarser, self.tight = coarser, tight and np.diff(child_start).max() <= LONGEST_ROW

    cdef void factor(self, Diagonal* diagonal, double gamma) noexcept nogil:
        """Add any storage, and factor the columns of this level and of as many coarser ones as stiffness calls for."""
        cdef index face
        self.diagonal, self.gamma = diagonal, gamma
        self.parallel_for(<Loop>factor_columns, self.faces, NULL, NULL)
        self.stiffest = 0.0
        for face in range(self.faces):
            self.stiffest = max(self.stiffest, self.stiffness[face])
        self.stiff = self.stiffest > STIFF
        self.coarsened = self.stiff and self.coarser is not None
        if self.coarsened:
            self.parallel_for(<Loop>merge_columns, self.coarser.faces, NULL, NULL)
            self.parallel_for(<Loop>merge_edges, self.coarser.edges, NULL, NULL)
            self.coarser.factor(NULL, gamma)

    cdef void cycle(self, const double* right, double* x, bint from_zero) noexcept nogil:
        """Improve x by a W-cycle."""
        cdef index face
        cdef const double* old = NULL if from_zero else x
        if from_zero and not self.stiff:
            self.sweep(right, NULL, x, True)
            return
        if from_zero and self.coarsened and self.tight:
            # Sweeps hardly level the water across a row of needles, so that is solved for directly.
            self.parallel_for(<Loop>sum_children, self.coarser.faces, right, self.coarser.right)
            self.coarser.cycle(self.coarser.right, self.coarser.solution, True)
            self.parallel_for(<Loop>copy_parents, self.faces, self.coarser.solution, self.smoothed)
            self.sweep(right, self.smoothed, x, True)
            self.old = x
            self.parallel_for(<Loop>solve_rows, self.coarser.faces, right, self.smoothed)
            for face in range(self.faces):
                x[face * self.height] = self.smoothed[face]
            return
        self.sweep(right, old, self.smoothed, True)
        if self.coarsened:
            self.parallel_for(<Loop>restrict_residual, self.coarser.faces, old, self.coarser.right)
            self.coarser.cycle(self.coarser.right, self.coarser.solution, True)
            if self.coarser.coarsened and 3 * self.coarser.faces <= self.faces:
                self.coarser.cycle(self.coarser.right, self.coarser.solution, False)
            self.parallel_for(<Loop>prolong, self.faces, self.coarser.solution, self.smoothed)
        self.sweep(right, self.smoothed, x, False)

    cdef void sweep(self, const double* right, const double* old, double* new, bint forward) noexcept nogil:
        self.old, self.forward = old, forward
        self.parallel_for(<Loop>sweep_blocks, (self.faces + BLOCK - 1) // BLOCK, right, new)


# Loops over a column cost more to start than to run if it is short, so these have copies for the heights of
# overland flow alone, and of a two-layer soil under it.

cdef vector_loop factor_columns(Level self, Chunk chunk) noexcept nogil:
    cdef index face
    cdef double* scratch = self.scratch + chunk.thread * (3 * self.height + 16)
    cdef double registers[9]
    for face in range(chunk.begin, chunk.end):
        if self.height == 1:
            factor_column(self, 1, face, registers)
        elif self.height == 3:
            factor_column(self, 3, face, registers)
        else:
            factor_column(self, self.height, face, scratch)


cdef inline void add_sides(index n, const double* leaving, const double* entering, output loss,
                           output pull) noexcept nogil:
    cdef index k
    for k in range(n):
        loss[k] += leaving[k]
        pull[k] += min(leaving[k], entering[k])


cdef inline void store_column(Level self, index n, index at, const double* sideways, output losing) noexcept nogil:
    """Add the column's storage to its diagonal."""
    cdef index k
    cdef Diagonal diagonal = self.diagonal[0]
    cdef double gamma = self.gamma, per_gamma = self.matrix.per_gamma
    for k in range(n):
        losing[k] = self.matrix.diagonal[at + k] + self.matrix.down[at + k] + sideways[k]
    add(n - 1, self.matrix.up + at, losing + 1)
    for k in range(n):
        losing[k] = fill_diagonal(diagonal, at + k, losing[k], gamma)
    for k in range(n):
        self.matrix.diagonal[at + k] += losing[k] * per_gamma


cdef inline void fetch_unfactored(Level self, index n, index face) noexcept nogil:
    cdef index entry
    for entry in range(self.side_start[face], self.side_start[face + 1]):
        if self.across[entry] > face:
            fetch_row(self.matrix.lateral + edge_of(self.sides[entry]) * 2 * n, 2 * n)
    fetch_row(self.matrix.diagonal + face * n, n)
    fetch_row(self.matrix.down + face * n, n)
    fetch_row(self.matrix.up + face * n, n)
    if self.diagonal != NULL:
        fetch_row(self.diagonal.capacity + face * n, n)
        fetch_row(self.diagonal.least + face * n, n)


cdef inline void factor_column(Level self, index n, index face, double* scratch) noexcept nogil:
    """Factor the column's tridiagonal matrix, and solve it for its stiffness on the way."""
    cdef index at = face * n, entry, k
    cdef double* loss = scratch  # [slot], m2/s: lateral outflow per metre
    cdef double* pull = scratch + n  # [slot], m2/s: lateral inflow per metre of the neighbours, less its advective part
    cdef double carried = 0.0, pulled = 0.0, per_pivot, down, up, stiffness = 0.0
    if n > 3 and face + AHEAD < self.faces:
        fetch_unfactored(self, n, face + AHEAD)
    fill(2 * n, NULL, scratch)
    for entry in range(self.side_start[face], self.side_start[face + 1]):
        add_sides(n, self.matrix.lateral + self.sides[entry] * n,
                  self.matrix.lateral + opposite(self.sides[entry]) * n, loss, pull)
    if self.diagonal != NULL:
        store_column(self, n, at, loss, scratch + 2 * n)
    # Pivots are built from sums of positive terms, so thin layers cost no digits.
    for k in range(n):
        down, up = self.matrix.down[at + k], self.matrix.up[at + k]
        carried += loss[k] + self.matrix.diagonal[at + k]
        per_pivot = 1.0 / (carried + down)
        carried = carried * up * per_pivot
        self.per_pivot[at + k], self.carry_down[at + k], self.carry_up[at + k] = (per_pivot, down * per_pivot,
                                                                                  up * per_pivot)
        pull[k] = (pull[k] + pulled) * per_pivot
        pulled = pull[k] * down
    pulled = 0.0
    for k in range(n - 1, -1, -1):
        pulled = pull[k] + self.carry_up[at + k] * pulled
        stiffness = max(stiffness, pulled)
    self.stiffness[face] = stiffness


cdef vector_loop merge_columns(Level self, Chunk chunk) noexcept nogil:
    cdef index n = self.height, face, entry
    cdef Matrix coarse = self.coarser.matrix
    fill((chunk.end - chunk.begin) * n, NULL, coarse.diagonal + chunk.begin * n)
    fill((chunk.end - chunk.begin) * n, NULL, coarse.down + chunk.begin * n)
    fill((chunk.end - chunk.begin) * n, NULL, coarse.up + chunk.begin * n)
    for face in range(chunk.begin, chunk.end):
        for entry in range(self.child_start[face], self.child_start[face + 1]):
            add(n, self.matrix.diagonal + self.child[entry] * n, coarse.diagonal + face * n)
            add(n, self.matrix.down + self.child[entry] * n, coarse.down + face * n)
            add(n, self.matrix.up + self.child[entry] * n, coarse.up + face * n)


cdef vector_loop merge_edges(Level self, Chunk chunk) noexcept nogil:
    """Sum the couplings. Their diffusive part shrinks, as the merged centres lie further apart."""
    cdef index n = self.height, edge, entry, at, k
    cdef double* lateral = self.coarser.matrix.lateral
    cdef double shared
    fill(2 * (chunk.end - chunk.begin) * n, NULL, lateral + 2 * chunk.begin * n)
    for edge in range(chunk.begin, chunk.end):
        at = 2 * edge * n
        for entry in range(self.member_start[edge], self.member_start[edge + 1]):
            add(n, self.matrix.lateral + self.member[entry] * n, lateral + at)
            add(n, self.matrix.lateral + opposite(self.member[entry]) * n, lateral + at + n)
        for k in range(at, at + n):
            shared = (1.0 - self.shortening[edge]) * min(lateral[k], lateral[k + n])
            lateral[k] -= shared
            lateral[k + n] -= shared


cdef vector_loop sweep_blocks(Level self, Chunk chunk) noexcept nogil:
    cdef index block
    for block in range(chunk.begin, chunk.end):
        if self.height == 1:
            sweep_block(self, 1, block, chunk.given, chunk.out)
        elif self.height == 3:
            sweep_block(self, 3, block, chunk.given, chunk.out)
        elif self.height == 2:
            sweep_block(self, 2, block, chunk.given, chunk.out)
        else:
            sweep_block(self, self.height, block, chunk.given, chunk.out)


cdef inline void fetch_column(Level self, index n, index face, index first, const double* right,
                              const double* new) noexcept nogil:
    cdef index entry
    for entry in range(self.side_start[face], self.side_start[face + 1]):
        if self.old != NULL or first <= self.across[entry] < face:
            fetch_row(self.matrix.lateral + opposite(self.sides[entry]) * n, n)
    fetch_row(right + face * n, n)
    fetch_row(new + face * n, n)
    fetch_row(self.per_pivot + face * n, n)
    fetch_row(self.carry_down + face * n, n)
    fetch_row(self.carry_up + face * n, n)


cdef inline void sweep_block(Level self, index n, index block, const double* right, double* new) noexcept nogil:
    """Solve each column. Neighbours in [begin, end) are already new; an old guess of NULL stands for zero."""
    cdef index first = block * BLOCK, last = min(first + BLOCK, self.faces), step, face, begin, end, at, entry, other
    cdef const double* values
    cdef double short_column[3]  # stays in registers
    cdef double* x
    for step in range(last - first):
        face = first + step if self.forward else last - 1 - step
        begin, end = (first, face) if self.forward else (face + 1, last)
        at = face * n
        if n > 3 and step + AHEAD < last - first:
            fetch_column(self, n, face + AHEAD if self.forward else face - AHEAD, first, right, new)
        x = &short_column[0] if n <= 3 else new + at
        fill(n, right + at, x)
        for entry in range(self.side_start[face], self.side_start[face + 1]):
            other = self.across[entry]
            values = <const double*>new if begin <= other < end else self.old
            if values != NULL:
                add_product(n, self.matrix.lateral + opposite(self.sides[entry]) * n, values + other * n, x)
        solve_column(n, self.per_pivot + at, self.carry_down + at, self.carry_up + at, x)
        if n <= 3:
            fill(n, x, new + at)


cdef vector_loop restrict_residual(Level self, Chunk chunk) noexcept nogil:
    cdef index face
    fill((chunk.end - chunk.begin) * self.height, NULL, chunk.out + chunk.begin * self.height)
    for face in range(chunk.begin, chunk.end):
        if self.height == 1:
            sum_residual(self, 1, face, chunk.given, chunk.out + face)
        elif self.height == 3:
            sum_residual(self, 3, face, chunk.given, chunk.out + 3 * face)
        else:
            sum_residual(self, self.height, face, chunk.given, chunk.out + self.height * face)


cdef inline void sum_residual(Level self, index n, index coarse_face, const double* old, output out) noexcept nogil:
    """What a forward sweep left: the later moves of the neighbours that it saw old."""
    cdef index child, face, entry, other, k
    cdef const double* entering
    for child in range(self.child_start[coarse_face], self.child_start[coarse_face + 1]):
        face = self.child[child]
        for entry in range(self.side_start[face], self.side_start[face + 1]):
            other = self.across[entry]
            if face - face % BLOCK <= other < face:
                continue
            entering = self.matrix.lateral + opposite(self.sides[entry]) * n
            for k in range(n):
                out[k] += entering[k] * (self.smoothed[other * n + k] - (old[other * n + k] if old else 0.0))


cdef vector_loop prolong(Level self, Chunk chunk) noexcept nogil:
    cdef index n = self.height, face
    for face in range(chunk.begin, chunk.end):
        if n == 3:
            add(3, chunk.given + self.parent[face] * 3, chunk.out + face * 3)
        else:
            add(n, chunk.given + self.parent[face] * n, chunk.out + face * n)


cdef vector_loop sum_children(Level self, Chunk chunk) noexcept nogil:
    cdef index n = self.height, face, child
    for face in range(chunk.begin, chunk.end):
        fill(n, NULL, chunk.out + face * n)
        for child in range(self.child_start[face], self.child_start[face + 1]):
            add(n, chunk.given + self.child[child] * n, chunk.out + face * n)


cdef vector_loop copy_parents(Level self, Chunk chunk) noexcept nogil:
    cdef index n = self.height, face
    for face in range(chunk.begin, chunk.end):
        fill(n, chunk.given + self.parent[face] * n, chunk.out + face * n)


cdef void solve_rows(Level self, Chunk chunk) noexcept nogil:
    """Slot 0 of each group's faces, by Gauss's elimination, with all else as it is in `old`. `out` is [face]."""
    cdef double a[LONGEST_ROW][LONGEST_ROW + 1]
    cdef index n = self.height, group, count, face, entry, i, j, k
    cdef const int* faces
    cdef double entering, factor
    for group in range(chunk.begin, chunk.end):
        faces, count = self.child + self.child_start[group], self.child_start[group + 1] - self.child_start[group]
        for i in range(count):
            face = faces[i]
            fill(count, NULL, a[i])
            a[i][i] = self.matrix.diagonal[face * n] + self.matrix.down[face * n]
            a[i][count] = chunk.given[face * n] + (self.matrix.up[face * n] * self.old[face * n + 1] if n > 1 else 0.0)
            for entry in range(self.side_start[face], self.side_start[face + 1]):
                a[i][i] += self.matrix.lateral[self.sides[entry] * n]
                entering = self.matrix.lateral[opposite(self.sides[entry]) * n]
                for j in range(count):
                    if faces[j] == self.across[entry]:
                        a[i][j] -= entering
                        break
                else:
                    a[i][count] += entering * self.old[self.across[entry] * n]
        for i in range(count):
            for j in range(i + 1, count):
                factor = a[j][i] / a[i][i]
                if factor != 0.0:
                    for k in range(i, count + 1):
                        a[j][k] -= factor * a[i][k]
        for i in range(count - 1, -1, -1):
            for j in range(i + 1, count):
                a[i][count] -= a[i][j] * chunk.out[faces[j]]
            chunk.out[faces[i]] = a[i][count] / a[i][i]
