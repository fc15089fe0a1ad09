from enum import IntEnum

from pyihm._kernels.soil.storage import SoilCells

from pyihm.arrays import Array
from pyihm.system.layout import Block, Layout

class Law(IntEnum):
    KOSTIAKOV = 0
    GREEN_AMPT = 1
    HORTON = 2
    PARLANGE = 3

class Intake(SoilCells):
    def __init__(
        self,
        layout: Layout,
        block: Block,
        *,
        surface: Block,
        law: Law,
        parameters: Array,
        area: Array,
        rain: Array,
        infiltration: Array,
    ) -> None: ...
