"""What Model.run returns."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Self

import numpy as np

from pyihm.arrays import Floats
from pyihm.case import units
from pyihm.case.problems import BadValue
from pyihm.errors import CaseError
from pyihm.output import stored
from pyihm.output.cells import cells_of
from pyihm.output.fields import DIMENSIONS, StoredFields
from pyihm.output.frames import Frame, Shape, Topology
from pyihm.variables import describe


@dataclass(frozen=True)
class Results:
    """The content of the three result files.

    Attributes:
        series: Each column of series.csv, by its name.
        fields: `time`, the geometry and each variable of fields.nc, in the same shapes.
        summary: As summary.json.
        directory: Where the files are; None for a run in memory.
    """

    series: Mapping[str, Floats] = field(repr=False)
    fields: Mapping[str, Floats] = field(repr=False)
    summary: Mapping[str, Any]
    directory: Path | None
    _topology: Callable[[], Topology] = field(repr=False)

    @classmethod
    def from_directory(cls, directory: str | os.PathLike[str]) -> Self:
        """Read the results of an earlier run. One that has no summary yet has the status "unfinished"."""
        folder = Path(directory).absolute()
        series, fields = stored.read_series(folder), StoredFields(folder / "fields.nc", stored.read_names(folder))
        return cls(series, fields, stored.read_summary(folder), folder, partial(stored.read_topology, folder))

    def to_pandas(self) -> Any:
        """The series as a ``pandas.DataFrame``, indexed by `time_s`. Needs pandas."""
        import pandas

        return pandas.DataFrame(dict(self.series)).set_index("time_s")

    def to_xugrid(self) -> Any:
        """The fields as a ``xugrid.UgridDataset``. Needs xugrid."""
        import xarray
        import xugrid

        polygons = self._shape.polygons
        grid = xugrid.Ugrid2d(*polygons.map_nodes.T, -1, polygons.face_nodes())
        dataset = xarray.Dataset(coords={"time": ("time", self.fields["time"], {"units": "s"})})
        for name in self.fields.keys() - {"time"}:
            variable, values = describe(name), self.fields[name]
            dimensions = ["time"] * _varies(name, values)
            dimensions += [grid.face_dimension if d == "face" else d for d in DIMENSIONS[variable.location]]
            dataset[name] = dimensions, values, {"units": variable.units, "long_name": variable.meaning}
        return xugrid.UgridDataset(dataset, grids=[grid])

    def to_pyvista(self, time: float | str | None = None, *, part: str | None = None) -> Any:
        """One frame as a ``pyvista.UnstructuredGrid``, with every variable as cell data. Needs the viz extra.

        Args:
            time: Seconds, or a duration such as "90 min". The nearest frame is taken. Default: the last.
            part: "soil", "surface" or "channels". Default: the soil, or the surface if there is none.
        """
        return cells_of(self._frame(time), part).to_pyvista()

    @cached_property
    def _shape(self) -> Shape:
        return Shape(self._topology(), self.fields)

    def _frame(self, time: float | str | None) -> Frame:
        times = self.fields["time"]
        if not len(times):
            raise CaseError("the run has written no fields yet")
        try:
            seconds = times[-1] if time is None else units.quantity(time, units.TIME)
        except BadValue as error:
            raise CaseError(f"time: {error}") from None
        if not 0 <= seconds <= times[-1] * (1 + 1e-9):
            raise CaseError(f"time: {seconds:g} s is outside the fields, which run from 0 to {times[-1]:g} s")
        index, names = int(np.abs(times - seconds).argmin()), [name for name in self.fields if name != "time"]
        if self.directory:
            values = stored.read_frame(self.directory, names, index)
        else:
            values = {name: self.fields[name][index if _varies(name, self.fields[name]) else ...] for name in names}
        return Frame(self._shape, float(times[index]), values)


def _varies(name: str, values: Floats) -> bool:
    return values.ndim > len(DIMENSIONS[describe(name).location])
