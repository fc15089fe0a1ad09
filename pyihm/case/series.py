"""Values that vary in time: listed, by month, from tables, from NetCDF, or from the nearest station."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np

from pyihm.arrays import Floats, Integers, first_true
from pyihm.case import shapes, units
from pyihm.case.kinds import (
    SPACE,
    TEXT,
    Context,
    Kind,
    choice,
    in_si,
    is_list,
    kind_name,
    only_keys,
    read_field,
    seconds,
)
from pyihm.case.problems import BadValue
from pyihm.case.tables import marks_no_data
from pyihm.case.units import Dimension
from pyihm.case.values import Bounds, Field, Places, course_of, from_record


def _listed_record(rows: Any, context: Context, dimension: Dimension, bounds: Bounds) -> tuple[Floats, Any]:
    if not is_list(rows) or len(rows) == 0 or not all(is_list(row) and len(row) == 2 for row in rows):
        raise BadValue("expected a list of [time, value] pairs")
    times = np.array([seconds(time, context) for time, _ in rows])
    for row in np.flatnonzero(np.diff(times) <= 0)[:1] + 1:
        raise BadValue(f"times must increase, but {times[row]:g} s follows {times[row - 1]:g} s")
    fields = [read_field(value, context, dimension, bounds, SPACE) for _, value in rows]
    constants = [entry.constant for entry in fields]
    return times, fields if None in constants else np.array(constants)


def _file_record(raw: Any, context: Context, dimension: Dimension, bounds: Bounds) -> tuple[Floats, Floats]:
    only_keys(raw, ("file", "column", "unit", "interpolation"))
    column = TEXT.read(raw["column"], context)
    table = context.table(raw.get("file"), column)
    times, numbers = table.times(context.start), table.numbers(column)
    values = in_si(numbers, raw, dimension)
    if (row := first_true(marks_no_data(numbers))) is not None:
        raise table.fault(row, f"{numbers[row]:g} marks missing data; fill the gap")
    if (row := first_true(~bounds.admits(values))) is not None:
        raise table.fault(row, f"the value {bounds.complain(numbers[row])}")
    if times[0] > 0:
        serial = "; if these are a spreadsheet's day numbers, format them as dates" * bool(1e4 < times[0] < 6e4)
        raise table.fault(0, f"the record starts at {times[0]:g} s, after the run does{serial}")
    gaps = np.diff(times)
    if times[-1] + gaps[-1:].sum() < context.end * (1 - 1e-12):
        short = table.fault(-1, f"the record ends at {times[-1]:g} s and the run at {context.end:g} s")
        if values[-1] != 0:
            raise BadValue(f"{short}; add a row at the end time")
        context.warn_once(f"{short}; its last value, 0, is held")
    usual = np.median(gaps) if len(gaps) >= 5 else np.inf
    regular = len(gaps) > 0 and np.mean(np.isclose(gaps, usual)) > 0.75
    if regular and (row := first_true((gaps > 1.5 * usual) & (times[1:] > 0) & (times[:-1] < context.end))) is not None:
        context.warn_once(str(table.fault(row + 1, f"a gap of {gaps[row]:g} s in a record of every {usual:g} s")))
    return times, values


def _monthly_record(values: Any, context: Context, dimension: Dimension, bounds: Bounds) -> tuple[Floats, Any]:
    """Each value stands at the middle of its month, year after year."""
    if not is_list(values) or len(values) != 12:
        raise BadValue("monthly needs twelve values, from January")
    if context.start is None:
        raise BadValue("monthly values need time.start")
    years = range(context.start.year - 1, min(context.start.year + int(context.end / 3e7) + 3, 9999))
    rows = [[datetime(year, month + 1, 16), values[month]] for year in years for month in range(12)]
    return _listed_record(rows, context, dimension, bounds)


def _nearest(sites: Floats) -> Callable[[Places], Integers]:
    """Which site serves each place. The same few sets of places ask again and again."""
    import shapely

    tree, known = shapely.STRtree(shapely.points(sites)), {}

    def nearest(places: Places) -> Integers:
        if id(places) not in known:
            known[id(places)] = places, tree.nearest(shapely.points(places.x, places.y))
        return known[id(places)][1]

    return nearest


def _from_stations(stations: Any, context: Context, kind: Kind) -> Field:
    if not is_list(stations) or not stations or not all(isinstance(s, Mapping) and "at" in s for s in stations):
        raise BadValue("stations must be a list of tables, each with `at` and the keys of a series")
    nearest = _nearest(shapes.coordinates([station["at"] for station in stations]))
    fields = [kind.read({key: value for key, value in station.items() if key != "at"}, context) for station in stations]

    def source(places: Places, time: float) -> Floats:
        first = places[(slice(1),) * places.x.ndim]
        values = [field.course(time) if field.course else field.sample(first, time).item() for field in fields]
        return np.array(values)[nearest(places)]

    return replace(
        fields[0],
        source=source,
        course=None,
        breakpoints=np.concatenate([field.breakpoints for field in fields]),
        largest=max(field.largest for field in fields),
        varies=any(field.varies for field in fields),
        longest_step=min(field.longest_step for field in fields),
    )


def _netcdf_record(raw: Any, context: Context, dimension: Dimension, bounds: Bounds) -> tuple[Floats, Floats, Floats]:
    from pyihm.case.gridded import read_netcdf

    only_keys(raw, ("file", "variable", "unit", "interpolation"))
    path, name = context.path(raw.get("file")), TEXT.read(raw["variable"], context)
    times, values, sites, unit = read_netcdf(path, name, context.start, context.end)
    unit = str(raw.get("unit", unit))
    if dimension == units.SPEED:  # a kilogram of water on a square metre is a millimetre
        unit = re.sub(r"^kg[ ./*]*m(\^|\*\*)?-?2", "mm", unit)
    values = units.to_si(values, unit, dimension) if unit else values
    if times[0] > 0 or times[-1] + np.diff(times[-2:]).sum() < context.end * (1 - 1e-12):
        raise BadValue(f"{path} runs from {times[0]:g} to {times[-1]:g} s, and the run from 0 to {context.end:g} s")
    active = ~np.isnan(values).all(axis=0)  # a grid may be masked beyond the land
    if len(bad := np.argwhere(~bounds.admits(values) & (active | ~active.any()))):
        row, site = bad[0]
        raise BadValue(f"{path}: '{name}' at {times[row]:g} s {bounds.complain(values[row, site])}")
    return times, values[:, active], sites[active]


def series(dimension: Dimension, gentle: bool = False, **limits: float) -> Kind:
    """A `gentle` series brings no water, so the solver need not stop at each bend of it."""
    bounds = Bounds(**limits)

    def read(raw: Any, context: Context) -> Field:
        if not isinstance(raw, Mapping):
            return read_field(raw, context, dimension, bounds, (*SPACE, "t"))
        sites, values = None, np.empty(0)
        if "column" in raw or "variable" in raw:
            linear = choice("steps", "linear").read(raw.get("interpolation", "steps"), context) == "linear"
            if "column" in raw:
                times, values = _file_record(raw, context, dimension, bounds)
            else:
                times, values, sites = _netcdf_record(raw, context, dimension, bounds)
        elif "file" in raw:
            if str(raw["file"]).lower().endswith((".csv", ".nc")):
                raise BadValue("give `column` for a table, or `variable` for a NetCDF file")
            return read_field(raw, context, dimension, bounds, SPACE)
        else:
            only_keys(raw, ("steps", "linear", "monthly", "stations", "file"))
            if len(raw) != 1:
                raise BadValue("give one of steps, linear, monthly, stations or file")
            [(form, content)] = raw.items()
            if form == "stations":
                return _from_stations(content, context, kind)
            linear = form != "steps"
            times, values = (_monthly_record if form == "monthly" else _listed_record)(
                content, context, dimension, bounds
            )

        changes = np.ones(len(times), dtype=bool)
        if isinstance(values, np.ndarray):
            table = values.reshape(len(times), -1)
            course = (
                np.diff(table, axis=0, append=table[-1:]) / np.diff(times, append=np.inf)[:, None] if linear else table
            )
            changes[1:] = np.diff(course, axis=0).any(axis=1)
        before = 0.0 if dimension.time < 0 and not gentle else None
        source = record = from_record(times, values, linear, before)
        if sites is not None:
            nearest = _nearest(sites)

            def source(places: Places, time: float) -> Floats:
                return record(places, time)[nearest(places)]

        largest = np.abs(values).max() if isinstance(values, np.ndarray) else max(entry.largest for entry in values)
        field = Field(context.label, source, bounds, varies=linear, largest=largest)
        if isinstance(values, np.ndarray) and values.ndim == 1 and (before is None or bounds.admits(before)):
            field.course = course_of(times, values, linear, before)
        if gentle and linear and len(times) > 2:
            return replace(field, longest_step=float(np.median(np.diff(times))))
        return replace(field, breakpoints=times[changes])

    kind = Kind(kind_name("series", dimension, bounds), read)
    return kind
