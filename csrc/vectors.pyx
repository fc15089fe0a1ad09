"""Threaded vector operations whose results do not depend on the number of threads."""

from libc.math cimport fabs

import numpy as np

from pyihm._kernels.arrays cimport borrow, vector_loop
from pyihm._kernels.team cimport Part, Pass


def net_and_gross(values):
    """The sum of some flows, and that of their sizes."""
    cdef index k, count = values.size
    cdef const double* given = borrow(values, count)
    cdef double gross = 0.0
    for k in range(count):
        gross += fabs(given[k])
    return sum_of(count, given), gross


cdef inline void sum_products(Vectors self, Part part, bint squared) noexcept nogil:
    cdef double terms[BLOCK]
    cdef index block, at, count, k
    for block in range(part.begin, part.end):
        at = block * BLOCK
        count = min(<index>BLOCK, self.size - at)
        for k in range(count):
            terms[k] = part.given[at + k] * self.second[at + k]
            terms[k] *= terms[k] if squared else 1.0
        self.partial[block] = sum_of(count, terms)


cdef vector_loop dot_blocks(Vectors self, Part part) noexcept nogil:
    sum_products(self, part, False)


cdef vector_loop square_blocks(Vectors self, Part part) noexcept nogil:
    sum_products(self, part, True)


# These go by blocks too, so that an entry falls in the same lane of the same loop whatever the threads.
cdef vector_loop add_blocks(Vectors self, Part part) noexcept nogil:
    cdef index k
    cdef double scale = self.scale
    for k in range(part.begin * BLOCK, min(part.end * BLOCK, self.size)):
        part.out[k] += scale * part.given[k]


cdef vector_loop multiply_blocks(Vectors self, Part part) noexcept nogil:
    cdef index k
    cdef double scale = self.scale
    cdef const double* second = self.second
    for k in range(part.begin * BLOCK, min(part.end * BLOCK, self.size)):
        part.out[k] = scale * part.given[k] * second[k]


cdef vector_loop shift_blocks(Vectors self, Part part) noexcept nogil:
    cdef index k
    cdef double scale = self.scale
    cdef const double* base = self.base
    cdef const double* second = self.second
    for k in range(part.begin * BLOCK, min(part.end * BLOCK, self.size)):
        part.out[k] = (base[k] if base else 0.0) + scale * (part.given[k] - (second[k] if second else 0.0))


cdef class Vectors(Team):
    def __init__(self, index size, int threads):
        self.size, self.threads = size, threads
        self.blocks = (size + BLOCK - 1) // BLOCK
        self.partial = self.zeros(self.blocks)

    def shifted(self, base, double scale, a, b=None):
        """base + scale * (a - b) as a new array. None stands for zero."""
        out = np.empty(self.size)
        self.shift(NULL if base is None else borrow(base, self.size), scale, borrow(a, self.size),
                   NULL if b is None else borrow(b, self.size), borrow(out, self.size))
        return out

    def product(self, double scale, a, b):
        """scale * a * b as a new array."""
        out = np.empty(self.size)
        self.multiply(scale, borrow(a, self.size), borrow(b, self.size), borrow(out, self.size))
        return out

    cdef double dot(self, const double* a, const double* b) noexcept nogil:
        self.second = b
        self.spread(<Pass>dot_blocks, self.blocks, a, NULL)
        return self.total()

    cdef double weighted_square(self, const double* a, const double* weight) noexcept nogil:
        self.second = weight
        self.spread(<Pass>square_blocks, self.blocks, a, NULL)
        return self.total()

    cdef void add_scaled(self, double scale, const double* a, double* out) noexcept nogil:
        self.scale = scale
        self.spread(<Pass>add_blocks, self.blocks, a, out)

    cdef void multiply(self, double scale, const double* a, const double* b, double* out) noexcept nogil:
        self.scale, self.second = scale, b
        self.spread(<Pass>multiply_blocks, self.blocks, a, out)

    cdef void shift(self, const double* base, double scale, const double* a, const double* b,
                    double* out) noexcept nogil:
        self.base, self.scale, self.second = base, scale, b
        self.spread(<Pass>shift_blocks, self.blocks, a, out)

    cdef double total(self) noexcept nogil:
        return sum_of(self.blocks, self.partial)
