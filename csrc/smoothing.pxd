# Every smooth switch that the kernels use. docs/numerics.md lists the constants that go with them.

from libc.math cimport sqrt


cdef extern from *:
    """
    #define PYIHM_GRAVITY 9.80665
    #define PYIHM_FLAT_SLOPE 1e-5
    """
    const double GRAVITY "PYIHM_GRAVITY"
    const double FLAT_SLOPE "PYIHM_FLAT_SLOPE"  # below it, Manning's law is linear in the slope


# The value of a function, and its derivative by the function's argument.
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


cdef inline Sloped per_root(double squared, double flat) noexcept nogil:
    """1 / sqrt|x| from x^2, with its slope by x^2. It levels off below |x| = flat, to stay finite at 0."""
    cdef double fourth = squared * squared + (flat * flat) * (flat * flat)
    cdef double value = 1.0 / sqrt(sqrt(sqrt(fourth)))
    return Sloped(value, -0.25 * value * squared / fourth)


cdef inline bint needs_secant(double x, double* last, bint exact) noexcept nogil:
    """Whether to replace the derivative of sqrt|x| by its secant. `last` keeps x from the call before.

    Newton on a square root can swing between signs for ever, so the secant is taken after a change of sign.
    """
    cdef bint secant = not exact and x * last[0] < 0.0
    last[0] = x
    return secant
