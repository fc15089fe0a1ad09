# The one door from Python arrays to C pointers. Type, layout, length and index ranges are checked here,
# so that the loops need no checks.

cdef extern from *:
    """
    #if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__) && __GNUC__ >= 12
    #define PYIHM_VECTOR_LOOP __attribute__((flatten, target_clones("arch=x86-64-v3", "default"))) void
    #else
    #define PYIHM_VECTOR_LOOP void
    #endif
    #if defined(__GNUC__)
    #define PYIHM_PREFETCH(address) __builtin_prefetch(address)
    #else
    #define PYIHM_PREFETCH(address)
    #endif
    """
    void prefetch "PYIHM_PREFETCH"(const double* address) noexcept nogil
    # Return type of a function that is compiled twice, with all that it calls; the loader picks
    # the AVX2 copy where it can run.
    ctypedef void vector_loop "PYIHM_VECTOR_LOOP"
    # A pointer to values that no other argument overlaps, which lets a loop vectorise.
    ctypedef double* output "double* __restrict"

ctypedef Py_ssize_t index

# A pass over columns reads more streams than a processor follows by itself, so it asks for this many rows ahead.
cdef enum:
    AHEAD = 3


cdef inline void fetch_row(const double* row, index n) noexcept nogil:
    """A hint, so the row may lie past the end of its array."""
    cdef index line
    for line in range((n + 7) >> 3 if n > 3 else 0):
        prefetch(row + 8 * line)


cdef double* borrow(array, index size) except NULL


cdef class Owner:
    cdef list kept

    cdef double* doubles(self, array, index size) except NULL
    cdef int* integers(self, array, index size, index low, index high) except NULL
    cdef double* zeros(self, index size) except NULL
