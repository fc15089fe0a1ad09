# Numbers that carry their derivatives by two unknowns, for terms whose formulas are long but local.

from pyihm._kernels.smoothing cimport Sloped


cdef struct Dual:
    double value
    double by_first
    double by_second


cdef inline Dual fixed(double value) noexcept nogil:
    return Dual(value, 0.0, 0.0)


cdef inline Dual first_unknown(double value) noexcept nogil:
    return Dual(value, 1.0, 0.0)


cdef inline Dual second_unknown(double value) noexcept nogil:
    return Dual(value, 0.0, 1.0)


cdef inline Dual combined(double value, double by_a, Dual a, double by_b, Dual b) noexcept nogil:
    """A function of a and b with this value and these partial derivatives."""
    return Dual(value, by_a * a.by_first + by_b * b.by_first, by_a * a.by_second + by_b * b.by_second)


cdef inline Dual through(Sloped function, Dual a) noexcept nogil:
    """A function of a, given its value and slope at a."""
    return Dual(function.value, function.slope * a.by_first, function.slope * a.by_second)


cdef inline Dual line(double scale, Dual a, double shift) noexcept nogil:
    """scale * a + shift"""
    return through(Sloped(scale * a.value + shift, scale), a)


cdef inline Dual plus(Dual a, Dual b) noexcept nogil:
    return combined(a.value + b.value, 1.0, a, 1.0, b)


cdef inline Dual minus(Dual a, Dual b) noexcept nogil:
    return combined(a.value - b.value, 1.0, a, -1.0, b)


cdef inline Dual times(Dual a, Dual b) noexcept nogil:
    return combined(a.value * b.value, b.value, a, a.value, b)


cdef inline Dual over(Dual a, Dual b) noexcept nogil:
    cdef double per_b = 1.0 / b.value
    return combined(a.value * per_b, per_b, a, -a.value * per_b * per_b, b)


cdef inline Dual within(Dual a, double low, double high) noexcept nogil:
    """a, clipped to [low, high]."""
    return a if low <= a.value <= high else fixed(low if a.value < low else high)


cdef inline Dual rounded(Dual a, double width) noexcept nogil:
    """0 up to a = 0 and 1 from a = width, concave in between."""
    cdef Dual x = within(line(1.0 / width, a, 0.0), 0.0, 1.0)
    return through(Sloped(x.value * (2.0 - x.value), 2.0 - 2.0 * x.value), x)
