from enum import IntEnum

from pyihm._kernels.cross_terms import CrossTerms
from pyihm._kernels.soil import SoilCells
from pyihm._kernels.term import Term

from pyihm.arrays import Array

class Condition(IntEnum):
    CLOSED = 0
    HEAD = 1
    FLUX = 2
    EXCHANGE = 3

class Richards(Term):
    def __init__(
        self,
        soil: SoilCells,
        cross: CrossTerms | None,
        *,
        allowance: float,
        crookedness: float,
        elevation: Array,
        curve: Array,
        vertical_conductance: Array,
        upper_share: Array,
        mixed_column: Array,
        end_condition: Array,
        end_pressure: Array,
        end_elevation: Array,
        rain: Array,
        vertical_flow: Array,
        edge_columns: Array,
        edge_nodes: Array,
        mixed_edge: Array,
        lateral_conductance: Array,
        first_share: Array,
        skew: Array,
        climb: Array,
        side_start: Array,
        sides: Array,
        side_condition: Array,
        side_value: Array,
        lateral_flow: Array,
    ) -> None: ...
