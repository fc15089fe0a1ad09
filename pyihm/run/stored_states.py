"""States as a checkpoint holds them: with every unknown and every term of the budget known by name.

So another release can read them, though it orders its unknowns otherwise, has more of them, or holds a little more
or less water at the same head.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from pyihm.arrays import Floats, Integers
from pyihm.case.problems import BadValue
from pyihm.output.checkpoint import Record
from pyihm.solvers.dense_output import Span
from pyihm.system.contribution import Snapshot
from pyihm.system.equations import System

# Water that differs by less than this share of all that is stored is the same, but for another processor's rounding.
ROUNDING = 1e-12


def describe_unknowns(system: System) -> dict[str, Any]:
    return {
        "columns": list(system.layout.quantities),
        "groups": [(block.name, block.places) for block in system.layout.groups],
        "stores": [store.name for store in system.stores],
    }


def _budget_terms(system: System) -> dict[str, slice]:
    """Where each term lies in `totals` and `rates`."""
    flows = [*(f"{kind}:{name}" for kind, name in system.flow_keys), "crossed"]
    return {name: slice(at, at + 1) for at, name in enumerate(flows)} | system.face_flows


def by_term(totals: Floats, system: System) -> dict[str, Floats]:
    return {term: totals[at] for term, at in _budget_terms(system).items()}


def from_terms(terms: Mapping[str, Floats], system: System) -> Floats:
    """A term that the checkpoint lacks starts from zero."""
    totals = np.zeros(len(system.may_jump))
    for term, at in _budget_terms(system).items():
        totals[at] = terms.get(term, 0.0)
    return totals


def to_records(item: Any, system: System) -> Any:
    """A copy of a tree, with a Record in place of each Snapshot and Span."""
    if isinstance(item, Span):
        return Record("span", {"points": to_records(list(item.points), system), "after_jump": item.after_jump})
    if isinstance(item, Snapshot):
        parts = {field.name: getattr(item, field.name) for field in fields(item)}
        return Record("snapshot", parts | {name: by_term(parts[name], system) for name in ("totals", "rates")})
    if isinstance(item, Mapping):
        return {name: to_records(part, system) for name, part in item.items()}
    return [to_records(part, system) for part in item] if isinstance(item, list) else item


def _numbered(quantities: Sequence[str]) -> list[tuple[str, int]]:
    """Each with its number among those of the same name, as for the layers of a soil."""
    seen: Counter[str] = Counter()
    numbered = []
    for quantity in quantities:
        numbered.append((quantity, seen[quantity]))
        seen[quantity] += 1
    return numbered


def _positions(stored: Mapping[str, Any], system: System) -> Integers:
    """[stored unknown]: where each lies in the system's u."""
    layout = system.layout
    slots = {slot: number for number, slot in enumerate(_numbered(layout.quantities))}
    groups = {(block.name, block.places): block for block in layout.groups}
    lost = [name for name, number in _numbered(stored["columns"]) if (name, number) not in slots]
    lost += [name for name, count in stored["groups"] if (name, count) not in groups]
    if lost:
        raise BadValue(f"it holds unknowns that this pyihm has no place for: {', '.join(dict.fromkeys(lost))}")
    columns = np.add.outer(np.arange(layout.faces) * layout.height, [slots[s] for s in _numbered(stored["columns"])])
    extra = [groups[name, count].index(np.arange(count)) for name, count in stored["groups"]]
    return np.concatenate([columns.ravel(), *extra])


class StateReader:
    """Turns Records back into states of a system, which it first gives the stored state at 0 s.

    Attributes:
        adapted: Some state is not as it was stored, so the integrator's history no longer fits.
        assimilated: m3 by which the water of a state has changed, at most. It is entered in that state's budget.
    """

    def __init__(self, system: System, unknowns: Mapping[str, Any], initial_u: Floats) -> None:
        self._system = system
        self._positions = None if unknowns == describe_unknowns(system) else _positions(unknowns, system)
        self.adapted, self.assimilated = self._positions is not None, 0.0
        system.begin_from(self._placed(initial_u))

    def _placed(self, stored: Floats) -> Floats:
        """Unknowns that the checkpoint lacks are as the case starts them."""
        if self._positions is None:
            return stored
        u = self._system.initial_u.copy()
        u[self._positions] = stored
        return u

    def read(self, item: Any) -> Any:
        """The reverse of `to_records`."""
        if isinstance(item, Record) and item.kind == "span":
            return Span(self._system, self.read(item.parts["points"]), item.parts["after_jump"])
        if isinstance(item, Record):
            return self._snapshot(**item.parts)
        if isinstance(item, Mapping):
            return {name: self.read(part) for name, part in item.items()}
        return [self.read(part) for part in item] if isinstance(item, list) else item

    def _snapshot(
        self, time: float, u: Floats, water: Floats, stored: Floats, totals: dict[str, Floats], rates: dict[str, Floats]
    ) -> Snapshot:
        system, u = self._system, self._placed(u)
        budget = from_terms(totals, system), from_terms(rates, system)
        state = system.snapshot(time, u, system.engine.storage(u)[0], *budget)
        gained, rounding = float(state.stored.sum() - stored.sum()), ROUNDING * np.abs(water).sum()
        if self._positions is None and max(abs(gained), np.abs(state.water - water).sum()) <= rounding:
            return Snapshot(time, u, water, stored, *budget)
        self.adapted = True
        if abs(gained) > rounding:
            state.totals[system.flow_keys.index(("assimilated", ""))] -= gained
            self.assimilated = max(self.assimilated, gained, key=abs)
        return state
