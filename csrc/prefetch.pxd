# A loop over columns reads more streams than a processor follows by itself, so it asks for rows ahead of their use.

from pyihm._kernels.arrays cimport index


cdef extern from *:
    """
    #if defined(__GNUC__)  /* without the asm, GCC drops a loop of prefetches as having no effect */
    #define PYIHM_PREFETCH(address) do { __builtin_prefetch(address); __asm__ __volatile__(""); } while (0)
    #else
    #define PYIHM_PREFETCH(address)
    #endif
    """
    void prefetch "PYIHM_PREFETCH"(const double* address) noexcept nogil

cdef enum:
    AHEAD = 3  # rows


cdef inline void fetch_row(const double* row, index n) noexcept nogil:
    cdef index line
    for line in range((n + 7) >> 3):
        prefetch(row + 8 * line)
