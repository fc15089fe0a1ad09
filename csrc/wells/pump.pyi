from pyihm._kernels.term import Term

from pyihm.arrays import Floats, Integers
from pyihm.system.layout import Layout

class Pump(Term):
    def __init__(
        self,
        layout: Layout,
        *,
        unknown: Integers,
        share: Floats,
        dry_pressure: Floats,
        length: Floats,
        rate: Floats,
        outflow: Floats,
    ) -> None: ...
