"""Finding the files of a deck, and writing the case made from them."""

import json
import math
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from pyihm.arrays import Floats, Integers
from pyihm.case.schema import FORMAT
from pyihm.errors import CaseError
from pyihm.importers.rows import Rows

LEAST_SLOPE = 1e-4  # for a reach that a deck has level or rising


class Deck:
    def __init__(self, folder: Path, name: str, notes: list[str]) -> None:
        self.folder, self.name, self._notes = folder, name, notes
        self.opened: set[Path] = set()

    def file(self, ending: str) -> Rows:
        return self.named(self.name + ending)

    def named(self, name: str) -> Rows:
        """A file in the deck's folder, or in the one above, in any letter case."""
        name = PureWindowsPath(name).name
        folders = (self.folder, self.folder.resolve().parent)
        path = next(
            (f for folder in folders for f in folder.iterdir() if f.name.lower() == name.lower()), self.folder / name
        )
        self.opened.add(path)
        return Rows(path, self._notes)


def classes_of(*columns: Integers) -> list[tuple[tuple[int, ...], dict[str, Any]]]:
    """Each combination of classes that occurs, with the `where` of its faces."""
    combinations, which = np.unique(np.column_stack(columns), axis=0, return_inverse=True)
    return [(tuple(row), {"faces": np.flatnonzero(which.ravel() == i)}) for i, row in enumerate(combinations.tolist())]


def outlet_at(number: int, point: Floats, code: float, slope: float) -> dict[str, Any]:
    """PIHM's and SHUD's code -4 is critical depth, and -3 a zero gradient of depth."""
    kind = {"type": "critical-depth"} if code == -4 else {"type": "normal-depth", "slope": max(slope, LEAST_SLOPE)}
    where = f"hypot(x - ({float(point[0])!r}), y - ({float(point[1])!r})) < 0.01"
    return {"name": f"outlet{number + 1 if number else ''}", "on": "channel", "where": where, **kind}


def edge_outlets(nodes: Floats, ends: Integers, down: Floats, imported: "Imported") -> list[dict[str, Any]]:
    """The outlets of segments that run between nodes [x, y, ground]."""
    if np.isin(down, (-1, -2)).any():
        imported.notes.append("Outlets with a given head or flow became normal-depth ones.")
    return [
        outlet_at(i, last, code, (first[2] - last[2]) / max(math.dist(first[:2], last[:2]), 1e-9))
        for i, ((first, last), code) in enumerate(zip(nodes[ends[down < 0]], down[down < 0]))
    ]


def _toml(value: Any) -> str:
    if isinstance(value, np.ndarray | np.generic):
        return _toml(value.tolist())
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        items = [_toml(item) for item in value]
        lines = [", ".join(items[at : at + 8]) for at in range(0, len(items), 8)]
        return (
            "["
            + (",\n    ".join(lines) if not any(isinstance(item, dict) for item in value) else ", ".join(items))
            + "]"
        )
    if isinstance(value, float):
        return repr(float(f"{value:.15g}"))
    return value.isoformat() if isinstance(value, datetime) else json.dumps(value, ensure_ascii=False)


class Imported:
    def __init__(self, name: str) -> None:
        self.case: dict[str, Any] = {"format": FORMAT, "title": name}
        self.notes: list[str] = []
        self._tables: dict[str, str] = {}

    def add_table(self, name: str, times: Sequence[datetime], columns: dict[str, Floats]) -> dict[str, dict[str, Any]]:
        """Keep a CSV file to be written. Returns the series of each column, interpolated linearly."""
        rows = (
            ",".join([time.isoformat(" "), *(f"{v:.8g}" for v in values)])
            for time, *values in zip(times, *(values.tolist() for values in columns.values()))
        )
        self._tables[name] = "\n".join([",".join(["time", *columns]), *rows, ""])
        return {column: {"file": name, "column": column, "interpolation": "linear"} for column in columns}

    def set_weather(self, stations: Sequence[tuple[Floats, dict[str, dict[str, Any]]]], wind_height: float) -> None:
        """From each station's position and series, `rain` among them."""
        if len(stations) > 1:
            self.notes.append("Each face takes the weather of the nearest station, not that of the one assigned to it.")
        weather = {
            name: {"stations": [{"at": at, **columns[name]} for at, columns in stations]}
            if len(stations) > 1
            else first
            for name, first in stations[0][1].items()
        }
        self.case |= {"forcing": {"rain": weather.pop("rain")}, "weather": {**weather, "wind_height": wind_height}}

    def write(self, folder: Path, overwrite: bool) -> Path:
        lines = [
            "# Imported by pyihm. Not carried over, or changed:",
            *(f"# - {' '.join(note.split())}" for note in self.notes),
        ]
        for name, content in self.case.items():
            if not isinstance(content, dict | list):
                lines.append(f"{name} = {_toml(content)}")
                continue
            for table in content if isinstance(content, list) else [content]:
                lines += ["", f"[[{name}]]" if isinstance(content, list) else f"[{name}]"]
                lines += [f"{key} = {_toml(value)}" for key, value in table.items()]
        files = {**self._tables, "case.toml": "\n".join([*lines, ""])}
        for name in files:
            if not overwrite and (folder / name).exists():
                raise CaseError(f"{folder / name} already exists; choose another folder, or pass --overwrite")
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            (folder / name).write_text(text, encoding="utf-8")
        return folder / "case.toml"
