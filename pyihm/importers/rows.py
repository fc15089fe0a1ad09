"""One file of a deck, read from the top, however an editor or a spreadsheet has saved it."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from pyihm.arrays import Floats, Integers, first_true
from pyihm.case.dates import BadDate, read_dates
from pyihm.case.problems import BadValue
from pyihm.case.tables import marks_no_data, to_number
from pyihm.case.text import COMMENT, read_text

# Commas part the cells if one follows a name, or two stand in a word that is not a number in groups of thousands.
_COMMA_SEPARATED = re.compile(
    r"^[A-Za-z]\w*\+?,[-+.\d]|^(?![-+]?\d{1,3}(,\d{3})+(\.\d+)?(\s|$))[-+.\d]+, ?[-+.\deE]*,", re.MULTILINE
)


def _is_number(word: str) -> bool:
    return math.isfinite(to_number(word))


class Rows:
    """The lines as words, less comments and titles. What is left unread is added to `notes`."""

    def __init__(self, path: Path, notes: list[str]) -> None:
        text = COMMENT.sub("", read_text(path)).replace('"', " ").replace(";", " ")
        lines = (text.replace(",", " ") if _COMMA_SEPARATED.search(text[:100_000]) else text).split("\n")
        self._rows = [(number, words) for number, line in enumerate(lines, 1) if (words := line.rstrip(", ").split())]
        self._has_points = any("." in word and _is_number(word) for _, words in self._rows[:2000] for word in words)
        self.path, self._next, self._notes = path, 0, notes
        while self.peek() and not any(map(_is_number, self.peek()[:2])):
            self._next += 1

    def fault(self, cause: str, back: int = 0) -> BadValue:
        """Of the line last read, or of the one so many before it."""
        line = self._rows[max(min(self._next, len(self._rows)) - 1 - back, 0)][0] if self._rows else 1
        return BadValue(f"{self.path}, line {line}: {cause}")

    def peek(self) -> list[str]:
        return self._rows[self._next][1] if self._next < len(self._rows) else []

    def words(self, least: int = 1) -> list[str]:
        words, self._next = self.peek(), self._next + 1
        if len(words) < least:
            raise self.fault(f"expected {least} values" if words else "the file ends too soon")
        return words

    def number(self, word: str) -> float:
        if "," in word and self._has_points:
            raise self.fault(f"{word!r:.40} has a comma, and other numbers a point; remove thousands separators")
        if not math.isfinite(value := to_number(word)):
            raise self.fault(f"{word!r:.40} is not a number")
        return value

    def numbers(self, count: int, skip: int = 0) -> list[float]:
        return [self.number(word) for word in self.words(skip + count)[skip : skip + count]]

    def counts(self, how_many: int, skip: int = 0, least: int = 1) -> list[int]:
        """A line that gives the sizes of what follows."""
        values = self.numbers(how_many, skip)
        if any(value % 1 or value < least for value in values):
            raise self.fault(f"expected a count of at least {least}; got {' '.join(f'{v:g}' for v in values)}")
        return list(map(int, values))

    def count(self, skip: int = 0, least: int = 1) -> int:
        return self.counts(1, skip, least)[0]

    def skip_header(self) -> None:
        """Names, and perhaps a row of units."""
        for _ in range(2):
            if self.peek() and not re.match(r"[-+.,]?\d", self.peek()[0]):
                self._next += 1

    def table(self, rows: int, columns: int, header: bool = True, ordered: bool = True) -> Floats:
        """Rows count by their position, so the first column, an index or a time, must be `ordered`."""
        if header:
            self.skip_header()
        table = np.array([self.numbers(columns) for _ in range(rows)]).reshape(rows, columns)
        widths = [len(words) for _, words in self._rows[self._next - rows : self._next]]
        self._check_widths(widths)
        if ordered and rows:
            self.check_order(table[:, 0])
            if len(more := self.peek()) == widths[-1] > 2 and to_number(more[0]) == table[-1, 0] + 1:
                line = self._rows[self._next][0]
                self._notes.append(f"{self.path.name} from line {line}: rows beyond the {rows} that the deck counts.")
        return table

    def _check_widths(self, widths: Sequence[int]) -> None:
        for usual, _ in Counter(widths).most_common(1):
            # An empty cell would shift those after it.
            if (row := first_true(np.array(widths) < usual)) is not None:
                raise self.fault(f"has {widths[row]} values, and other rows {usual}", len(widths) - 1 - row)

    def check_order(self, column: Any) -> None:
        """Of the rows just read."""
        for row in np.flatnonzero(np.asarray(column[1:]) <= np.asarray(column[:-1]))[:1] + 1:
            cause = "repeats" if column[row] == column[row - 1] else "is before"
            raise self.fault(
                f"{column[row]} {cause} the row above; the first column must increase", len(column) - 1 - row
            )

    def check_complete(self, values: Floats) -> None:
        """Of the rows of a record just read, before anything is converted or bounded."""
        for column in values.T:
            if (row := first_true(marks_no_data(column))) is not None:
                raise self.fault(f"{column[row]:g} marks missing data; fill the gap", len(column) - 1 - row)

    def dates(self, cells: Sequence[str]) -> list[datetime]:
        """One for each of the rows just read."""
        try:
            return read_dates(cells)
        except BadDate as error:
            raise self.fault(str(error), len(cells) - 1 - error.row) from None

    def dated_table(self, columns: int) -> tuple[list[datetime], Floats]:
        """As many rows as there are that start with a date."""
        self.skip_header()
        stamps, values, widths = [], [], []
        while self.peek() and self.peek()[0][0].isdigit():
            stamp, rest = _split_date(self.words())
            if len(rest) < columns:
                raise self.fault(f"expected a date-time and {columns} value(s)")
            stamps.append(stamp)
            widths.append(len(rest))
            values.append([self.number(word) for word in rest[:columns]])
        if not stamps:
            raise self.fault("expected rows that start with a date-time such as 2008-10-20 00:00")
        times, table = self.dates(stamps), np.array(values)
        self._check_widths(widths)
        self.check_order(times)
        self.check_complete(table)
        return times, table

    def _seek(self, name: str) -> bool:
        found = next((at for at, (_, words) in enumerate(self._rows) if words[0].upper() == name), None)
        self._next = self._next if found is None else found
        return found is not None

    def setting(self, name: str, default: float | None = None) -> float:
        if self._seek(name):
            return self.numbers(1, 1)[0]
        if default is None:
            raise BadValue(f"{self.path} has no {name}")
        return default

    def date_setting(self, name: str) -> datetime:
        if not self._seek(name):
            raise BadValue(f"{self.path} has no {name}")
        return self.dates([_split_date(self.words(2)[1:])[0]])[0]

    def index(self, numbers: Floats, count: int, what: str) -> Integers:
        """Numbers counted from 1, as indices."""
        if (bad := numbers[(numbers < 1) | (numbers > count) | (numbers % 1 != 0)]).size:
            raise BadValue(f"{self.path} refers to {what} {bad[0]:g}, and there are {count}")
        return numbers.astype(np.intp) - 1


def _split_date(words: list[str]) -> tuple[str, list[str]]:
    """A spreadsheet may drop the time at midnight, or add AM and PM."""
    length = 1
    while length < len(words) and (":" in words[length] or words[length].upper() in ("AM", "PM")):
        length += 1
    return " ".join(words[:length]), words[length:]
