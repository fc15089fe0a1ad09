"""Kernels whose passes run on several threads."""

from cython.parallel cimport prange, threadid

# Wet and dry parts of a mesh differ in cost, so a thread that is done takes another part.
cdef int CHUNKS_PER_THREAD = 8


cdef class Threaded(Owner):
    cdef void parallel_for(self, Loop work, index count, const double* given, double* out) noexcept nogil:
        cdef index part, parts = min(count, <index>CHUNKS_PER_THREAD * self.threads)
        # Even a team of one costs OpenMP a system call, which is more than a pass over a small mesh.
        if self.threads == 1 or parts < 2:
            work(self, Chunk(0, count, 0, given, out))
            return
        for part in prange(parts, num_threads=self.threads, schedule="dynamic"):
            work(self, Chunk(count * part // parts, count * (part + 1) // parts, threadid(), given, out))
