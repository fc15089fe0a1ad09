"""How a process declares itself. Assembly does the rest, for each one in run/process_list.py."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np

from pyihm._kernels.linear_storage import LinearStorage
from pyihm.arrays import Floats, Mask
from pyihm.case.problems import BadValue
from pyihm.case.sections import Section
from pyihm.case.values import Places
from pyihm.processes.domain import Domain
from pyihm.system.contribution import Contribution, Store
from pyihm.system.layout import Block, Group, Layout, Slots

# Beyond its own scale, a tolerance of 1 allows an error in a depth of this multiple of the depth.
SCALE_PER_DEPTH = 10.0


class Process(Contribution):
    """It is built as ``Process(domain, keys, *needs, *uses)``, where `keys` is the content of its `table`."""

    table: ClassVar[str]  # of the case
    one_for_each: ClassVar[bool] = False  # build one for each entry of an array of tables, and not one for them all
    has_outflow: ClassVar[bool] = False  # the table, or each entry, has a `name`: that of a flow in series.csv
    # Earlier processes that it cannot do without; and shared data, as `Domain.shared` builds them.
    needs: ClassVar[tuple[Callable[..., Any], ...]] = ()
    # Earlier processes that it takes if the case has them, and otherwise None.
    uses: ClassVar[tuple[type["Process"], ...]] = ()

    @classmethod
    def check(cls, case: Section) -> None:
        """Raise a fault if the case has the table, but its other tables do not go with it."""

    @classmethod
    def is_wanted(cls, domain: Domain) -> bool:
        return bool(getattr(domain.case, cls.table))

    @classmethod
    def unknowns(cls, domain: Domain) -> Sequence[Slots | Group]:
        """Each needs a Store of the same name."""
        return ()

    def add_depth_store(
        self, layout: Layout, block: Block, places: Places, area: Floats, scale: float, initial: Floats | float = 0.0
    ) -> None:
        """Make the block depths of water, never negative, over these areas [place]. A tolerance of 1 allows an error
        of `scale` metres in a dry one."""
        self.terms.append(LinearStorage(layout, block, area=area))
        self.stores.append(depth_store(block, places, scale * area, initial))

    def add_depth_variable(self, name: str, block: Block) -> None:
        """Offer a block of depths as a variable that can be read and set."""

        def set_depth(u: Floats, depth: Floats, changed: Mask) -> None:
            if (depth[changed] < 0).any():
                raise BadValue(f"must be at least 0; got {depth.min():g}")
            np.copyto(block.of(u)[:, 0], depth, where=changed)

        self.variables[name], self.setters[name] = lambda state: block.of(state.u)[:, 0], set_depth


def depth_store(block: Block, places: Places, scale: Floats, initial: Floats | float) -> Store:
    """`scale` [place] is the error in m3 that a tolerance of 1 allows in a dry cell."""
    start = np.reshape(initial, (-1, 1))
    return Store(block, places, start, scale[:, None], scale_per_water=SCALE_PER_DEPTH, never_negative=True)
