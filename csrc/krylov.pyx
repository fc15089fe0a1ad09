"""Restarted GMRES on the engine's matrix, preconditioned from the right."""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport fabs, hypot, sqrt
from libc.string cimport memset

import numpy as np

from pyihm._kernels.arrays cimport Owner, borrow
from pyihm._kernels.engine cimport Engine
from pyihm._kernels.vectors cimport Vectors

cdef enum:
    RESTART = 40


cdef class Gmres(Owner):
    """Minimises the length of weight * (right - A x). Basis vectors are allocated when first needed."""

    cdef Engine engine
    cdef Vectors vectors
    cdef double rough
    cdef const double* weight
    cdef const double* per_weight
    cdef double* work
    cdef double* basis[RESTART + 1]  # weighted residual space; not normalised
    cdef double* direction[RESTART]
    cdef double per_length[RESTART + 1]
    cdef double triangle[RESTART][RESTART + 1]
    cdef double cosine[RESTART]
    cdef double sine[RESTART]
    cdef double projected[RESTART + 1]

    def __init__(self, Engine engine not None, weight):
        self.engine, self.vectors = engine, engine.vectors
        self.weight = self.doubles(weight, engine.size)
        self.per_weight = self.doubles(np.reciprocal(weight), engine.size)
        self.work = self.zeros(engine.size)
        self.basis[0] = self.zeros(engine.size)

    def solve(self, right, double reduction, int most_iterations, double rough, out):
        """Write x to `out`. Returns the iterations taken and the share of the residual that is left.

        The terms may leave out of A what is below the share `rough` of the rest.
        """
        self.rough = rough
        cdef const double* given = borrow(right, self.engine.size)
        cdef double* x = borrow(out, self.engine.size)
        cdef int iterations = 0, count
        cdef double start = sqrt(self.vectors.weighted_square(given, self.weight)), left = start, before
        memset(x, 0, self.engine.size * sizeof(double))
        if not start > 0.0:
            return 0, 0.0
        self.vectors.multiply(1.0, self.weight, given, self.basis[0])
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
            self.combine(count, x)
            if count < RESTART or left <= reduction * start or not left < 0.9 * before:
                return iterations, left / start
            self.engine.apply_negated(x, self.work, rough)
            self.vectors.add_scaled(1.0, given, self.work)
            self.vectors.multiply(1.0, self.weight, self.work, self.basis[0])
            left = sqrt(self.vectors.dot(self.basis[0], self.basis[0]))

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
        with nogil:
            self.vectors.multiply(self.per_length[j], self.per_weight, self.basis[j], self.work)
        self.engine.solve(self.work, self.direction[j])
        self.engine.apply_negated(self.direction[j], self.work, self.rough)
        with nogil:
            self.vectors.multiply(-1.0, self.weight, self.work, fresh)
            for i in range(j + 1):
                column[i] = self.vectors.dot(fresh, self.basis[i]) * self.per_length[i]
                self.vectors.add_scaled(-column[i] * self.per_length[i], self.basis[i], fresh)
            length = sqrt(self.vectors.dot(fresh, fresh))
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

    cdef void combine(self, int count, double* x) noexcept nogil:
        cdef int i, j
        for j in range(count - 1, -1, -1):
            self.projected[j] /= self.triangle[j][j]
            for i in range(j):
                self.projected[i] -= self.triangle[j][i] * self.projected[j]
            self.vectors.add_scaled(self.projected[j], self.direction[j], x)
