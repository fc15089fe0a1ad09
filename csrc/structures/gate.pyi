from pyihm._kernels.term import Term

from pyihm.arrays import Array
from pyihm.system.layout import Layout

class Gate(Term):
    def __init__(
        self,
        layout: Layout,
        *,
        unknown: Array,
        orifice: Array,
        head: Array,
        middle: Array,
        outflow: Array,
    ) -> None: ...
