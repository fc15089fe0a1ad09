"""Standard names and UDUNITS strings, from the table of variables."""

import re
from collections.abc import Iterable

from pyihm.variables import describe

# UDUNITS has no fractional powers. Manning's n is taken as a pure number, with the value that it has in SI.
_UNITS = {"s m-1/3": "1"}


def units_of(name: str) -> str:
    return _UNITS.get(units := describe(name).units, units)


def standard_names(names: Iterable[str]) -> dict[str, str]:
    """Each variable that has a standard name, by that name."""
    words: dict[str, str] = {}  # of the boundaries, wells, sources and gauges
    found = {}
    for name in names:
        owner = name.rpartition(".")[0]
        if owner not in words:
            word = re.sub(r"[^a-z0-9]+", "-", owner.lower()).strip("-") or "unnamed"
            while word in words.values():
                word += "-2"
            words[owner] = word
        if pattern := describe(name).standard_name:
            found[pattern.format(words[owner])] = name
    return found
