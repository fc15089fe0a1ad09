"""Weather from NetCDF: one series, stations or a grid."""

from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from pyihm.arrays import Floats
from pyihm.case import units
from pyihm.case.problems import BadValue, suggest


def _filled(variable: Any, *window: Any) -> Floats:
    return np.ma.filled(np.ma.masked_invalid(variable[window or ...]).astype(float), np.nan)


def _coordinate(file: Any, axis: str, path: Path) -> Any:
    named = [file[name] for name in (axis, f"station_{axis}") if name in file.variables]
    for variable in [*file.get_variables_by_attributes(standard_name=f"projection_{axis}_coordinate"), *named]:
        if "degree" not in getattr(variable, "units", ""):
            return variable
    raise BadValue(f"{path} has no {axis} coordinate in metres; if it is in degrees, project it to the mesh's system")


def read_netcdf(path: Path, name: str, start: datetime | None, end: float) -> tuple[Floats, Floats, Floats, str]:
    """The times (s) that span the run, the values [time, site], the sites [site, xy] and the file's unit."""
    import netCDF4

    try:
        with netCDF4.Dataset(path) as file:
            if name not in file.variables:
                raise BadValue(f"{path} has no variable '{name}'; {suggest(name, file.variables)}")
            variable = file[name]
            clock = file[variable.dimensions[0]]
            unit, since, _ = getattr(clock, "units", "s").partition(" since ")
            times = _filled(clock)
            if since:
                if start is None:
                    raise BadValue(f"{path} has dates, so the case needs time.start")
                times -= np.asarray(netCDF4.date2num(start, clock.units, getattr(clock, "calendar", "standard")), float)
            times = times * units.unit_factor(unit, units.TIME)
            if not (np.diff(times) > 0).all():
                raise BadValue(f"{path}: the first dimension of '{name}' must be a time that increases")
            span = slice(max(int(np.searchsorted(times, 0, "right")) - 1, 0), int(np.searchsorted(times, end)) + 1)
            values, sites = _filled(variable, span), np.zeros((1, 2))
            if values.ndim > 1:
                axes = [_coordinate(file, axis, path) for axis in "xy"]
                spread = [
                    _filled(axis).reshape(
                        [len(file.dimensions[d]) if d in axis.dimensions else 1 for d in variable.dimensions[1:]]
                    )
                    * units.unit_factor(getattr(axis, "units", "m"), units.LENGTH)
                    for axis in axes
                ]
                sites = np.stack(np.broadcast_arrays(*spread), axis=-1).reshape(-1, 2)
            return times[span], values.reshape(len(values), len(sites)), sites, getattr(variable, "units", "")
    except BadValue:
        raise
    except (OSError, IndexError, ValueError) as error:
        raise BadValue(f"cannot read '{name}' from {path}: {error}") from None
