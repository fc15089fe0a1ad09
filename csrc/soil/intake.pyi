from enum import IntEnum

from pyihm._kernels.soil.storage import SoilCells

from pyihm.arrays import Array

class Law(IntEnum):
    KOSTIAKOV = 0
    GREEN_AMPT = 1
    HORTON = 2
    PARLANGE = 3

class Intake(SoilCells):
    def __init__(
        self,
        faces: int,
        height: int,
        edges: int,
        threads: int,
        *,
        law: Law,
        parameters: Array,
        area: Array,
        open_area: Array,
        rain: Array,
        infiltration: Array,
    ) -> None: ...
