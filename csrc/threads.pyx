"""Loops that run on several threads."""

from cython.parallel cimport prange, threadid

# Wet and dry parts of a mesh differ in cost, so a thread that is done takes another chunk.
cdef int CHUNKS_PER_THREAD = 8


cdef class Threaded(Owner):
    cdef void parallel_for(self, Loop work, index count, const double* given, double* out) noexcept nogil:
        cdef index chunk, chunks = min(count, <index>CHUNKS_PER_THREAD * self.threads)
        # Even one thread costs OpenMP a system call, which is more than a loop over a small mesh.
        if self.threads == 1 or chunks < 2:
            work(self, Chunk(0, count, 0, given, out))
            return
        for chunk in prange(chunks, num_threads=self.threads, schedule="dynamic"):
            work(self, Chunk(count * chunk // chunks, count * (chunk + 1) // chunks, threadid(), given, out))
