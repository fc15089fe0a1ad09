from pyihm._kernels.soil import SoilWater
from pyihm._kernels.term import Term

from pyihm.arrays import Floats

class Evaporation(Term):
    def __init__(
        self,
        faces: int,
        height: int,
        edges: int,
        threads: int,
        *,
        soil: SoilWater | None,
        driest: float,
        demand: Floats,
        conductance: Floats,
        half_cell: Floats,
        outflow: Floats,
    ) -> None: ...
