"""Columns of a delimited text file, as spreadsheets and loggers save them."""

import csv
import math
import re
from bisect import bisect_right
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from itertools import compress, count, repeat, zip_longest
from pathlib import Path

import numpy as np

from pyihm.arrays import Floats, Integers, Mask, first_true
from pyihm.case.dates import BadDate, is_date, seconds_since
from pyihm.case.problems import BadValue, suggest
from pyihm.case.text import COMMENT, read_text
from pyihm.case.units import TIME, UNITS

_SEPARATORS = (";", "\t", ",", "|", " ")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_TIME_NAME = re.compile(r"time|date|^(t|s|secs?|seconds|mins?|minutes?|h|hrs?|hours?|d|days?)(?![a-z])")
_LONGEST_PREAMBLE = 200  # lines above the header
NO_DATA = (-9999.0, -999.0, -9999.9, -999.9, -999.99, -99999.0, -999999.0, -32767.0, -32768.0)
# These can be true values too, as a pressure of 999.9 hPa is.
_NO_DATA_IF_ALONE = (-99.0, -99.9, -99.99, 999.0, 999.9, 999.99, 9999.0, 9999.9, 99999.0, 999999.0, 32767.0, 65535.0)


def marks_no_data(values: Floats) -> Mask:
    """Where a record holds one of the numbers that stand for a missing value."""
    certain, doubtful = np.isin(values, NO_DATA) | (np.abs(values) >= 1e19), np.isin(values, _NO_DATA_IF_ALONE)
    others = np.abs(values[~certain & ~doubtful]).max(initial=0.0)
    return certain | (doubtful & (np.abs(values) > 3 * others) & (others > 0))


def _plain(name: str) -> str:
    return "_".join(name.casefold().split())


def to_number(cell: str) -> float:
    """NaN if it is none."""
    try:
        return float(cell.replace(",", ".").replace("\u2212", "-").replace("_", "?"))
    except ValueError:
        return math.nan


@dataclass
class Table:
    path: Path
    header: list[str]
    lines: Integers
    columns: list[Sequence[str]]
    time_heading: str  # with what stands under it in a row of units
    _times: dict[datetime | None, Floats] = field(default_factory=dict)

    def __contains__(self, column: str) -> bool:
        return _plain(column) in self.header

    def position(self, column: str) -> int:
        return self.header.index(_plain(column))

    def fault(self, row: int, cause: str) -> BadValue:
        return BadValue(f"{self.path}, line {self.lines[row]}: {cause}")

    def numbers(self, column: str) -> Floats:
        """A column as finite numbers, written with either a decimal point or a decimal comma."""
        if self.header.count(_plain(column)) > 1:
            raise BadValue(f"{self.path} has two columns named '{column}'")
        cells = self.columns[self.position(column)]
        text, values = "".join(cells), None
        if "," in text:
            self._check_commas(column, [cell.strip() for cell in cells])
        elif "_" not in text:  # Python would skip it
            with suppress(ValueError):
                values = np.fromiter(map(float, cells), float, len(cells))
        if values is None:
            values = np.fromiter(map(to_number, cells), float, len(cells))
        if (row := first_true(~np.isfinite(values))) is not None:
            cause = f"{cell!r:.40} is not a number" if (cell := cells[row].strip()) else "the value is missing"
            raise self.fault(row, f"{cause} in column '{column}'")
        return values

    def _check_commas(self, column: str, cells: list[str]) -> None:
        row = next(row for row, cell in enumerate(cells) if "," in cell)
        if any("." in cell for cell in cells):
            raise self.fault(row, f"column '{column}' mixes commas and points; remove thousands separators")
        every = (
            cell for other in self.columns for cell in map(str.strip, other) if re.fullmatch(r"[-+]?\d*,\d+", cell)
        )
        if all(_THOUSANDS.fullmatch(cell) for cell in cells if "," in cell) and all(map(_THOUSANDS.fullmatch, every)):
            raise self.fault(row, f"{cells[row]!r} may hold a decimal or a thousands comma")

    def times(self, start: datetime | None) -> Floats:
        """The first column in seconds from the start of the run, strictly increasing."""
        if start not in self._times:
            cells = list(map(str.strip, self.columns[0]))
            try:
                seconds = self._dated(cells, start) if is_date(cells[0]) else self._counted(start)
            except BadDate as error:
                raise self.fault(error.row, str(error)) from None
            for row in np.flatnonzero(np.diff(seconds) <= 0)[:1] + 1:
                cause = "repeats" if seconds[row] == seconds[row - 1] else "is before"
                raise self.fault(row, f"the time {cells[row]!r} {cause} that of the row above; times must increase")
            self._times[start] = seconds
        return self._times[start]

    def _dated(self, cells: list[str], start: datetime | None) -> Floats:
        if start is None:
            raise self.fault(0, "the times are dates, so the case needs time.start")
        if len(self.columns) > 1 and re.match(r"\s*\d\d?:\d\d", self.columns[1][0]):  # the time of day, on its own
            cells[:] = (f"{day} {clock.strip()}" for day, clock in zip(cells, self.columns[1]))
        return seconds_since(start, cells)

    def _counted(self, start: datetime | None) -> Floats:
        """Seconds, unless the heading names another unit, as `time_min`, `time (h)` and `days since 2020-01-01` do."""
        heading, _, origin = self.time_heading.replace("_", " ").partition(" since ")
        words = ["", *re.findall(r"[a-z]+", heading)]
        named = [word for word in words if len(word) > 2 or word == "hr"] + words[-1:]
        sizes = [UNITS[word][0] for word in named if word in UNITS and UNITS[word][1] == TIME]
        if not sizes and re.search(r"[(\[]|month", heading):
            raise self.fault(0, f"cannot tell the unit of time from the heading {heading!r}; use s, min, h or d")
        if not sizes and "date" in heading:
            raise self.fault(0, f"the column {heading!r} holds plain numbers; save them as dates, or name their unit")
        seconds = self.numbers(self.header[0]) * [1.0, *sizes][-1]
        return seconds + self._dated([origin], start)[0] if is_date(origin := origin.strip(" )]")) else seconds


