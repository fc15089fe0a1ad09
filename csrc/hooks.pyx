"""A term of d M(u)/dt = F(t, u) that also helps the solvers. hooks.pxd is the contract."""


cdef class TermWithHooks(Term):
    cdef void invert_storage(self, const double* water, const double* low, const double* high, double slack,
                             double* u) noexcept nogil:
        pass

    cdef void limit_update(self, const double* u, const double* storage_diagonal, const double* flux_diagonal,
                           double* updated) noexcept nogil:
        pass

    cdef void presolve(self, const double* history, const double* source, double gamma, double* u) noexcept nogil:
        pass

    cdef void couple_to_columns(self, const double* x, double* out) noexcept nogil:
        pass

    cdef void couple_from_columns(self, const double* x, double* out) noexcept nogil:
        pass

    cdef void back_transform(self, double* x) noexcept nogil:
        pass
