"""When an inflow has given its volume, or its front has reached a place."""

from collections.abc import Callable
from functools import partial

import numpy as np

from pyihm.case.problems import Problems
from pyihm.case.sections import Section
from pyihm.run.assembly import Assembly
from pyihm.solvers.dense_output import Span
from pyihm.system.contribution import Snapshot

Finder = Callable[[Snapshot, Span], float]  # the time within a step from that state; infinite if not yet


class Cutoffs:
    def __init__(self, case: Section, assembly: Assembly, wet_depth: float, problems: Problems) -> None:
        self._system, self._wet = assembly.system, wet_depth
        self.finders: list[tuple[str, Finder]] = []
        for keys in (*case.inflow, *case.boundary):
            name, cutoff = keys.known_as, keys.cutoff
            if cutoff and cutoff.volume is not None:
                flow = self._system.flow_keys.index(("outflow", name))
                self.finders.append((name, partial(self._given, flow, cutoff.volume)))
            if cutoff and cutoff.front is not None:
                with problems.gather(cutoff.label("front")):
                    variable, place = "water_depth", assembly.terrain.mesh.locate(cutoff.front)
                    if (
                        assembly.network
                        and (keys.into if any(keys is inflow for inflow in case.inflow) else keys.on) == "channel"
                    ):
                        at = assembly.network.places
                        variable = "channel_depth"
                        place = int(np.hypot(at.x - cutoff.front[0], at.y - cutoff.front[1]).argmin())
                    self.finders.append((name, partial(self._reached, variable, place)))
        problems.raise_if_any()

    def _given(self, flow: int, volume: float, before: Snapshot, span: Span) -> float:
        early, late = before.time, span.points[-1].time
        if -span.points[-1].totals[flow] < volume:
            return np.inf
        while early < (middle := (early + late) / 2) < late:
            early, late = (middle, late) if -span.totals(middle)[1][flow] < volume else (early, middle)
        return late

    def _reached(self, variable: str, place: int, before: Snapshot, span: Span) -> float:
        states = before, span.points[-1]
        first, last = (self._system.read([variable], state)[variable][place] for state in states)
        if first >= self._wet or last < self._wet:
            return before.time if first >= self._wet else np.inf
        return float(np.interp(self._wet, [first, last], [state.time for state in states]))

    def first(self, before: Snapshot, span: Span, done: dict[str, float]) -> tuple[float, str] | None:
        """The earliest cut-off in the step from `before`, among the inflows that are not `done`."""
        due = [(find(before, span), name) for name, find in self.finders if name not in done]
        return min(due) if due and min(due)[0] < np.inf else None
