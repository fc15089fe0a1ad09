"""The files of a run, kept readable at every moment."""

import json
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from pyihm.errors import CaseError
from pyihm.output.fields import FieldsWriter

FILES = ("series.csv", "fields.nc", "summary.json")


def refuse_existing(path: Path) -> None:
    if any(os.path.lexists(path / name) for name in FILES):
        raise CaseError(f"{path} already holds results; choose another folder, or pass --overwrite (overwrite = true)")


class ResultsFolder:
    def __init__(
        self, path: Path, overwrite: bool, columns: Sequence[str], open_fields: Callable[[Path], FieldsWriter]
    ) -> None:
        self.path = path
        if not overwrite:
            refuse_existing(path)
        try:
            path.mkdir(parents=True, exist_ok=True)
            for name in FILES:
                (path / name).unlink(missing_ok=True)
            self.fields = open_fields(path / "fields.nc")
            self._series = (path / "series.csv").open("w", encoding="utf-8", buffering=1)
        except OSError as error:
            raise CaseError(f"cannot write results to {path}: {error.strerror}") from None
        self._series.write(",".join(columns) + "\n")

    def append_row(self, row: Sequence[float]) -> None:
        self._series.write(",".join(map(repr, row)) + "\n")

    def close(self, summary: Mapping[str, Any]) -> None:
        self._series.close()
        self.fields.close()
        draft = self.path / "summary.json.part"
        draft.write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
        draft.replace(self.path / "summary.json")
