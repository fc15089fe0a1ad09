from pyihm._kernels.term import Term

from pyihm.arrays import Array, Floats

def knots() -> Floats: ...

class SoilCells(Term): ...

class SoilWater(SoilCells):
    def __init__(
        self,
        faces: int,
        height: int,
        edges: int,
        threads: int,
        *,
        layers: int,
        parameters: Array,
        tables: Array,
        curve: Array,
        residual: Array,
        drainable: Array,
        compression: Array,
    ) -> None: ...
    def curves(self, pressure: Array) -> tuple[Floats, Floats]: ...
