"""What Model.run returns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pyihm.arrays import Floats
from pyihm.mesh.plan import Polygons
from pyihm.output.fields import DIMENSIONS
from pyihm.variables import VARIABLES, describe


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
    _ugrid: Callable[[], Any] = field(repr=False)

    def to_pandas(self) -> Any:
        """The series as a ``pandas.DataFrame``, indexed by `time_s`. Needs pandas."""
        import pandas

        return pandas.DataFrame(dict(self.series)).set_index("time_s")

    def to_xugrid(self) -> Any:
        """The fields as a ``xugrid.UgridDataset``. Needs xugrid."""
        import xarray
        import xugrid

        grid = self._ugrid()
        dataset = xarray.Dataset(coords={"time": ("time", self.fields["time"], {"units": "s"})})
        for name in self.fields.keys() - {"time"}:
            variable = describe(name)
            dimensions = ["time"] * (name in VARIABLES)
            dimensions += [grid.face_dimension if d == "face" else d for d in DIMENSIONS[variable.location]]
            dataset[name] = dimensions, self.fields[name], {"units": variable.units, "long_name": variable.meaning}
        return xugrid.UgridDataset(dataset, grids=[grid])


def ugrid_of(polygons: Polygons) -> Any:
    import xugrid

    return xugrid.Ugrid2d(*polygons.map_nodes.T, -1, polygons.face_nodes())
