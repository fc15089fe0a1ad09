from pyihm._kernels.atmosphere.cover import Cover

from pyihm.arrays import Array
from pyihm.system.layout import Block, Layout

class Interception(Cover):
    def __init__(self, layout: Layout, block: Block, *, per_leaf_area: Array, **arrays: Array) -> None: ...
    def intercept(
        self, falling: Array, cover: Array, leaf_area: Array, wet_leaf_rate: Array, given_rate: Array
    ) -> None: ...
