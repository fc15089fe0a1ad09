from pyihm._kernels.soil import SoilWater
from pyihm._kernels.term import Term

from pyihm.arrays import Array

class Drainage(Term):
    def __init__(self, soil: SoilWater, *, cell: Array, saturated_outflow: Array, outflow: Array) -> None: ...
