"""Vector operations whose results do not depend on the number of threads. Every array is [unknown].

    shift: base + scale * (a - b)      multiply: scale * a * b      dot: sum of (weight * a) * (weight * b)
"""

import numpy as np

from pyihm._kernels.arrays cimport borrow, vector_loop
from pyihm._kernels.threads cimport Chunk, Loop


cdef inline double weighted_dot(index count, const double* a, const double* b, const double* weight) noexcept nogil:
    """Of at most one block."""
    cdef double terms[BLOCK]
    cdef index k
    for k in range(count):
        terms[k] = (weight[k] * a[k]) * (weight[k] * b[k])
    return sum_of(count, terms)


cdef vector_loop dot_blocks(Vectors self, Chunk chunk) noexcept nogil:
    cdef index block, at
    for block in range(chunk.begin, chunk.end):
        at = block * BLOCK
        self.partial[block] = weighted_dot(min(<index>BLOCK, self.size - at), chunk.given + at, self.second + at,
                                           self.weight + at)


cdef vector_loop shift_and_dot_blocks(Vectors self, Chunk chunk) noexcept nogil:
    cdef index block, at, count, k
    cdef double scale = self.scale, retained = self.retained
    for block in range(chunk.begin, chunk.end):
        at = block * BLOCK
        count = min(<index>BLOCK, self.size - at)
        for k in range(at, at + count):
            chunk.out[k] = retained * chunk.out[k] + scale * chunk.given[k]
        self.partial[block] = weighted_dot(count, chunk.out + at, self.second + at, self.weight + at)


cdef vector_loop shift_and_square_blocks(Vectors self, Chunk chunk) noexcept nogil:
    cdef index block, at
    for block in range(chunk.begin, chunk.end):
        at = block * BLOCK
        shift_blocks(self, Chunk(block, block + 1, chunk.thread, chunk.given, chunk.out))
        self.partial[block] = weighted_dot(min(<index>BLOCK, self.size - at), chunk.out + at, chunk.out + at,
                                           self.weight + at)


# These go by blocks too, so that an entry falls in the same lane of the same loop whatever the threads.
cdef vector_loop multiply_blocks(Vectors self, Chunk chunk) noexcept nogil:
    cdef index k
    cdef double scale = self.scale
    cdef const double* second = self.second
    for k in range(chunk.begin * BLOCK, min(chunk.end * BLOCK, self.size)):
        chunk.out[k] = scale * chunk.given[k] * second[k]


cdef vector_loop shift_blocks(Vectors self, Chunk chunk) noexcept nogil:
    cdef index k
    cdef double scale = self.scale
    cdef const double* base = self.base
    cdef const double* second = self.second
    for k in range(chunk.begin * BLOCK, min(chunk.end * BLOCK, self.size)):
        chunk.out[k] = (base[k] if base else 0.0) + scale * (chunk.given[k] - (second[k] if second else 0.0))


cdef class Vectors(Threaded):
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

    cdef double dot(self, const double* a, const double* b, const double* weight) noexcept nogil:
        """Of weight * a and weight * b."""
        self.second, self.weight = b, weight
        self.parallel_for(<Loop>dot_blocks, self.blocks, a, NULL)
        return self.total()

    cdef double shift_and_dot(self, double retained, double* x, double scale, const double* a, const double* b,
                              const double* weight) noexcept nogil:
        """x = retained * x + scale * a; and in the same loop, its `dot` with b."""
        self.retained, self.scale, self.second, self.weight = retained, scale, b, weight
        self.parallel_for(<Loop>shift_and_dot_blocks, self.blocks, a, x)
        return self.total()

    cdef double shift_and_square(self, const double* base, double scale, const double* a, const double* b,
                                 const double* weight, double* out) noexcept nogil:
        """`shift`; and in the same loop, the `dot` of the result with itself."""
        self.base, self.scale, self.second, self.weight = base, scale, b, weight
        self.parallel_for(<Loop>shift_and_square_blocks, self.blocks, a, out)
        return self.total()

    cdef void multiply(self, double scale, const double* a, const double* b, double* out) noexcept nogil:
        self.scale, self.second = scale, b
        self.parallel_for(<Loop>multiply_blocks, self.blocks, a, out)

    cdef void shift(self, const double* base, double scale, const double* a, const double* b,
                    double* out) noexcept nogil:
        self.base, self.scale, self.second = base, scale, b
        self.parallel_for(<Loop>shift_blocks, self.blocks, a, out)

    cdef double total(self) noexcept nogil:
        return sum_of(self.blocks, self.partial)
