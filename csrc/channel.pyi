from enum import IntEnum

from pyihm._kernels.soil import SoilCells
from pyihm._kernels.term import Term

from pyihm.arrays import Array

class Tie(IntEnum):
    REACH = 0
    WEIR = 1
    BANK = 2
    DEPTH = 3
    NORMAL_DEPTH = 4
    CRITICAL_DEPTH = 5

class Channels(Term):
    def __init__(
        self,
        faces: int,
        height: int,
        edges: int,
        threads: int,
        *,
        soil: SoilCells | None,
        first: int,
        segment: Array,
        law: Array,
        own: Array,
        other: Array,
        cell: Array,
        shape: Array,
        flow: Array,
    ) -> None: ...
