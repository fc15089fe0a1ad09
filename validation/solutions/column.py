"""Infiltration into a column between two held heads, by a method unlike pyihm's.

Pressure-head form, nodes on the boundaries, arithmetic mean of K, and SciPy's integrator at a tight tolerance.
"""

from collections.abc import Callable

import numpy as np
from scipy.integrate import solve_ivp

from pyihm.arrays import Floats

SoilCurve = Callable[[Floats], Floats]


def infiltrate(
    theta: SoilCurve, conductivity: SoilCurve, length: float, top: float, initial: float, time: float, cells: int = 1000
) -> tuple[Floats, Floats]:
    """Depths, and the pressure heads there at `time`. The base stays at the initial head; all heads are negative."""
    depth, size = np.linspace(0, length, cells + 1, retstep=True)

    def rate(_: float, inner: Floats) -> Floats:
        head = np.concatenate([[top], inner, [initial]])
        k = conductivity(head)
        flux = (k[1:] + k[:-1]) / 2 * (1 - np.diff(head) / size)
        capacity = (theta(inner + 1e-5) - theta(inner - 1e-5)) / 2e-5
        return -np.diff(flux) / (size * capacity)

    start = np.full(cells - 1, initial)
    solution = solve_ivp(rate, (0, time), start, "LSODA", [time], rtol=1e-7, atol=1e-8, lband=1, uband=1)
    if not solution.success:
        raise RuntimeError(solution.message)
    return depth, np.concatenate([[top], solution.y[:, -1], [initial]])
