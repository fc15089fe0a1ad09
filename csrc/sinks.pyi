from enum import IntEnum

from pyihm._kernels.soil import SoilWater
from pyihm._kernels.term import Term

from pyihm.arrays import Floats, Integers

class Sink(IntEnum):
    DRAINAGE = 0
    LEAK = 1
    SEEPAGE = 2
    SCREEN = 3
    DRY_SCREEN = 4
    ROOTS = 5

class Sinks(Term):
    def __init__(
        self,
        soil: SoilWater,
        *,
        cell: Integers,
        law: Floats,
        coefficient: Floats,
        threshold: Floats,
        stress_heads: Floats,
        outflow: Floats,
    ) -> None: ...
