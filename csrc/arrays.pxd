# The one door from Python arrays to C pointers. Type, layout, length and index ranges are checked here,
# so that the loops need no checks.

cdef extern from *:
    """
    #if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__) && __GNUC__ >= 12
    #define PYIHM_VECTOR_LOOP __attribute__((flatten, target_clones("arch=x86-64-v3", "default"))) void
    #else
    #define PYIHM_VECTOR_LOOP void
    #endif
    """
    # Return type of a function that is compiled twice, with all that it calls; the loader picks
    # the AVX2 copy where it can run.
    ctypedef void vector_loop "PYIHM_VECTOR_LOOP"
    # A pointer to values that no other argument overlaps, which lets a loop vectorise.
    ctypedef double* output "double* __restrict"

ctypedef Py_ssize_t index


cdef double* borrow(array, index size) except NULL


cdef class Owner:
    cdef list kept

    cdef double* doubles(self, array, index size) except NULL
    cdef int* integers(self, array, index size, index low, index high) except NULL
    cdef double* zeros(self, index size) except NULL
