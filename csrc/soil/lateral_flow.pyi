from pyihm._kernels.soil.heads import Heads
from pyihm._kernels.term import Term

from pyihm.arrays import Array

class LateralFlow(Term):
    def __init__(
        self,
        heads: Heads,
        *,
        edge_columns: Array,
        edge_nodes: Array,
        mixed_edge: Array,
        conductance: Array,
        first_share: Array,
        skew: Array,
        vertical_skew: Array,
        side_start: Array,
        sides: Array,
        flow: Array,
    ) -> None: ...
