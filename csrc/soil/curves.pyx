"""Effective saturation Se and relative conductivity kr at a suction s (m), with their derivatives.

    van Genuchten   Se = (1 + (alpha s)^n)^-m,  m = 1 - 1/n    kr = Se^l (1 - (1 - Se^(1/m))^m)^2
    Gardner         Se = exp(-alpha s)                         kr = Se
    Brooks-Corey    Se = (s / air_entry)^-n                    kr = Se^(l + 2 + 2/n)
    Haverkamp       Se = 1 / (1 + (alpha s)^n)                 kr = 1 / (1 + (k_alpha s)^k_exponent)

kr may instead be Se, or theta / theta_s, to the power k_exponent. curves.pxd gives the parameters.
"""

from libc.math cimport exp, expm1, log, log1p, pow

import numpy as np

from pyihm._kernels.arrays cimport borrow, index

# kr never falls below this, so that 1 / kr and its square are finite.
cdef double DRIEST_KR = 1e-30
LEAST_KR = DRIEST_KR


cpdef enum Retention:
    VAN_GENUCHTEN
    GARDNER
    BROOKS_COREY
    HAVERKAMP


cpdef enum Conductivity:
    OWN  # the law that goes with the retention curve
    SATURATION_POWER
    WATER_CONTENT_POWER


cdef CurvePoint formula(const Curve* curve, double s) noexcept nogil:
    """The plain curves at suction s > 0."""
    cdef double x, m, saturation, decay, kr, kr_decay, pores  # decay = -d log / ds
    if <int>curve.retention == VAN_GENUCHTEN:
        m = 1.0 - 1.0 / curve.n
        x = min(max(pow(curve.alpha * s, curve.n), 1e-100), 1e100)
        saturation = exp(-m * log1p(x))
        decay = m * curve.n * x / ((1.0 + x) * s)
        pores = -expm1(-m * log1p(1.0 / x))  # 1 - (1 - Se^(1/m))^m
        kr = pow(saturation, curve.connectivity) * pores * pores
        kr_decay = decay * (curve.connectivity + 2.0 * (1.0 - pores) / (pores * x))
    elif <int>curve.retention == GARDNER:
        saturation = kr = exp(-curve.alpha * s)
        decay = kr_decay = curve.alpha
    elif <int>curve.retention == BROOKS_COREY:
        m = curve.connectivity + 2.0 + 2.0 / curve.n
        saturation, decay = pow(s / curve.air_entry, -curve.n), curve.n / s
        kr, kr_decay = exp(m * log(saturation)), m * decay
    else:
        x = min(pow(curve.alpha * s, curve.n), 1e100)
        saturation, decay = 1.0 / (1.0 + x), curve.n * x / ((1.0 + x) * s)
        x = min(pow(curve.k_alpha * s, curve.k_exponent), 1e100)
        kr, kr_decay = 1.0 / (1.0 + x), curve.k_exponent * x / ((1.0 + x) * s)
    return CurvePoint(saturation, saturation * decay, kr, kr * kr_decay)


cdef CurvePoint beyond_entry(const Curve* curve, double suction) noexcept nogil:
    """The curves, rescaled to reach 1 at the air entry."""
    cdef CurvePoint entry, point = formula(curve, suction + curve.air_entry)
    cdef double residual = curve.residual_share if <int>curve.conductivity == WATER_CONTENT_POWER else 0.0, content
    if curve.air_entry > 0.0:
        entry = formula(curve, curve.air_entry)
        point = CurvePoint(point.saturation / entry.saturation, point.saturation_slope / entry.saturation,
                           point.kr / entry.kr, point.kr_slope / entry.kr)
    if <int>curve.conductivity != OWN:
        content = residual + (1.0 - residual) * point.saturation
        point.kr = pow(content, curve.k_exponent)
        point.kr_slope = curve.k_exponent * point.kr / content * (1.0 - residual) * point.saturation_slope
    return point


cdef CurvePoint curve_at(const Curve* curve, double suction) noexcept nogil:
    """The curves at `suction` (m) beyond the air entry."""
    if not suction > 0.0:
        return CurvePoint(1.0, 0.0, 1.0, 0.0)
    cdef CurvePoint end, point = beyond_entry(curve, suction)
    cdef double t, fall, end_fall
    if suction < curve.rounding:
        # A monotone cubic, level at saturation, in place of a cusp.
        end = beyond_entry(curve, curve.rounding)
        t, fall = suction / curve.rounding, 1.0 - end.kr
        end_fall = min(end.kr_slope * curve.rounding, 3.0 * fall)
        point.kr = 1.0 - t * t * (3.0 * fall - end_fall + t * (end_fall - 2.0 * fall))
        point.kr_slope = t * (6.0 * fall - 2.0 * end_fall + 3.0 * t * (end_fall - 2.0 * fall)) / curve.rounding
    if not point.kr > DRIEST_KR:
        point.kr, point.kr_slope = DRIEST_KR, 0.0
    return point


def sample(parameters, suction):
    """[point, 4]: saturation, its slope, kr and its slope at `suction` [point], for one Curve."""
    cdef index i, count = len(suction)
    points = np.empty((count, 4))
    cdef const Curve* curve = <const Curve*>borrow(parameters, sizeof(Curve) // sizeof(double))
    cdef const double* given = borrow(suction, count)
    cdef CurvePoint* out = <CurvePoint*>borrow(points, 4 * count)
    for i in range(count):
        out[i] = curve_at(curve, given[i])
    return points
