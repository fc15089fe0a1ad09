"""What Model.run returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pyihm.arrays import Floats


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
    directory: Path | None = None
