"""From a TOML file or a mapping to a checked tree of values."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pyihm.case.kinds import Context
from pyihm.case.problems import BadValue, Problems
from pyihm.case.schema import CASE_KEYS
from pyihm.case.sections import Section, read_section
from pyihm.case.soil_rules import check_constants
from pyihm.case.text import read_text
from pyihm.errors import CaseError

MOST_ROWS, MOST_FRAMES = 10_000_000, 1_000_000
_SLIPS = {
    r"[\u2018\u2019\u201c\u201d]": 'use straight quotes, "',
    r"\xa0": "the line has a no-break space; use an ordinary one",
    r'"[^"]*\\': "write a path with /, or in single quotes",
    r"=\s*[-+]?\d+,\d+\s*(#|$)": "write a decimal point, not a comma",
    r"=\s*[-+]?(\.\d|\d+\.(?!\d))": "a decimal point needs a digit on each side",
    r"=\s*[-+]?[\d.]+(e[-+]?\d+)? +[^\s#,\]}]": 'put a value with a unit in quotes, as in "20 mm/h"',
}


def load_toml(path: Path) -> dict[str, Any]:
    text = ""
    try:
        return tomllib.loads(text := read_text(path))
    except BadValue as error:
        raise CaseError(str(error)) from None
    except (ValueError, RecursionError) as error:
        raise CaseError(f"{path}: not valid TOML: {error}{_advice(text, str(error))}") from None


def _advice(text: str, error: str) -> str:
    """For the slips that word processors, Windows paths and habit bring."""
    place = re.search(r"at line (\d+)", error)
    line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
    return next((f"; {advice}" for pattern, advice in _SLIPS.items() if re.search(pattern, line)), "")


def copy_tables(raw: Any) -> Any:
    """A copy of the tables and of the lists that hold them; arrays and functions are shared."""
    if isinstance(raw, Mapping):
        return {key: copy_tables(value) for key, value in raw.items()}
    return [copy_tables(item) for item in raw] if isinstance(raw, list | tuple) else raw


def with_changes(raw: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of a case with dotted keys set. An entry of a list goes by its zero-based number or by its name."""
    changed = copy_tables(raw)
    for dotted, value in changes.items():
        *route, last = re.sub(r"\[(\d+)\]", r".\1", dotted).split(".")
        node = changed
        for part in route:
            node, key = _step(node, part, dotted)
            node = node.setdefault(key, {}) if isinstance(node, dict) else node[key]
        node, key = _step(node, last, dotted)
        node[key] = copy_tables(value)
    return changed


def _step(node: Any, part: str, dotted: str) -> tuple[Any, Any]:
    """The container that `part` indexes, and the index."""
    if isinstance(node, dict):
        return node, part
    if not isinstance(node, list):
        raise CaseError(f"cannot set {dotted}: what comes before '{part}' is a value, not a table")
    names = [entry.get("name") if isinstance(entry, dict) else None for entry in node]
    if part in names:
        return node, names.index(part)
    if part.isdecimal() and int(part) < len(node):
        return node, int(part)
    if len(node) == 1 and not part.isdecimal():
        return _step(node[0], part, dotted)
    raise CaseError(f"cannot set {dotted}: '{part}' is not the name or the number of one of {len(node)} entries")


def read_case(raw: Mapping[str, Any], source: str, folder: Path, problems: Problems) -> Section:
    """Read every key. `source` names the case in messages, and paths are relative to `folder`."""
    case = Section(source, "")
    read_section(raw, CASE_KEYS, case, Context(folder), problems)
    with problems.gather():
        if case.time.steady == ("end" in case.time):
            raise case.fault("time", "give either `end` or `steady = true`")
    for key, most in (("output_every", MOST_ROWS), ("fields_every", MOST_FRAMES)):
        with problems.gather():
            if (every := getattr(case.time, key)) and (outputs := (case.time.end or 0.0) / every) > most:
                raise case.time.fault(key, f"asks for {outputs:.3g} outputs; the limit is {most:.0e}")
    with problems.gather():
        for soil in case.soil:
            check_constants(soil, problems)
    if "surface" not in case and "subsurface" not in case:
        problems.add(case.label(), "there is nothing to solve: give [surface], [subsurface] or both")
    if ("soil" in case) != ("subsurface" in case):
        problems.add(case.label("soil"), "[subsurface] and [[soil]] go together: give both or neither")
    for name in ("well", "source"):
        if raw.get(name) and "subsurface" not in case:
            problems.add(case.label(name), "needs a [subsurface] table")
    with problems.gather():
        if "snow" in case and "weather" not in case:
            raise case.fault("snow", "needs a [weather] table, for the temperature")
        if case.snow and case.snow.all_rain_above < case.snow.all_snow_below:
            raise case.snow.fault("all_rain_above", "must not be below all_snow_below")
    with problems.gather():
        if case.subsurface and "initial" not in case.subsurface and "initial_state" not in case:
            raise case.subsurface.fault("initial", "is required: the state at 0 s")
    with problems.gather():
        if case.subsurface and case.subsurface.model == "richards":
            lumped = ("infiltration_ks", "macropore_depth", "macropore_fraction", "macropore_ks")
            given = [(soil, key) for soil in case.soil for key in lumped] + [
                (case.subsurface.initial or (), "unsaturated_saturation")
            ]
            for table, key in given:
                if key in table:
                    problems.add(table.label(key), 'does not apply with model = "richards"')
    return case
