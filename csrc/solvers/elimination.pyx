"""Gauss's elimination on a sparse graph: a network of channels, or stores that stand alone.

Taking out an unknown sends what flowed into it on to where it flowed. All terms are positive, so no digits are lost.
"""

import numpy as np

from pyihm._kernels.arrays cimport output, vector_loop
from pyihm._kernels.solvers.diagonal cimport add_storage


cdef class Elimination(Owner):
    def __init__(self, index links, *, order, start, later, side, bypass):
        cdef index size = len(order), all_links = len(later)
        counts = np.diff(start)
        if all_links < links or counts.min(initial=0) < 0 or len(bypass) != (counts * (counts - 1) // 2).sum():
            raise ValueError("the plan of the elimination does not fit its graph")
        self.size, self.links, self.all_links = size, links, all_links
        self.order = self.integers(order, size, 0, size)
        self.start = self.integers(start, size + 1, 0, all_links + 1)
        self.later = self.integers(later, all_links, 0, size)
        self.side = self.integers(side, all_links, 0, 2 * all_links)
        self.bypass = self.integers(bypass, len(bypass), 0, 2 * all_links)
        self.matrix = Matrix(self.zeros(size), NULL, NULL, self.zeros(2 * all_links), 0.0)
        self.per_pivot = self.zeros(size)

    cdef void factor(self, Diagonal storage, double gamma) noexcept nogil:
        cdef double* own = self.matrix.diagonal
        cdef double* flow = self.matrix.lateral
        cdef const int* bypass = self.bypass
        cdef index turn, at, entry, other
        cdef double pivot, entering
        if not self.all_links:
            factor_alone(self.size, storage, gamma, own, self.per_pivot)
            return
        for entry in range(2 * self.links, 2 * self.all_links):
            flow[entry] = 0.0
        for at in range(self.size):
            storage.flux_diagonal[at] = own[at]
        for turn in range(self.size):
            for entry in range(self.start[turn], self.start[turn + 1]):
                storage.flux_diagonal[self.order[turn]] += flow[self.side[entry]]
                storage.flux_diagonal[self.later[entry]] += flow[self.side[entry] ^ 1]
        for at in range(self.size):
            own[at] += add_storage(storage, at, storage.flux_diagonal[at], gamma) * self.matrix.per_gamma
        for turn in range(self.size):
            at = self.order[turn]
            pivot = own[at]
            for entry in range(self.start[turn], self.start[turn + 1]):
                pivot += flow[self.side[entry]]
            self.per_pivot[at] = 1.0 / pivot
            for entry in range(self.start[turn], self.start[turn + 1]):
                flow[self.side[entry]] *= self.per_pivot[at]  # now the share that goes that way
            for entry in range(self.start[turn], self.start[turn + 1]):
                entering = flow[self.side[entry] ^ 1]
                own[self.later[entry]] += entering * own[at] * self.per_pivot[at]
                for other in range(entry + 1, self.start[turn + 1]):
                    flow[bypass[0]] += entering * flow[self.side[other]]
                    flow[bypass[0] ^ 1] += flow[self.side[other] ^ 1] * flow[self.side[entry]]
                    bypass += 1

    cdef void solve(self, const double* right, double* x) noexcept nogil:
        cdef const double* flow = self.matrix.lateral
        cdef index turn, at, entry
        cdef double total
        if not self.all_links:
            solve_alone(self.size, right, self.per_pivot, x)
            return
        for at in range(self.size):
            x[at] = right[at]
        for turn in range(self.size):
            total = x[self.order[turn]]
            for entry in range(self.start[turn], self.start[turn + 1]):
                x[self.later[entry]] += flow[self.side[entry]] * total
        for turn in range(self.size - 1, -1, -1):
            at = self.order[turn]
            total = x[at]
            for entry in range(self.start[turn], self.start[turn + 1]):
                total += flow[self.side[entry] ^ 1] * x[self.later[entry]]
            x[at] = total * self.per_pivot[at]


cdef vector_loop factor_alone(index size, Diagonal storage, double gamma, const double* own,
                              output per_pivot) noexcept nogil:
    cdef index at
    for at in range(size):
        add_storage(storage, at, own[at], gamma)
    for at in range(size):
        per_pivot[at] = gamma / (storage.flux_diagonal[at] + storage.storage_diagonal[at])


cdef vector_loop solve_alone(index size, const double* right, const double* per_pivot, output x) noexcept nogil:
    cdef index at
    for at in range(size):
        x[at] = right[at] * per_pivot[at]
