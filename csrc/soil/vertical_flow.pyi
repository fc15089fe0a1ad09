from pyihm._kernels.soil.heads import Heads
from pyihm._kernels.term import Term

from pyihm.arrays import Array

class VerticalFlow(Term):
    def __init__(
        self,
        heads: Heads,
        *,
        conductance: Array,
        upper_share: Array,
        mixed_column: Array,
        end_condition: Array,
        end_pressure: Array,
        end_elevation: Array,
        rain: Array,
        flow: Array,
    ) -> None: ...
