# Every smooth switch that the kernels use. docs/numerics.md lists the constants that go with them.

from libc.math cimport sqrt


cdef struct Sloped:
    double value
    double slope


cdef inline Sloped ramp(double x) noexcept nogil:
    """Concave rise from 0 to 1 over [0, 1]; linear below 0."""
    cdef double t = min(max(x, 0.0), 1.0)
    return Sloped(t * (2.0 - t) + 2.0 * min(x, 0.0), 2.0 - 2.0 * t)


cdef inline Sloped smoothstep(double x) noexcept nogil:
    """Rise from 0 to 1 over [0, 1], flat at both ends."""
    cdef double t = min(max(x, 0.0), 1.0)
    return Sloped(t * t * (3.0 - 2.0 * t), 6.0 * t * (1.0 - t))


cdef inline Sloped saturate(double x) noexcept nogil:
    """x + O(x^3) near 0, and never beyond -1 or 1."""
    cdef double scale = 1.0 / sqrt(1.0 + x * x)
    return Sloped(x * scale, scale * scale * scale)
