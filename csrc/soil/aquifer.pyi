from pyihm._kernels.soil.storage import SoilCells

from pyihm.arrays import Array, Floats

SPANS: int
LEAST_YIELD_SHARE: float
LAST_WATER_DEPTH: float

class Aquifer(SoilCells):
    def __init__(
        self,
        faces: int,
        height: int,
        edges: int,
        threads: int,
        *,
        two_layer: bool,
        column: Array,
        equilibrium: Array,
        rain: Array,
        soil_demand: Array,
        root_demand: Array,
        exposure: Array,
        infiltration: Array,
        evapotranspiration: Array,
    ) -> None: ...
    def at_equilibrium(self, depth: Floats, out: Floats) -> None: ...
