"""Threaded vector operations whose results do not depend on the number of threads."""

from cython.parallel cimport prange

from pyihm._kernels.arrays cimport output, vector_loop

cdef enum:
    BLOCK = 2048
    LANES = 8  # independent running sums, which the compiler may keep in vector registers


cdef vector_loop block_dot(index n, const double* a, const double* b, bint squared, output result) noexcept nogil:
    cdef double lanes[LANES]
    cdef index k, lane, whole = n // LANES
    cdef double total = 0.0, term
    for lane in range(LANES):
        lanes[lane] = 0.0
    if squared:
        for k in range(whole):
            for lane in range(LANES):
                term = a[k * LANES + lane] * b[k * LANES + lane]
                lanes[lane] += term * term
    else:
        for k in range(whole):
            for lane in range(LANES):
                lanes[lane] += a[k * LANES + lane] * b[k * LANES + lane]
    for k in range(whole * LANES, n):
        term = a[k] * b[k]
        total += term * term if squared else term
    for lane in range(LANES):
        total += lanes[lane]
    result[0] = total


cdef vector_loop block_add(index n, double scale, const double* a, output out) noexcept nogil:
    cdef index k
    for k in range(n):
        out[k] += scale * a[k]


cdef vector_loop block_multiply(index n, double scale, const double* a, const double* b, output out) noexcept nogil:
    cdef index k
    for k in range(n):
        out[k] = scale * a[k] * b[k]


cdef class Vectors(Owner):
    def __init__(self, index size, int threads):
        self.size, self.threads = size, threads
        self.blocks = (size + BLOCK - 1) // BLOCK
        self.partial = self.zeros(self.blocks)

    cdef double dot(self, const double* a, const double* b) noexcept nogil:
        cdef index block, at
        for block in prange(self.blocks, num_threads=self.threads, schedule="static"):
            at = block * BLOCK
            block_dot(min(<index>BLOCK, self.size - at), a + at, b + at, False, self.partial + block)
        return self.total()

    cdef double weighted_square(self, const double* a, const double* weight) noexcept nogil:
        cdef index block, at
        for block in prange(self.blocks, num_threads=self.threads, schedule="static"):
            at = block * BLOCK
            block_dot(min(<index>BLOCK, self.size - at), a + at, weight + at, True, self.partial + block)
        return self.total()

    cdef void add_scaled(self, double scale, const double* a, double* out) noexcept nogil:
        cdef index block, at
        for block in prange(self.blocks, num_threads=self.threads, schedule="static"):
            at = block * BLOCK
            block_add(min(<index>BLOCK, self.size - at), scale, a + at, out + at)

    cdef void multiply(self, double scale, const double* a, const double* b, double* out) noexcept nogil:
        cdef index block, at
        for block in prange(self.blocks, num_threads=self.threads, schedule="static"):
            at = block * BLOCK
            block_multiply(min(<index>BLOCK, self.size - at), scale, a + at, b + at, out + at)

    cdef double total(self) noexcept nogil:
        cdef index block
        cdef double total = 0.0
        for block in range(self.blocks):
            total += self.partial[block]
        return total
