# Darcy flows through a set of interfaces: Q = T kr D. T is the saturated conductance (m2/s), and D the driving head
# (m): the difference of the two cells' heads plus cross terms.

from pyihm._kernels.arrays cimport Owner, index, output
from pyihm._kernels.prefetch cimport fetch_row
from pyihm._kernels.soil.darcy cimport InterfaceFlow, interface_flow


# Each is [interface]. The change of a flow is first * v1 - second * v2 + by_drive * change of the cross terms.
cdef struct Flows:
    double* value  # m3/s
    double* first  # m2/s, as are the next two
    double* second
    double* by_drive


cdef inline Flows flows_into(Owner owner, values, index size) except *:
    return Flows(owner.doubles(values, size), owner.zeros(size), owner.zeros(size), owner.zeros(size))


cdef inline void record(Flows flows, index at, double conductance, InterfaceFlow flow) noexcept nogil:
    flows.value[at] = conductance * flow.value
    flows.first[at] = conductance * flow.first
    flows.second[at] = conductance * flow.second
    flows.by_drive[at] = conductance * flow.drive


cdef inline void fetch_flows(Flows flows, index at, index n) noexcept nogil:
    fetch_row(flows.value + at, n)
    fetch_row(flows.first + at, n)
    fetch_row(flows.second + at, n)
    fetch_row(flows.by_drive + at, n)


cdef inline void flows_between(index count, double correction_limit, const double* conductance, const double* drive,
                               const double* pressure1, const double* kr1, const double* slope1,
                               const double* pressure2, const double* kr2, const double* slope2,
                               output value, output first, output second, output by_drive) noexcept nogil:
    cdef index k
    cdef InterfaceFlow flow
    for k in range(count):
        flow = interface_flow(drive[k], pressure1[k] - pressure2[k], kr1[k], slope1[k], kr2[k], slope2[k],
                              correction_limit)
        value[k] = conductance[k] * flow.value
        first[k] = conductance[k] * flow.first
        second[k] = conductance[k] * flow.second
        by_drive[k] = conductance[k] * flow.drive


cdef inline void perturb_flows(index count, Flows flows, index at, const double* v1, const double* v2,
                               const double* cross, output out) noexcept nogil:
    cdef index k
    for k in range(count):
        out[k] = (flows.first[at + k] * v1[k] - flows.second[at + k] * v2[k]
                  + (flows.by_drive[at + k] * cross[k] if cross else 0.0))


cdef inline void copy_positive(index n, const double* values, output out) noexcept nogil:
    cdef index k
    for k in range(n):
        out[k] = max(values[k], 0.0)
