"""Columns of a delimited text file, as spreadsheets and loggers save them."""

import csv
import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from pyihm.arrays import Floats
from pyihm.case.problems import BadValue, suggest
from pyihm.case.text import read_text
from pyihm.case.units import TIME, UNITS

_SEPARATORS = (";", "\t", ",", "|", " ")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:[T ]+(.*))?")
_YEAR_LAST = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4})(?:[T ]+(.*))?")
_CLOCK = re.compile(r"(\d\d?)(:\d\d(?::\d\d(?:[.,]\d+)?)?)\s*([AP]M)?\s*(Z|[-+]\d\d:?\d\d)?", re.IGNORECASE)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def without_zone(moment: datetime) -> datetime:
    """A date-time with a zone becomes UTC; one without is taken as it stands."""
    return moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment


def _plain(name: str) -> str:
    return " ".join(name.casefold().split())


@dataclass
class Table:
    path: Path
    header: list[str]
    lines: list[int]
    rows: list[list[str]]

    def fault(self, row: int, cause: str) -> BadValue:
        return BadValue(f"{self.path}, line {self.lines[row]}: {cause}")

    def numbers(self, column: str) -> Floats:
        """A column as finite numbers, written with either a decimal point or a decimal comma."""
        if self.header.count(_plain(column)) > 1:
            raise BadValue(f"{self.path} has two columns named '{column}'")
        cells = self._cells(self.header.index(_plain(column)))
        with_comma = [row for row, cell in enumerate(cells) if "," in cell]
        if with_comma and any("." in cell for cell in cells):
            raise self.fault(with_comma[0], f"column '{column}' mixes commas and points; remove thousands separators")
        if with_comma and self._comma_may_group_thousands([cells[row] for row in with_comma]):
            raise self.fault(with_comma[0], f"{cells[with_comma[0]]!r} may hold a decimal or a thousands comma")
        values = np.empty(len(cells))
        for row, cell in enumerate(cells):
            try:
                values[row] = float(cell.replace(",", ".").replace("\u2212", "-").replace("_", "?"))
            except ValueError:
                values[row] = math.nan
            if not math.isfinite(values[row]):
                cause = f"{cell!r:.40} is not a number" if cell else "the value is missing"
                raise self.fault(row, f"{cause} in column '{column}'")
        return values

    def times(self, start: datetime | None) -> Floats:
        """The first column in seconds from the start of the run, strictly increasing."""
        cells = self._cells(0)
        if _YEAR_FIRST.fullmatch(cells[0]) or _YEAR_LAST.fullmatch(cells[0]):
            if start is None:
                raise self.fault(0, "the times are dates, so the case needs time.start")
            seconds = np.array([(moment - start).total_seconds() for moment in self._dates(cells)])
        else:
            seconds = self.numbers(self.header[0]) * self._time_unit()
        for row in np.flatnonzero(np.diff(seconds) <= 0)[:1] + 1:
            cause = "repeats" if seconds[row] == seconds[row - 1] else "is before"
            raise self.fault(row, f"the time {cells[row]!r} {cause} that of the row above; times must increase")
        return seconds

    def _time_unit(self) -> float:
        """Seconds, unless the header ends in another unit, as `time_min` and `time (h)` do."""
        factor, dimension = UNITS.get(["", *re.findall(r"[a-z]+", self.header[0])][-1], (1.0, TIME))
        return factor if dimension == TIME else 1.0

    def _cells(self, column: int) -> list[str]:
        return [row[column] if column < len(row) else "" for row in self.rows]

    def _comma_may_group_thousands(self, cells: list[str]) -> bool:
        every = (cell for row in self.rows for cell in row if re.fullmatch(r"[-+]?\d*,\d+", cell))
        return all(map(_THOUSANDS.fullmatch, cells)) and all(map(_THOUSANDS.fullmatch, every))

    def _dates(self, cells: list[str]) -> list[datetime]:
        year_last = [match for match in map(_YEAR_LAST.fullmatch, cells) if match]
        day_first = any(int(match[1]) > 12 for match in year_last)
        if not day_first and all(int(match[2]) <= 12 for match in year_last) and any(m[1] != m[2] for m in year_last):
            raise self.fault(0, f"cannot tell day from month in {cells[0]!r}; write dates as YYYY-MM-DD")
        moments = []
        for row, cell in enumerate(cells):
            try:
                moments.append(_date(cell, day_first))
            except ValueError:
                raise self.fault(row, f"{cell!r:.40} is not a date-time such as 2008-12-01 06:00") from None
        return moments


def _date(text: str, day_first: bool) -> datetime:
    if match := _YEAR_FIRST.fullmatch(text):
        year, month, day, rest = match.groups()
    elif match := _YEAR_LAST.fullmatch(text):
        day, month, year, rest = match.groups() if day_first else match.group(2, 1, 3, 4)
    else:
        raise ValueError(text)
    clock = _CLOCK.fullmatch(rest or "0:00")
    if not clock:
        raise ValueError(text)
    hour = int(clock[1]) % 12 + 12 * (clock[3].upper() == "PM") if clock[3] else int(clock[1])
    stamp = f"{year}-{month:0>2}-{day:0>2}T{hour:02}{clock[2]}{(clock[4] or '').upper()}"
    return without_zone(datetime.fromisoformat(stamp))


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return line.split()
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True)) if '"' in line else None
    return [cell.strip() for cell in cells or line.split(separator)]


def read_table(path: Path, column: str) -> Table:
    """The rows below the first line that names `column`. Letter case and spaces in the header do not matter."""
    numbered = [
        (number, line)
        for number, line in enumerate(read_text(path).split("\n"), 1)
        if line.strip(' \t,;|"') and not line.lstrip().startswith("#")
    ]
    seen: set[str] = set()
    try:
        for separators in (_SEPARATORS[:-1], _SEPARATORS[-1:]):  # a title has spaces too, so they come last
            for position, (_, line) in enumerate(numbered[:50]):
                for separator in separators:
                    header = [_plain(cell) for cell in _split(line, separator)]
                    if len(list(filter(None, header))) > 1:
                        seen.update(header if position < 3 else ())
                        if _plain(column) in header:
                            return _table(path, header, numbered[position + 1 :], separator)
    except csv.Error as error:
        raise BadValue(f"{path}: {error}") from None
    names = sorted(name for name in seen if re.match(r"[^\W\d]", name))
    raise BadValue(f"{path} has no column named '{column}'" + (f"; {suggest(column, names)}" if names else ""))


def _table(path: Path, header: list[str], body: list[tuple[int, str]], separator: str) -> Table:
    if not body:
        raise BadValue(f"{path} has no rows below its header")
    table = Table(path, header, [number for number, _ in body], [_split(line, separator) for _, line in body])
    for row, cells in enumerate(table.rows):
        if any(cells[len(header) :]):
            raise table.fault(row, f"the row has {len(cells)} cells and the header {len(header)}")
    while not table.header[0] and not any(cells[0] for cells in table.rows):  # an empty margin column
        table.header, table.rows = table.header[1:], [cells[1:] for cells in table.rows]
    return table
