"""Fitting a field's infiltration and roughness to measured advance times."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from pyihm.arrays import Floats
from pyihm.model import Model
from pyihm.output.results import Results

__all__ = ["AdvanceFit", "advance_at", "fit_advance"]

# Advance times are as rough as the solver's steps, so their derivatives come from changes of this share.
DIFFERENCE = 0.02
NEIGHBOURS = 4


@dataclass(frozen=True)
class AdvanceFit:
    """What `fit_advance` found.

    Attributes:
        parameters: The fitted values in SI, by dotted key; pass them to `Model.copy`.
        times: The advance times (s) with those values; NaN at a station that the water never reached.
        rms: The root mean square of their differences from the measured ones, in s.
    """

    parameters: dict[str, float]
    times: Floats
    rms: float


def _centres(results: Results, channels: bool) -> tuple[Floats, Floats]:
    prefix, fields = "channel_" if channels else "", results.fields
    if prefix + "advance_time" not in fields:
        raise ValueError(f"the case has no {'[[channel]]' if channels else '[surface]'}, and so no such advance times")
    return np.column_stack([fields[(prefix or "face_") + axis] for axis in "xy"]), fields[prefix + "advance_time"]


def advance_at(results: Results, stations: Any, *, channels: bool = False) -> Floats:
    """The times (s) at which water reached points [[x, y], ...]: on the ground, or in the nearest `channels`.

    Each comes from a plane through the nearest centres, and is NaN if the nearest of all stayed dry.
    """
    centres, times = _centres(results, channels)
    found = []
    for station in np.reshape(stations, (-1, 2)):
        near = np.argsort(np.hypot(*(centres - station).T), kind="stable")[:NEIGHBOURS]
        if np.isnan(times[near[0]]):
            found.append(np.nan)
            continue
        near = near[np.isfinite(times[near])]
        middle, mean = centres[near].mean(axis=0), times[near].mean()
        slope = np.linalg.lstsq(centres[near] - middle, times[near] - mean, rcond=1e-3)[0]
        found.append(max(mean + slope @ (station - middle), 0.0))
    return np.array(found)


def fit_advance(
    model: Model, stations: Any, times: Any, parameters: Mapping[str, tuple[float, float]], *, channels: bool = False
) -> AdvanceFit:
    """Fit case keys to measured advance times, by least squares. The case should run well past the last of them.

    Args:
        model: The case. It is copied, and not run itself.
        stations: Points [[x, y], ...].
        times: When water reached them, in s.
        parameters: For each dotted key, such as "infiltration.k" or "surface.manning", its lowest and highest value
            in SI, both above 0. The search starts from their geometric mean.
        channels: The water runs in furrows.
    """
    from scipy.optimize import least_squares

    stations, measured = np.array(stations, dtype=float), np.array(times, dtype=float)
    if measured.ndim != 1 or stations.shape != (len(measured), 2) or not np.isfinite([*stations.T, measured]).all():
        raise ValueError("give one [x, y] for each time, and finite numbers for all")
    if not parameters or not all(0 < low < high < np.inf for low, high in parameters.values()):
        raise ValueError("give each parameter as (lowest, highest), with 0 < lowest < highest")
    if not 0 < measured.max(initial=0) <= model.end_time:
        raise ValueError(f"the times must end within the case, which ends at {model.end_time:g} s")
    low, high = np.log(list(parameters.values())).T

    def values(logarithms: Any) -> dict[str, float]:
        return dict(zip(parameters, np.exp(logarithms).tolist()))

    def misfit(logarithms: Floats) -> Floats:
        return simulate(tuple(logarithms))[1]

    @cache
    def simulate(logarithms: tuple[float, ...]) -> tuple[Floats, Floats]:
        results = model.copy(values(logarithms)).run()
        ours = advance_at(results, stations, channels=channels)
        # A dry station counts as later the further the water stopped from it, which keeps the search moving.
        centres, advance = _centres(results, channels)
        wet, extent = centres[np.isfinite(advance)], np.ptp(centres, axis=0).max()
        short = np.array([np.hypot(*(wet - station).T).min(initial=extent) for station in stations])
        return ours, np.where(np.isnan(ours), model.end_time * (1 + 2 * short / extent), ours) - measured

    def slopes(logarithms: Floats) -> Floats:
        inward = np.minimum(DIFFERENCE, (high - low) / 2) * np.where(logarithms < (low + high) / 2, 1, -1)
        here = misfit(logarithms)
        return np.column_stack([(misfit(logarithms + step) - here) / step.sum() for step in np.diag(inward)])

    # SciPy scales its first stride and its test of convergence by the size of x, so x is kept near 1.
    shift = (low + high) / 2 - 1
    best = least_squares(
        lambda x: misfit(x + shift),
        np.ones(len(low)),
        lambda x: slopes(x + shift),
        (low - shift, high - shift),
        ftol=1e-3,
        xtol=1e-3,
    )
    return AdvanceFit(values(best.x + shift), simulate(tuple(best.x + shift))[0], float(np.sqrt(np.mean(best.fun**2))))
