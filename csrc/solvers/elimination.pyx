"""Gauss's elimination on a sparse graph, for a group of extra unknowns:

    (C_i / gamma + d_i + sum_j f_ij) x_i - sum_j f_ji x_j = right_i

C_i is the capacity of unknown i (m2), f_ij its flow to j per metre of its own u, and d_i its other outflow (m2/s).
Taking out an unknown sends what flowed into it on to where it flowed. All terms are positive, so no digits are lost.
pyihm/solvers/elimination.py plans the order.
"""

import numpy as np

from pyihm._kernels.arrays cimport output, vector_loop
from pyihm._kernels.sides cimport opposite
from pyihm._kernels.solvers.diagonal cimport fill_diagonal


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
        self.flow, self.per_pivot = self.zeros(2 * all_links), self.zeros(size)

    cdef void factor(self, Diagonal diagonal, double* outflow, double gamma) noexcept nogil:
        """`outflow` [unknown] is d, and is overwritten."""
        cdef double* flow = self.flow
        cdef const int* bypass = self.bypass
        cdef index turn, at, entry, other
        cdef double pivot, entering, per_gamma = 1.0 / gamma
        if not self.all_links:
            factor_unlinked(self.size, diagonal, gamma, outflow, self.per_pivot)
            return
        for entry in range(2 * self.links, 2 * self.all_links):
            flow[entry] = 0.0
        for at in range(self.size):
            diagonal.flux_diagonal[at] = outflow[at]
        for turn in range(self.size):
            for entry in range(self.start[turn], self.start[turn + 1]):
                diagonal.flux_diagonal[self.order[turn]] += flow[self.side[entry]]
                diagonal.flux_diagonal[self.later[entry]] += flow[opposite(self.side[entry])]
        for at in range(self.size):
            outflow[at] += fill_diagonal(diagonal, at, diagonal.flux_diagonal[at], gamma) * per_gamma
        for turn in range(self.size):
            at = self.order[turn]
            pivot = outflow[at]
            for entry in range(self.start[turn], self.start[turn + 1]):
                pivot += flow[self.side[entry]]
            self.per_pivot[at] = 1.0 / pivot
            for entry in range(self.start[turn], self.start[turn + 1]):
                flow[self.side[entry]] *= self.per_pivot[at]  # now the share that goes that way
            for entry in range(self.start[turn], self.start[turn + 1]):
                entering = flow[opposite(self.side[entry])]
                outflow[self.later[entry]] += entering * outflow[at] * self.per_pivot[at]
                for other in range(entry + 1, self.start[turn + 1]):
                    flow[bypass[0]] += entering * flow[self.side[other]]
                    flow[opposite(bypass[0])] += flow[opposite(self.side[other])] * flow[self.side[entry]]
                    bypass += 1

    cdef void solve(self, const double* right, double* x) noexcept nogil:
        cdef const double* flow = self.flow
        cdef index turn, at, entry
        cdef double total
        if not self.all_links:
            solve_unlinked(self.size, right, self.per_pivot, x)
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
                total += flow[opposite(self.side[entry])] * x[self.later[entry]]
            x[at] = total * self.per_pivot[at]


cdef vector_loop factor_unlinked(index size, Diagonal diagonal, double gamma, const double* outflow,
                                 output per_pivot) noexcept nogil:
    cdef index at
    for at in range(size):
        fill_diagonal(diagonal, at, outflow[at], gamma)
    for at in range(size):
        per_pivot[at] = gamma / (diagonal.flux_diagonal[at] + diagonal.storage_diagonal[at])


cdef vector_loop solve_unlinked(index size, const double* right, const double* per_pivot, output x) noexcept nogil:
    cdef index at
    for at in range(size):
        x[at] = right[at] * per_pivot[at]
