from pyihm._kernels.soil.storage import SoilCells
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
        soil: SoilCells | None,
        driest: float,
        demand: Floats,
        exposure: Floats,
        conductance: Floats,
        half_cell: Floats,
        outflow: Floats,
    ) -> None: ...
