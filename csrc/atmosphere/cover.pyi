from pyihm._kernels.term import Term

from pyihm.arrays import Array

class Cover(Term):
    def __init__(
        self,
        faces: int,
        height: int,
        edges: int,
        threads: int,
        *,
        is_snow: bool,
        first: int,
        area: Array,
        catch: Array,
        demand: Array,
        limit: Array,
        exposure: Array,
        evaporation: Array,
        passing: Array,
        landing: Array,
    ) -> None: ...
