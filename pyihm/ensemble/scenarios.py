"""Scenario tables: a row for each member, and a column for each key.

`case.tables` reads records of numbers: it would take a row of words for one of units, and it drops capitals.
"""

import csv
import os
import re
import tomllib
from pathlib import Path
from typing import Any

from pyihm.case.problems import BadValue, suggest
from pyihm.case.schema import CASE_KEYS
from pyihm.case.text import read_text
from pyihm.ensemble.changes import join_quantity
from pyihm.errors import CaseError

_SEPARATORS = ";\t,|"
_HEADING = re.compile(rf"name|initial_state|({'|'.join(CASE_KEYS.keys)})[.\[].*", re.IGNORECASE)
_NOTES = re.compile(r"(note|remark|comment|description)s?")  # columns for the reader
_COMMA_NUMBER = re.compile(r"([-+]?[\d.]*,[\d.,]*\d(?:[eE][-+]?\d+)?)(\s+(?:[^\W\d]|1/).*|)")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")

Rows = list[tuple[int, list[str]]]  # with the numbers of their lines


def parse_value(text: str) -> Any:
    """A TOML value; anything else counts as a string."""
    try:
        return tomllib.loads(f"value = {text.lower() if text.lower() in ('true', 'false') else text}")["value"]
    except tomllib.TOMLDecodeError:
        return text.strip()


def read_scenarios(path: str | os.PathLike[str]) -> dict[str, dict[str, Any]]:
    """Each row's changes, by its entry in the column `name`, or else by its number. An empty cell changes nothing."""
    try:
        (line, header), *rows = _rows(Path(path))
    except BadValue as error:
        raise CaseError(str(error)) from None
    commas = [match[1] for _, cells in rows for cell in cells if (match := _COMMA_NUMBER.fullmatch(cell))]
    members: dict[str, dict[str, Any]] = {}
    try:
        keys = _keys(header)
        if not rows:
            raise BadValue("there are no rows below this header")
        for line, cells in rows:  # noqa: B007
            if cells == header or any(cell and not key for cell, key in zip(cells, keys + [""] * len(cells))):
                raise BadValue("repeats the header" if cells == header else "a value has no key above it")
            if any(keys[len(cells) :]):
                raise BadValue(f"the row has {len(cells)} cell(s) and the header {len(keys)}")
            given = {key: cell for key, cell in zip(keys, cells) if cell and not _NOTES.fullmatch(key)}
            name = given.pop("name", "" if "name" in keys else str(len(members)))
            if not name or name in members:
                raise BadValue(f"the name '{name}' is already in use" if name else "the name is missing")
            members[name] = {key: _value(cell, commas) for key, cell in given.items()}
    except BadValue as error:
        raise CaseError(f"{path}, line {line}: {error}") from None
    return members


def _rows(path: Path) -> Rows:
    """From the header on. Its separator is the one that splits it into the most keys."""
    lines = read_text(path).replace("\xa0", " ").replace("\u2212", "-").split("\n")

    def split(separator: str, first: int) -> Rows:
        reader = csv.reader((f"{line}\n" for line in lines[first:]), delimiter=separator, skipinitialspace=True)
        rows = ((first + reader.line_num, [cell.strip() for cell in cells]) for cells in reader)
        return [(line, cells) for line, cells in rows if any(cells) and not re.match(r"#(?!\d)", cells[0])]

    def headings(line: str, separator: str) -> int:
        return sum(bool(_HEADING.fullmatch(cell.strip(' \t"'))) for cell in line.split(separator))

    for number, line in enumerate(lines):
        separator = max(_SEPARATORS, key=lambda separator: (headings(line, separator), line.count(separator)))
        if headings(line, separator) and not line.lstrip().startswith("#"):
            try:
                return split(separator, number)
            except csv.Error as error:
                raise BadValue(f"{path}: {error}") from None
    raise BadValue(f"{path} has no header of dotted keys, such as: name,surface.manning,soil.0.ks")


def _keys(header: list[str]) -> list[str]:
    """Keys are in lower case, but for the name of an entry, which comes second."""
    keys: list[str] = []
    for heading in header:
        parts = heading.split(".")
        key = ".".join(part if at == 1 and len(parts) > 2 else part.lower() for at, part in enumerate(parts))
        if key and key in keys:
            raise BadValue(f"two columns are headed '{key}'")
        if (first := re.split(r"[.\[*]", key)[0]) not in (*CASE_KEYS.keys, "name", "") and not _NOTES.fullmatch(key):
            raise BadValue(
                f"the column '{heading}' is no key of a case; {suggest(first, ['name', 'notes', *CASE_KEYS.keys])}"
            )
        keys.append(key)
    return keys


def _value(cell: str, commas: list[str]) -> Any:
    """The table's other numbers tell a decimal comma from one that groups thousands."""
    if not (match := _COMMA_NUMBER.fullmatch(cell)):
        return parse_value(cell)
    if "." in match[1] or match[1].count(",") > 1 or all(map(_THOUSANDS.fullmatch, commas)):
        raise BadValue(f"{cell!r:.40} may hold a decimal or a thousands comma; write it with a point alone")
    return join_quantity(float(match[1].replace(",", ".")), match[2].strip())
