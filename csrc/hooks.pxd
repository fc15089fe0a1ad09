# The optional methods of a term. Each does nothing unless it is overridden. Vectors are [unknown], as in term.pxd.

from pyihm._kernels.term cimport Term


cdef class TermWithHooks(Term):
    # For a term whose M is not linear in u, or whose u has bounds.

    # Move u within [low, high] until M(u) = water (m3), to within the share `slack` of the pore volume.
    cdef void invert_storage(self, const double* water, const double* low, const double* high, double slack,
                             double* u) noexcept nogil
    # Correct `updated`, Newton's linear update of u. The two diagonals (m2) are those of solvers/diagonal.pxd.
    cdef void limit_update(self, const double* u, const double* storage_diagonal, const double* flux_diagonal,
                           double* updated) noexcept nogil

    # These only save iterations.

    # Solve M(u) - history = gamma F(u) for those of the term's unknowns that depend on no others.
    cdef void presolve(self, const double* history, const double* source, double gamma, double* u) noexcept nogil
    # Add the preconditioner's off-diagonal blocks times x: what the extra unknowns send to the columns, and back.
    cdef void couple_to_columns(self, const double* x, double* out) noexcept nogil
    cdef void couple_from_columns(self, const double* x, double* out) noexcept nogil
    # Turn the preconditioner's solution into changes of u, if the term gave its entries in other unknowns.
    cdef void back_transform(self, double* x) noexcept nogil
