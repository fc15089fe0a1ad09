from pyihm._kernels.term import Term

from pyihm.arrays import Floats, Integers

class Pump(Term):
    def __init__(
        self,
        faces: int,
        height: int,
        edges: int,
        threads: int,
        *,
        slot: Integers,
        share: Floats,
        dry_pressure: Floats,
        length: Floats,
        rate: Floats,
        outflow: Floats,
    ) -> None: ...
