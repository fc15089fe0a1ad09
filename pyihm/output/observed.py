"""Observed series, and how well a run matches them."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from pyihm.arrays import Floats
from pyihm.case import kinds, units
from pyihm.case.problems import BadValue, suggest
from pyihm.case.tables import marks_no_data, read_table
from pyihm.errors import CaseError
from pyihm.output.results import Results
from pyihm.variables import VARIABLES

_GAPS = ("", "na", "n/a", "#n/a", "nan", "null", "-")
_DIMENSIONS = {"1": units.NUMBER, "m": units.LENGTH, "m3": units.VOLUME, "m s-1": units.SPEED}
_DIMENSIONS |= {"m2 s-1": units.Dimension(2, -1), "m3 s-1": units.DISCHARGE, "s": units.TIME}


def units_of(column: str, results: Results) -> str | None:
    """Of a column of the series. A probe's are known only once the run has a summary."""
    if variable := VARIABLES.get(results.summary.get("probes", {}).get(column)):
        return variable.units
    return {"m3s": "m3 s-1", "m3": "m3"}.get(column.rpartition("_")[2])


@dataclass(frozen=True)
class Record:
    """The observations that fall within a run, in SI."""

    series: str
    times: Floats
    values: Floats
    mean_over: float

    def simulated(self, series: Mapping[str, Floats]) -> Floats:
        time, values = series["time_s"], series[self.series]
        if not self.mean_over:
            return np.interp(self.times, time, values)
        # The running total of a flow is exact, however far apart the rows are.
        total = series.get(self.series.removesuffix("s")) if self.series.endswith("_outflow_m3s") else None
        if total is None:
            total = np.concatenate([[0], np.cumsum(np.diff(time) * (values[1:] + values[:-1]) / 2)])
        before, after = np.interp([self.times, self.times + self.mean_over], time, total)
        return np.asarray((after - before) / self.mean_over)

    def scores(self, series: Mapping[str, Floats]) -> dict[str, float]:
        """A score that these values do not define, as with constant ones, is NaN."""
        simulated, observed = self.simulated(series), self.values
        with np.errstate(divide="ignore", invalid="ignore"):
            covariance = np.mean((simulated - simulated.mean()) * (observed - observed.mean()))
            correlation = covariance / (simulated.std() * observed.std())
            ratios = np.array([correlation, simulated.std() / observed.std(), simulated.mean() / observed.mean()])
            scores = {
                "nse": 1 - np.mean((simulated - observed) ** 2) / observed.var() if np.ptp(observed) else np.nan,
                "kge": 1 - np.linalg.norm(ratios - 1) if np.ptp(observed) else np.nan,
                "bias": ratios[2] - 1,
            }
        return {name: float(v) if np.isfinite(v) else np.nan for name, v in scores.items()} | {"count": len(observed)}


@dataclass(frozen=True)
class Observed:
    """A column of measurements in a table whose first column is the time, in seconds or as date-times.

    Empty cells, NA, NaN and marks such as -9999 are gaps. Times outside the run are left out.

    Attributes:
        file: The table.
        series: The column of series.csv that was measured. Default: `column`, or else the run's only outflow rate.
        column: Its name in the table. Default: `series`.
        unit: Of the values. Default: SI.
        mean_over: Each value is the mean over this duration, from its time on. Default: values at an instant.
        begin: Leave out what comes before this duration or date-time.
        end: Leave out what comes after this one.
    """

    file: str | os.PathLike[str]
    _: KW_ONLY
    series: str | None = None
    column: str | None = None
    unit: str | None = None
    mean_over: float | str | None = None
    begin: float | str | datetime | None = None
    end: float | str | datetime | None = None

    def score(self, results: Results) -> dict[str, float]:
        """The Nash-Sutcliffe efficiency `nse`, the Kling-Gupta `kge`, the relative `bias` and the `count` of values."""
        return read_record(self, results).scores(results.series)


def read_record(observed: Observed, results: Results, duration: float | None = None) -> Record:
    """`duration` stands in for that of a run that is yet to be made."""
    path, start = Path(observed.file), results.summary.get("start")
    context = kinds.Context(path.parent, start=start and datetime.fromisoformat(start))

    def setting(name: str, read: Any, default: Any) -> Any:
        try:
            return default if (raw := getattr(observed, name)) is None else read(raw, context)
        except BadValue as error:
            raise CaseError(f"{path}: {name}: {error}") from None

    series = _series_of(observed, [name for name in results.series if name != "time_s"])
    dimension = _DIMENSIONS.get(units_of(series, results) or "")
    if observed.unit and dimension is None:
        raise CaseError(f"{path}: unit: the run has no summary yet to say what '{series}' is in; give values in SI")
    factor = setting("unit", lambda unit, _: units.unit_factor(str(unit), dimension or units.NUMBER), 1.0)
    mean_over = setting("mean_over", kinds.quantity(units.TIME, above=0).read, 0.0)
    duration = results.series["time_s"].max(initial=0.0) if duration is None else duration
    begin, end = max(setting("begin", kinds.seconds, 0.0), 0.0), min(setting("end", kinds.seconds, np.inf), duration)
    try:
        times, values = _read(path, observed.column or series, context.start)
    except BadValue as error:
        raise CaseError(str(error)) from None
    kept = (times >= begin) & (times + mean_over <= end * (1 + 1e-12))
    if not kept.any():
        span = f"its values run from {times[0]:g} to {times[-1]:g} s"
        raise CaseError(f"{path} has no value from {begin:g} to {end:g} s of the run; {span}")
    return Record(series, times[kept], factor * values[kept], mean_over)


def _series_of(observed: Observed, names: list[str]) -> str:
    if observed.series is not None:
        if observed.series not in names:
            cause = f"the run has no '{observed.series}'; {suggest(observed.series, names)}"
            raise CaseError(f"{observed.file}: series: {cause}")
        return observed.series
    rates = [name for name in names if name == observed.column] or [n for n in names if n.endswith("_outflow_m3s")]
    if len(rates) != 1:
        raise CaseError(f"{observed.file}: series: say which column of the run was measured: {', '.join(names)}")
    return rates[0]


def _read(path: Path, column: str, start: datetime | None) -> tuple[Floats, Floats]:
    table = read_table(path, column)
    times, at = table.times(start), table.position(column)
    if at == 0:
        raise BadValue(f"{path}: the first column must be the time, and '{column}' a later one")
    rows = [row for row, cell in enumerate(table.columns[at]) if cell.strip().casefold() not in _GAPS]
    columns: list[Sequence[str]] = [[cells[row] for row in rows] for cells in table.columns]
    values = replace(table, lines=table.lines[rows], columns=columns).numbers(column)
    if not (real := ~marks_no_data(values)).any():
        raise BadValue(f"{path} has no values in column '{column}'")
    return times[rows][real], values[real]
