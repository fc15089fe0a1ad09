# x^(2/3), which Manning's law needs, several times as fast as the C library's.

from libc.stdint cimport uint64_t
from libc.string cimport memcpy


cdef inline double two_thirds_power(double x) noexcept nogil:
    """Of an x that is 0, or from 1e-300 to 1e300; to within 1e-15."""
    cdef uint64_t bits
    cdef double root, miss
    cdef int _round
    # The bits of a number are nearly its logarithm, which gives x^(-1/3) to 4 %.
    memcpy(&bits, &x, 8)
    bits = (<uint64_t>0x553EF0FF - (bits >> 32) // 3) << 32
    memcpy(&root, &bits, 8)
    for _round in range(2):  # the series of (1 - miss)^(-1/3)
        miss = 1.0 - (x * root) * root * root
        root += root * miss * (1.0 / 3.0 + miss * (2.0 / 9.0 + miss * (14.0 / 81.0)))
    return x * root
