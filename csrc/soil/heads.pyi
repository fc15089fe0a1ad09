from enum import IntEnum

from pyihm._kernels.soil.cross_terms import CrossTerms
from pyihm._kernels.soil.storage import SoilCells
from pyihm._kernels.term import Term

from pyihm.arrays import Array

class Condition(IntEnum):
    CLOSED = 0
    HEAD = 1
    FLUX = 2
    EXCHANGE = 3

class Heads(Term):
    def __init__(
        self,
        soil: SoilCells,
        cross: CrossTerms | None,
        *,
        correction_limit: float,
        non_orthogonality: float,
        elevation: Array,
        curve: Array,
        ghost_face: Array,
        side_condition: Array,
        side_value: Array,
    ) -> None: ...
