# What a process adds to d M(u)/dt = F(t, u).
#
# Unknowns are stored column by column: u[face * height + slot]. Slot 0 is the surface, if there is one;
# the soil layers follow from the top. Unknowns that belong to no column, such as channel depths, form a tail
# after those.

from pyihm._kernels.arrays cimport index
from pyihm._kernels.threads cimport Threaded


# The two-point part of -dF/du, which the preconditioner solves. Every entry is at least 0 (m2/s).
cdef struct Matrix:
    double* diagonal # [face, slot]: loss from the domain per metre of u
    double* down     # [face, slot]: flow to the next slot per metre of this one
    double* up       # [face, slot]: flow from the next slot per metre of that one
    double* lateral  # [edge, side, slot]: flow out of the face on that side per metre of its u
    double per_gamma  # 1/s: what the engine will multiply dM/du by, and add to `diagonal`


cdef class Term(Threaded):
    cdef readonly index faces, height, edges
    cdef readonly index lone, network_start, network, network_edges  # what the term needs of the tail
    cdef readonly index reach  # and of all the unknowns
    cdef bint picard  # Picard: leave out of the derivatives how conductances depend on u
    cdef const double* offered  # unless NULL: the soil takes no more than this (m3/s) from each surface unknown
    cdef bint exchange_held  # keep the flow between the surface and the soil as it was last evaluated

    # M (m3) and dM/du (m2) of the cells that the term owns. Leaves the linearisation alone.
    cdef void storage(self, const double* u, double* water, double* capacity) noexcept nogil
    # As hold, and add to F (m3/s), and linearise at u. Unless `exact`, derivatives may be bent to help Newton.
    cdef void evaluate(self, const double* u, double* water, double* capacity, double* inflow,
                       bint exact) noexcept nogil
    # Add dF/du times v.
    cdef void jacobian_product(self, const double* v, double* out) noexcept nogil
    # The same, but free to leave out what is below this share of the rest, where lateral flow is stiff.
    cdef void rough_tangent(self, const double* v, double* out, double negligible) noexcept nogil
    # Set the term's own vertical and lateral couplings, and add to `diagonal`. The tail has one slot, and two matrices:
    # matrix[1] for the unknowns that stand alone, and matrix[2] for the network that follows them.
    cdef void preconditioner_entries(self, Matrix* matrix) noexcept nogil
    # Add what the tail's part of x sends to the columns; or, unless `inward`, what the columns' part sends back.
    cdef void relay(self, const double* x, double* out, bint inward) noexcept nogil
    # Turn a solution of the columns into changes of u, if `couple` posed them in other unknowns.
    cdef void back_transform(self, double* x) noexcept nogil
    # Correct `moved`, a linear Newton update of u, for the curvature of M. The linear model held
    # dM/du = capacity, and lost `leak` m3 from each cell per metre.
    cdef void limit_update(self, const double* u, const double* capacity, const double* leak, double* moved) noexcept nogil
    # Solve M(u) - history = gamma F(u) for those of the term's unknowns that depend on no others.
    cdef void presolve(self, const double* history, const double* source, double gamma, double* u) noexcept nogil
    # Move u within [low, high] until each cell holds `water`, to within `slack` of its pore volume.
    cdef void invert_storage(self, const double* water, const double* low, const double* high, double slack,
                     double* u) noexcept nogil
