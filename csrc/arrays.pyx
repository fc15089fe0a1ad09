"""Checked pointers into NumPy arrays."""

from cpython.buffer cimport PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer

import numpy as np

cdef extern from *:
    """
    #ifdef _OPENMP
    #define PYIHM_OPENMP 1
    #else
    #define PYIHM_OPENMP 0
    #endif
    """
    bint PYIHM_OPENMP

HAS_OPENMP = PYIHM_OPENMP

cdef object FLOAT64 = np.dtype(np.float64)
cdef object INT32 = np.dtype(np.int32)


cdef void* address(array, dtype, index size) except NULL:
    cdef Py_buffer view
    found = array.dtype
    if (found is not dtype and found != dtype) or array.size != size:
        raise ValueError(f"expected {size} values of type {dtype}, got {array.size} of type {array.dtype}")
    PyObject_GetBuffer(array, &view, PyBUF_WRITABLE)  # without strides, so it must be contiguous
    cdef void* start = view.buf
    PyBuffer_Release(&view)
    return start


cdef double* borrow(array, index size) except NULL:
    """A pointer that is valid while the caller holds the array."""
    return <double*>address(array, FLOAT64, size)


cdef class Owner:
    """Base of every kernel: keeps alive the arrays that its pointers lead into."""

    def __cinit__(self):
        self.kept = []

    cdef double* doubles(self, array, index size) except NULL:
        """Share a contiguous float64 array, so that both sides see later writes."""
        self.kept.append(array)
        return borrow(array, size)

    cdef int* integers(self, array, index size, index low, index high) except NULL:
        """A private int32 copy of values in [low, high)."""
        if array.size and not (low <= array.min() and array.max() < high):
            raise ValueError(f"index outside [{low}, {high})")
        copy = np.array(array, dtype=INT32, order="C")
        self.kept.append(copy)
        return <int*>address(copy, INT32, size)

    cdef double* zeros(self, index size) except NULL:
        return self.doubles(np.zeros(size), size)