def _split(line: str, separator: str) -> list[str]:
    if '"' in line:
        line = " ".join(line.split()) if separator == " " else line
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return line.split(None if separator == " " else separator)


def read_table(path: Path, column: str) -> Table:
    """The rows below the line that names `column`. Letter case and spaces in the header do not matter."""
    text = read_text(path)
    lines = text.split("\n")
    filled = plain = list(compress(count(), map(str.strip, lines, repeat(' \t,;|"\xa0'))))
    if "#" in text:
        plain = [number for number in filled if "#" not in lines[number] or not COMMENT.match(lines[number].lstrip())]
    comments = [number for number in filled[:_LONGEST_PREAMBLE] if plain and number < plain[0]]
    seen: set[str] = set()
    try:
        # A title has spaces too, so they come last. NumPy writes its header as a comment.
        for candidates in (plain[:_LONGEST_PREAMBLE], comments[-1:]):
            for separators in (_SEPARATORS[:-1], _SEPARATORS[-1:]):
                for number in reversed(candidates):  # a title may name the column as well
                    for separator in separators:
                        header = [_plain(cell) for cell in _split(lines[number].lstrip("# "), separator)]
                        if len(names := list(filter(None, header))) > 1 and not _is_value(names[0]):
                            seen.update(header if number in plain[:3] else ())
                            if _plain(column) in header:
                                _refuse_second_header(path, lines, number, plain)
                                return _table(path, header, lines, plain[bisect_right(plain, number) :], separator)
    except csv.Error as error:
        raise BadValue(f"{path}: {error}") from None
    names = sorted(name for name in seen if re.match(r"[^\W\d]", name))
    raise BadValue(f"{path} has no column named '{column}'" + (f"; {suggest(column, names)}" if names else ""))


def _refuse_second_header(path: Path, lines: list[str], header: int, plain: list[int]) -> None:
    for number in plain[:_LONGEST_PREAMBLE]:
        if number < header and _plain(lines[number]) == _plain(lines[header]):
            raise BadValue(f"{path}, line {header + 1}: repeats the header of line {number + 1}; keep one table")


def _table(path: Path, header: list[str], lines: list[str], body: list[int], separator: str) -> Table:
    units: list[list[str]] = []
    while body and len(units) < 3 and not any(map(_is_value, _split(lines[body[0]], separator))):
        units.append(_split(lines[body.pop(0)], separator))
    if not body:
        raise BadValue(f"{path} has no rows below its header")
    rows = list(map(lines.__getitem__, body))
    whole, width = separator.join(rows), rows[0].count(separator) + 1
    columns: list[Sequence[str]]
    if separator != " " and '"' not in whole and len(set(map(str.count, rows, repeat(separator)))) == 1:
        cells = whole.split(separator)  # one list, as one for each row takes several times as long
        columns = [cells[at::width] for at in range(width)]
    else:
        split = [_split(row, separator) for row in rows]
        if separator == " ":
            split = [_join_date(cells, len(header)) for cells in split]
            for number, cells in zip(body, split):
                if len(cells) < len(header):  # nothing shows which one is missing
                    raise BadValue(
                        f"{path}, line {number + 1}: the row has {len(cells)} cells and the header {len(header)}"
                    )
        columns = list(zip_longest(*split, fillvalue=""))
    columns += [[""] * len(rows)] * (len(header) - len(columns))
    while not header[-1]:  # a value under no name is most likely the rest of a number with a decimal comma
        header = header[:-1]
    for row, extra in enumerate(zip(*columns[len(header) :])):
        if "".join(extra).strip():
            found = len(_split(rows[row], separator))
            raise BadValue(f"{path}, line {body[row] + 1}: the row has {found} cells and the header {len(header)}")
    first = _time_column(header, columns)
    heading = " ".join([header[first], *(_plain(cells[first]) for cells in units if first < len(cells))])
    order = [*range(first, len(header)), *range(first)]
    return Table(path, [header[at] for at in order], np.array(body) + 1, [columns[at] for at in order], heading)


def _is_value(cell: str) -> bool:
    return not math.isnan(to_number(cell)) or is_date(cell.strip())


def _join_date(cells: list[str], width: int) -> list[str]:
    return [" ".join(cells[:2]), *cells[2:]] if len(cells) == width + 1 and ":" in cells[1] else cells


def _time_column(header: list[str], columns: list[Sequence[str]]) -> int:
    """The first, unless that is a margin, row numbers or a value, and another has dates or is called the time."""
    first = next(at for at, name in enumerate(header) if name or "".join(columns[at]).strip())
    if is_date(columns[first][0].strip()) or _TIME_NAME.search(header[first]):
        return first
    dated = (at for at in range(len(header)) if re.match(r"\s*\d+[-/.]\w+[-/.]\d", columns[at][0]))
    named = (at for at, name in enumerate(header) if re.fullmatch(r"time(_?[(\[]\w+.|_\w{1,7})?", name))
    return next(dated, next(named, first))
