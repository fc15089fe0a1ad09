"""The base of every process kernel: a term that adds nothing. term.pxd states the contract."""


cdef class Term(Threaded):
    def __init__(self, index faces, index height, index edges, int threads):
        if faces < 1 or height < 1 or edges < 0 or threads < 1:
            raise ValueError("a term needs at least one face, one slot and one thread")
        self.faces = faces
        self.height = height
        self.edges = edges
        self.threads = threads

    cdef void storage(self, const double* u, double* water, double* capacity) noexcept nogil:
        pass

    cdef void evaluate(self, const double* u, double* water, double* capacity, double* inflow,
                       bint exact) noexcept nogil:
        pass

    cdef void jacobian_product(self, const double* v, double* out) noexcept nogil:
        pass

    cdef void rough_tangent(self, const double* v, double* out, double negligible) noexcept nogil:
        self.jacobian_product(v, out)

    cdef void preconditioner_entries(self, Matrix* matrix) noexcept nogil:
        pass

    cdef void relay(self, const double* x, double* out, bint inward) noexcept nogil:
        pass

    cdef void back_transform(self, double* x) noexcept nogil:
        pass

    cdef void limit_update(self, const double* u, const double* capacity, const double* leak, double* moved) noexcept nogil:
        pass

    cdef void presolve(self, const double* history, const double* source, double gamma, double* u) noexcept nogil:
        pass

    cdef void invert_storage(self, const double* water, const double* low, const double* high, double slack,
                     double* u) noexcept nogil:
        pass
