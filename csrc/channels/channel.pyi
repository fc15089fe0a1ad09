from enum import IntEnum

from pyihm._kernels.soil.storage import SoilCells
from pyihm._kernels.term import Term

from pyihm.arrays import Array

class Law(IntEnum):
    REACH = 0
    WEIR = 1
    INTAKE = 2
    BANK = 3
    DEPTH = 4
    NORMAL_DEPTH = 5
    CRITICAL_DEPTH = 6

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
