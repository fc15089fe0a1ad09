"""The flows that a run accounts for, and where each lies in a vector of rates or totals."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from pyihm._kernels.solvers.ledger import Ledger
from pyihm.arrays import Floats, Integers


class Parts(NamedTuple):
    """Flows in m3/s: entries of a contiguous array that a kernel or a process keeps up to date, times a weight."""

    values: Floats
    at: Integers | None = None  # flat; default: all
    weight: Floats | float = 1.0
    face: Integers | None = None  # that each belongs to; default: all, in order

    def now(self) -> Floats:
        return self.weight * (self.values.ravel() if self.at is None else self.values.ravel()[self.at])


def by_face(flows: Iterable[Parts], faces: int) -> Floats:
    total = np.zeros(faces)
    for parts in flows:
        total += parts.now() if parts.face is None else np.bincount(parts.face, parts.now(), faces)
    return total


@dataclass
class Flow:
    """A term of the budget. Flows of the same kind and name add up."""

    kind: Literal["outflow", "rain", "irrigation", "evapotranspiration", "added_source", "assimilated", "gauge"]
    name: str
    parts: Parts  # out of the domain, at the state last evaluated
    continuous: bool = False  # it cannot jump when the forcing does


class Accounts:
    """A vector holds the flows, then all that crossed the boundaries in either direction, then each flow by face."""

    def __init__(self, flows: Sequence[Flow], face_flows: Sequence[Mapping[str, Sequence[Parts]]], faces: int) -> None:
        flows = [*flows, Flow("assimilated", "", Parts(np.zeros(1)))]
        self.flow_keys = list(dict.fromkeys((flow.kind, flow.name) for flow in flows))
        self.crossed, names = len(self.flow_keys), dict.fromkeys(name for flows_of in face_flows for name in flows_of)
        begins = range(self.crossed + 1, self.crossed + 1 + len(names) * faces, faces)
        self.face_flows = {name: slice(begin, begin + faces) for name, begin in zip(names, begins)}
        self.may_jump = np.ones(begins.stop, dtype=bool)
        by_faces = [(name, parts) for flows_of in face_flows for name in flows_of for parts in flows_of[name]]
        self.ledger = Ledger(begins.stop, len(flows) + len(by_faces))
        for flow in flows:
            row = self.flow_keys.index((flow.kind, flow.name))
            self.may_jump[row] &= not flow.continuous
            self.ledger.add_sum(flow.parts, row, -1 if flow.kind == "gauge" else self.crossed)
        for name, parts in by_faces:
            self.ledger.add_by_face(parts, self.face_flows[name].start, faces)
