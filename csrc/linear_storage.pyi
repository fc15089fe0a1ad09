from pyihm._kernels.hooks import TermWithHooks

from pyihm.arrays import Floats
from pyihm.system.layout import Block, Layout

class LinearStorage(TermWithHooks):
    def __init__(self, layout: Layout, block: Block, *, area: Floats) -> None: ...
