# Darcy flow through the interface between two cells, per unit of saturated conductance: kr D.
#
# D is the driving head (m) from the first cell to the second, and kr the relative conductivity at the interface.

from libc.math cimport fabs

from pyihm._kernels.arrays cimport index
from pyihm._kernels.smoothing cimport Sloped
from pyihm._kernels.soil.storage cimport SoilCells


cdef struct InterfaceFlow:
    double value  # m, from the first cell to the second
    double first  # derivative by the first cell's pressure head
    double second  # minus the derivative by the second cell's
    double drive  # derivative by the driving head alone


cdef inline InterfaceFlow interface_flow(double drive, double pressure_drop, double kr1, double slope1, double kr2,
                                         double slope2, double correction_limit) noexcept nogil:
    """kr is the arithmetic mean unless that would oscillate.

    The mean is the upstream flow less a correction. No new extreme of pressure can form while the
    correction is below kr_upstream * pressure_drop, so it is cut at `correction_limit` times that:
    0 gives upstream weighting, and a huge value the plain mean.
    """
    cdef bint forward = drive >= 0.0
    cdef double upstream = kr1 if forward else kr2
    # Where the two sides follow different curves, kr may rise as the pressure falls; upstream is then the safe choice.
    cdef bint agree = (kr1 - kr2) * pressure_drop >= -1e-20 * upstream
    cdef bint central = agree & (0.5 * fabs((kr1 - kr2) * drive) <= correction_limit * upstream * fabs(pressure_drop))
    cdef double cut = correction_limit if agree & (not central) else 0.0
    cdef double share1 = 0.5 if central else (1.0 if forward else 0.0)
    cdef double kr = share1 * kr1 + (1.0 - share1) * kr2
    cdef double net = drive - cut * pressure_drop
    return InterfaceFlow(kr * net,
                         kr * (1.0 - cut) + share1 * slope1 * net,
                         kr * (1.0 - cut) - (1.0 - share1) * slope2 * net,
                         kr)


cdef inline InterfaceFlow flow_in_soil_of(SoilCells soil, index cell, double drive, double pressure1, double pressure2,
                                          double correction_limit) noexcept nogil:
    """With both pressure heads on the curve of one cell."""
    cdef Sloped one = soil.conductivity(cell, pressure1), two = soil.conductivity(cell, pressure2)
    return interface_flow(drive, pressure1 - pressure2, one.value, one.slope, two.value, two.slope, correction_limit)


cdef inline InterfaceFlow flow_between_soils(SoilCells soil, index cell1, index cell2, double share1, double drive,
                                             double pressure1, double pressure2,
                                             double correction_limit) noexcept nogil:
    """Two soils in series, each on its own curve. `share1` is the first's part of the saturated resistance."""
    cdef InterfaceFlow one = flow_in_soil_of(soil, cell1, drive, pressure1, pressure2, correction_limit)
    cdef InterfaceFlow two = flow_in_soil_of(soil, cell2, drive, pressure1, pressure2, correction_limit)
    cdef double ratio = one.value / two.value if one.value * two.value > 0.0 else one.drive / two.drive
    cdef double part = 1.0 / (share1 + (1.0 - share1) * ratio)
    cdef double weight1 = share1 * part * part
    cdef double weight2 = (1.0 - share1) * (part * ratio) * (part * ratio)
    return InterfaceFlow(part * one.value,
                         weight1 * one.first + weight2 * two.first,
                         weight1 * one.second + weight2 * two.second,
                         weight1 * one.drive + weight2 * two.drive)
