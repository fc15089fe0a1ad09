"""The base of every process kernel: a term of d M(u)/dt = F(t, u) that adds nothing. term.pxd is the contract."""


cdef class Term(Threaded):
    def __init__(self, layout):
        self.layout, self.threads = layout, layout.threads
        self.faces, self.height, self.edges, self.size = layout.faces, layout.height, layout.edges, layout.size
        if self.faces < 1 or self.height < 1 or self.threads < 1 or self.size < self.faces * self.height:
            raise ValueError("a term needs at least one face, one slot and one thread")

    cdef void storage(self, const double* u, double* water, double* capacity, bint linearise) noexcept nogil:
        pass

    cdef void flux(self, const double* u, double* inflow) noexcept nogil:
        pass

    cdef void jacobian_product(self, const double* v, double* out) noexcept nogil:
        pass

    cdef void preconditioner_entries(self, Matrix* matrix) noexcept nogil:
        pass

    cdef index first_of(self, block, index places, index slots) except -1:
        """Where a block of the layout begins in u, after checking that it has the shape that the loops assume."""
        if self.layout.blocks.get(block.name) is not block or (block.places, block.slots) != (places, slots):
            raise ValueError(f"expected a block of this layout, with {places} places of {slots} unknown(s)")
        return block.first
