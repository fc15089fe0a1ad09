"""Error measures, and comparisons that several cases share."""

from collections.abc import Mapping
from typing import Any

import numpy as np

import pyihm
from pyihm.arrays import Floats
from validation.study import Table

Curve = tuple[Floats, Floats]  # times and values


def rms(values: Any) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def percent_off(value: float, reference: float) -> float:
    return float(100 * (value / reference - 1))


def within(limit: float) -> dict[str, float]:
    """The mark of a signed error."""
    return {"at_least": -limit, "at_most": limit}


def nse(values: Floats, observed: Floats) -> float:
    """The Nash-Sutcliffe efficiency."""
    return float(1 - np.mean((values - observed) ** 2) / np.var(observed))


def order(sizes: Any, errors: Any) -> float:
    """The observed order of convergence, from cell sizes and their errors."""
    return float(np.polyfit(np.log(sizes), np.log(errors), 1)[0])


def first_time(curve: Curve, level: float) -> float:
    """When a curve first rises past a level; NaN if it never does."""
    time, values = curve
    if not (values > level).any():
        return np.nan
    after = int(np.argmax(values > level))
    pair = slice(max(after - 1, 0), after + 1)
    return float(np.interp(level, values[pair], time[pair]))


def hydrograph(results: pyihm.Results) -> Curve:
    return results.series["time_s"], results.series["outlet_outflow_m3s"]


def parflow_hydrograph(table: Table) -> Curve:
    return table["time_s"].astype(float), table["discharge_m3_per_s"]


def rms_of_peak(curve: Curve, reference: Curve) -> float:
    """The RMS difference at the reference's times, in per cent of its peak."""
    return 100 * rms(np.interp(reference[0], *curve) - reference[1]) / float(reference[1].max())


def curves_by_code(table: Table, time_unit: float, unit: float) -> dict[str, Curve]:
    """Digitised curves in SI, from the columns code, time and value."""
    code, time, value = (table[name] for name in table.dtype.names or ())
    rows = np.argsort(time, kind="stable")
    code, time, value = code[rows], time[rows] * time_unit, value[rows] * unit
    return {str(name): (time[code == name], value[code == name]) for name in np.unique(code)}


def outside_envelope(curve: Curve, others: Mapping[str, Curve]) -> float:
    """The RMS distance from a curve to the range of others, in per cent of their peak.

    It is taken over the times that at least two of the others cover. A digitised curve starts when its flow does, so
    it is zero before its first point.
    """
    time, values = curve
    spread = np.array([np.interp(time, *other, left=0, right=np.nan) for other in others.values()])
    covered = sum((time >= times[0]) & (time <= times[-1]) for times, _ in others.values()) >= np.array(2)
    low, high = np.nanmin(spread[:, covered], axis=0), np.nanmax(spread[:, covered], axis=0)
    return 100 * rms(values[covered] - np.clip(values[covered], low, high)) / float(high.max())


def plot_curves(axes: Any, curves: Mapping[str, Curve], time_unit: float, style: str = "-", **options: Any) -> None:
    for label, (time, values) in curves.items():
        axes.plot(time / time_unit, values, style, label=label, markersize=3, **options)
