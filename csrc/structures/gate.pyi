from pyihm._kernels.term import Term

from pyihm.arrays import Array

class Gate(Term):
    def __init__(
        self,
        faces: int,
        height: int,
        edges: int,
        threads: int,
        *,
        network_at: int,
        unknown: Array,
        orifice: Array,
        head: Array,
        middle: Array,
        outflow: Array,
    ) -> None: ...
