# Soil curves from their formulas. See curves.pyx.

cdef struct CurvePoint:
    double saturation  # effective
    double saturation_slope  # by pressure head, 1/m
    double kr
    double kr_slope  # 1/m


# A row of parameters; the same order as CURVE in processes/soil/soils.py.
cdef struct Curve:
    double retention  # a Retention
    double conductivity  # a Conductivity
    double alpha  # 1/m
    double n  # Brooks and Corey's lambda
    double connectivity  # Mualem's l
    double k_alpha  # 1/m
    double k_exponent
    double residual_share  # theta_r / theta_s
    double air_entry  # m of suction
    double rounding  # m of suction over which kr is a cubic


cdef CurvePoint curve_at(const Curve* curve, double suction) noexcept nogil
