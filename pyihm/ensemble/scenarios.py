"""Scenario tables: a row for each member, and a column for each key."""

import os
import re
import tomllib
from dataclasses import replace
from pathlib import Path
from typing import Any

from pyihm.case.problems import BadValue, suggest
from pyihm.case.schema import CASE_KEYS
from pyihm.case.tables import Table, read_table
from pyihm.case.text import read_text
from pyihm.ensemble.changes import join_quantity
from pyihm.errors import CaseError

_COMMA_NUMBER = re.compile(r"([-+\u2212]?[\d.]*,[\d.,]*\d(?:[eE][-+]?\d+)?)(\s+[^\W\d].*|\s+1/.*|)")


def parse_value(text: str) -> Any:
    """A TOML value; anything else counts as a string."""
    try:
        return tomllib.loads(f"value = {text.lower() if text.lower() in ('true', 'false') else text}")["value"]
    except tomllib.TOMLDecodeError:
        return text.strip()


def read_scenarios(path: str | os.PathLike[str]) -> dict[str, dict[str, Any]]:
    """Each row's changes, by its entry in the column `name`. An empty cell leaves the case's own value."""
    try:
        table = read_table(Path(path), "name")
        keys, named = _keys(table), table.header.index("name")
        members: dict[str, dict[str, Any]] = {}
        for row, cells in enumerate(table.rows):
            name = "".join(cells[named : named + 1])
            if not name or name in members:
                raise table.fault(row, f"the name '{name}' is already in use" if name else "the name is missing")
            members[name] = {}
            for column, cell in enumerate(cells):
                if cell and column != named:
                    if not keys[column]:
                        raise table.fault(row, f"{cell!r:.40} is in a column without a key at its head")
                    members[name][keys[column]] = _value(table, row, column)
    except BadValue as error:
        raise CaseError(str(error)) from None
    return members


def _keys(table: Table) -> list[str]:
    """A table's header has lost its capitals, which the names of entries need: they are found again in the file."""
    above = "\n".join(read_text(table.path).split("\n")[: table.lines[0] - 1])
    keys = []
    for heading in table.header:
        if heading and table.header.count(heading) > 1:
            raise BadValue(f"{table.path} has two columns named '{heading}'")
        if (first := re.split(r"[.\[*]", heading)[0]) not in (*CASE_KEYS.keys, "name", ""):
            raise BadValue(
                f"{table.path}: the column '{heading}' is no key of a case; {suggest(first, CASE_KEYS.keys)}"
            )
        parts = heading.split(".")
        if len(parts) > 2 and (spellings := re.findall(re.escape(heading), above, re.IGNORECASE)):
            parts[1] = spellings[-1].split(".")[1]
        keys.append(".".join(parts))
    return keys


def _value(table: Table, row: int, column: int) -> Any:
    cell = table.rows[row][column].replace("\u2212", "-")
    if not (match := _COMMA_NUMBER.fullmatch(cell)):
        return parse_value(cell)
    # The table as a whole tells a decimal comma from one that groups thousands.
    others = [found[1] for cells in table.rows for other in cells if (found := _COMMA_NUMBER.fullmatch(other))]
    alone = replace(table, header=[table.header[column]], lines=[table.lines[row]], rows=[[match[1], *others]])
    return join_quantity(float(alone.numbers(table.header[column])[0]), match[2].strip())
