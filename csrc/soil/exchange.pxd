# Flow from the land surface into the top soil cell (de Rooij's Eq. 4 to 6), with I the infiltrability:
#
#     exchange = min(I, rain) + ponded share * max(I - rain, 0)

from pyihm._kernels.smoothing cimport Sloped, ramp
from pyihm._kernels.soil.darcy cimport InterfaceFlow


cdef inline Sloped ponded_share(double depth) noexcept nogil:
    """The share of a face that water of this depth (m) covers."""
    cdef double covering_depth = 1e-4  # m
    cdef Sloped share = ramp(depth / covering_depth)
    return Sloped(share.value, share.slope / covering_depth)


cdef inline InterfaceFlow exchange_flow(double drive, double depth, double rain) noexcept nogil:
    """Per unit of the top half cell's saturated conductance; `rain` is in the same measure (m).

    The soil takes the rain up to its infiltrability, `drive`, and the rest of that on the ponded
    share alone. A negative drive is exfiltration.
    """
    if drive <= rain:
        return InterfaceFlow(drive, 1.0, 1.0, 1.0)
    cdef Sloped ponded = ponded_share(depth)
    return InterfaceFlow(rain + ponded.value * (drive - rain), ponded.value + ponded.slope * (drive - rain),
                         ponded.value, ponded.value)
