"""Closed forms of overland flow."""

import numpy as np
from scipy.optimize import brentq

from pyihm.arrays import Floats


def kinematic_outflow(times: Floats, length: float, speed: float, rain: float, duration: float) -> Floats:
    """m2/s from a plane, by characteristics, with q = speed h^(5/3). The rain lasts until the flow is steady."""

    def arrival(depth: float, time: float) -> float:
        """Zero for the depth that reaches the end at this time after the rain."""
        return speed * depth ** (5 / 3) / rain + 5 / 3 * speed * depth ** (2 / 3) * (time - duration) - length

    steady = (rain * length / speed) ** 0.6
    depths = [min(rain * t, steady) if t <= duration else brentq(arrival, 0, steady, (t,)) for t in times]
    return speed * np.array(depths) ** (5 / 3)


def travelling_wave(x: Floats, time: float, speed: float, manning: float) -> Floats:
    """The depth of a zero-inertia wave whose water all moves at one speed over a level bed."""
    return (7 / 3 * (manning * speed) ** 2 * np.maximum(speed * time - x, 0)) ** (3 / 7)
