"""Restarted GMRES, preconditioned from the right: the x that minimises |weight * (right - A x)|.

A is the engine's matrix (m2/s). `right` (m3/s), x (m) and `weight` are [unknown].
"""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport fabs, hypot, sqrt
from libc.string cimport memset

from pyihm._kernels.arrays cimport Owner, borrow
from pyihm._kernels.solvers.engine cimport Engine
from pyihm._kernels.solvers.vectors cimport Vectors

cdef enum:
    RESTART = 40


cdef class Gmres(Owner):
    """Basis vectors are allocated when first needed."""

    cdef Engine engine
    cdef Vectors vectors
    cdef double rough  # see `solve`
    cdef const double* weight
    cdef double* remainder  # of the right-hand side, at a restart
    cdef double* basis[RESTART + 1]  # not normalised; the first is the right-hand side itself
    cdef double* direction[RESTART]  # each basis vector, preconditioned
    cdef double per_length[RESTART + 1]  # of each basis vector
    cdef double triangle[RESTART][RESTART + 1]  # [column, row]: the Hessenberg matrix, after Givens rotations
    cdef double cosine[RESTART]  # of those rotations
    cdef double sine[RESTART]
    cdef double projected[RESTART + 1]  # the right-hand side in the basis, rotated too

    def __init__(self, Engine engine not None, weight):
        self.engine, self.vectors = engine, engine.vectors
        self.weight = self.doubles(weight, engine.size)
        self.remainder = self.zeros(engine.size)

    def solve(self, right, double reduction, int most_iterations, double rough, out):
        """Write x to `out`. Returns the iterations taken and the share of the residual that is left.

        The terms may leave out of A what is below the share `rough` of the rest.
        """
        self.rough = rough
        cdef double* given = borrow(right, self.engine.size)
        cdef double* x = borrow(out, self.engine.size)
        cdef int iterations = 0, count
        cdef double start = sqrt(self.vectors.dot(given, given, self.weight)), left = start, before
        self.basis[0] = given
        while True:
            before = left
            self.projected[0], self.per_length[0] = left, 1.0 / left
            count = 0
            while count < RESTART and iterations < most_iterations and left > reduction * start:
                if not self.extend(count):
                    break
                count += 1
                iterations += 1
                left = fabs(self.projected[count])
            self.combine(count, x, iterations == count)
            if count < RESTART or left <= reduction * start or not left < before:
                return iterations, left / start if start > 0.0 else 0.0
            self.basis[0] = self.remainder
            self.engine.apply_negated(x, self.remainder, rough)
            left = sqrt(self.vectors.shift_and_dot(1.0, self.remainder, 1.0, given, self.remainder, self.weight))

    cdef int extend(self, int j) except -1:
        """One Arnoldi step, and its Givens rotation. Returns 0 if it found no usable direction."""
        cdef int i
        cdef double* column = self.triangle[j]
        cdef double length, rotated
        PyErr_CheckSignals()
        if self.direction[j] == NULL:
            self.basis[j + 1] = self.zeros(self.engine.size)
            self.direction[j] = self.zeros(self.engine.size)
        cdef double* fresh = self.basis[j + 1]
        cdef double retained = -self.per_length[j], product
        self.engine.solve(self.basis[j], self.direction[j])
        self.engine.apply_negated(self.direction[j], fresh, self.rough)
        with nogil:
            # Modified Gram-Schmidt. Each subtraction shares a loop with the next product, and the first also scales.
            product = retained * self.vectors.dot(fresh, self.basis[0], self.weight)
            for i in range(j + 1):
                column[i] = product * self.per_length[i]
                product = self.vectors.shift_and_dot(retained, fresh, -column[i] * self.per_length[i], self.basis[i],
                                                     self.basis[i + 1], self.weight)
                retained = 1.0
            length = sqrt(product)
        self.per_length[j + 1] = 1.0 / length
        for i in range(j):
            rotated = self.cosine[i] * column[i] + self.sine[i] * column[i + 1]
            column[i + 1] = self.cosine[i] * column[i + 1] - self.sine[i] * column[i]
            column[i] = rotated
        rotated = hypot(column[j], length)
        if not 0.0 < rotated < 1e300:
            return 0
        self.cosine[j], self.sine[j] = column[j] / rotated, length / rotated
        column[j] = rotated
        self.projected[j + 1] = -self.sine[j] * self.projected[j]
        self.projected[j] *= self.cosine[j]
        return 1

    cdef void combine(self, int count, double* x, bint from_zero) noexcept nogil:
        """Add to x the best sum of the first `count` directions."""
        cdef int i, j
        if from_zero and not count:
            memset(x, 0, self.engine.size * sizeof(double))
        for j in range(count - 1, -1, -1):
            self.projected[j] /= self.triangle[j][j]
            for i in range(j):
                self.projected[i] -= self.triangle[j][i] * self.projected[j]
            self.vectors.shift(NULL if from_zero and j == count - 1 else x, self.projected[j] * self.per_length[j],
                               self.direction[j], NULL, x)
