"""Which faces each [[boundary]] of a case holds."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pyihm.arrays import Floats, Integers, Mask
from pyihm.case.problems import Problems
from pyihm.case.sections import Section
from pyihm.case.values import EVERYWHERE, Field, Places


@dataclass
class Patch:
    """A boundary with its faces."""

    keys: Section
    name: str
    type: str
    value: Field | None
    chosen: Mask  # over the candidate faces
    places: Places  # of the chosen ones

    @property
    def indices(self) -> Integers:
        return np.flatnonzero(self.chosen)

    def value_at(self, time: float) -> Floats:
        assert self.value is not None
        return self.value.at(self.places, time)


def select_patches(boundaries: Sequence[Section], on: str, candidates: Places, problems: Problems) -> list[Patch]:
    """The boundaries on one part of the domain's skin. Where two apply, the later one wins."""
    patches: list[Patch] = []
    taken = np.zeros(candidates.x.shape, dtype=bool)
    for keys in reversed(boundaries):
        with problems.gather(keys.label("where")):
            if keys.on != on:
                continue
            selected = (keys.where or EVERYWHERE).holds(candidates)
            if not selected.any():
                spans = (
                    f"{axis} {np.min(v):.10g} to {np.max(v):.10g}"
                    for axis, v in vars(candidates).items()
                    if axis in "xyz"
                )
                raise keys.fault("where", f"selects no face; the midpoints of those on {on} span {', '.join(spans)}")
            chosen = selected & ~taken
            if not chosen.any():
                raise keys.fault("where", "selects no face that a later boundary does not take")
            taken |= chosen
            patch = Patch(keys, keys.known_as, keys.type, keys.value, chosen, candidates[chosen])
            if patch.value is not None:
                patch.value_at(0.0)
            patches.insert(0, patch)
    return patches
