from pyihm._kernels.hooks import TermWithHooks
from pyihm._kernels.soil.heads import Heads

from pyihm.arrays import Array

class VerticalFlow(TermWithHooks):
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
    def limit_supply(self, supply: Array | None) -> None: ...
    def freeze(self, frozen: bool) -> None: ...
