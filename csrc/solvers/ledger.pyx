"""Adds up the flows that the terms leave in their arrays, for the budget:

    rates[row] = the sum of weight * values[at],   in m3/s

A flow goes to one row, and its size to a second. A flow by face goes to one row for each face.
"""

from libc.math cimport fabs

import numpy as np

from pyihm._kernels.arrays cimport Owner, borrow, index, vector_loop
from pyihm._kernels.solvers.vectors cimport sum_of

cdef enum:
    BATCH = 1024


cdef struct Entry:
    index count
    const double* values  # m3/s
    const int* at  # [count]; NULL for all the values in order
    const double* weight  # [count]; NULL for the sign alone
    double sign
    index row  # of the sum; or of face 0, if the entry is by face
    index gross_row  # of the sum of sizes, or -1
    bint by_face
    const int* face  # [count]; NULL for all the faces in order


cdef class Ledger(Owner):
    cdef index size, entries, most_entries
    cdef Entry* entry

    def __init__(self, index size, index most_entries):
        self.size, self.most_entries = size, most_entries
        self.entry = <Entry*>self.zeros(most_entries * (sizeof(Entry) // sizeof(double) + 1))

    def add_sum(self, parts, index row, index gross_row):
        """Add the parts to one row, and their sizes to another unless that is -1."""
        if not (0 <= row < self.size and -1 <= gross_row < self.size):
            raise ValueError("a sum lies outside the ledger")
        self.add(parts, row).gross_row = gross_row

    def add_by_face(self, parts, index first_row, index faces):
        cdef index count = parts.values.size if parts.at is None else len(parts.at)
        if first_row < 0 or first_row + faces > self.size or (parts.face is None and count != faces):
            raise ValueError("a flow does not fit its faces")
        cdef const int* face = NULL if parts.face is None else self.integers(parts.face, count, 0, faces)
        cdef Entry* entry = self.add(parts, first_row)
        entry.by_face, entry.face = True, face

    cdef Entry* add(self, parts, index row) except NULL:
        if self.entries == self.most_entries:
            raise ValueError("the ledger is full")
        cdef Entry* entry = self.entry + self.entries
        cdef index count = parts.values.size if parts.at is None else len(parts.at)
        entry.count, entry.row, entry.sign = count, row, 1.0
        entry.values = self.doubles(parts.values, parts.values.size)
        if parts.at is not None:
            entry.at = self.integers(parts.at, count, 0, parts.values.size)
        if np.ndim(parts.weight):
            entry.weight = self.doubles(np.array(parts.weight, dtype=float), count)
        else:
            entry.sign = parts.weight
        self.entries += 1
        return entry

    def rates(self):
        """Every row, as a new array."""
        rates = np.zeros(self.size)
        cdef double* out = borrow(rates, self.size)
        cdef index i, batch
        for i in range(self.entries):
            for batch in range((self.entry[i].count + BATCH - 1) // BATCH):
                enter(self.entry + i, batch * BATCH, out)
        return rates


cdef vector_loop enter(const Entry* entry, index first, double* out) noexcept nogil:
    cdef double amounts[BATCH]
    cdef index count = min(<index>BATCH, entry.count - first), k
    cdef double sign = entry.sign
    for k in range(count):
        amounts[k] = sign * entry.values[entry.at[first + k] if entry.at else first + k]
    if entry.weight:
        for k in range(count):
            amounts[k] *= entry.weight[first + k]
    if entry.by_face:
        for k in range(count):
            out[entry.row + (entry.face[first + k] if entry.face else first + k)] += amounts[k]
        return
    out[entry.row] += sum_of(count, amounts)
    if entry.gross_row >= 0:
        for k in range(count):
            amounts[k] = fabs(amounts[k])
        out[entry.gross_row] += sum_of(count, amounts)
