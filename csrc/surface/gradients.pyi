from pyihm._kernels.term import Term

from pyihm.arrays import Array
from pyihm.system.layout import Layout

class SurfaceGradients(Term):
    def __init__(
        self,
        layout: Layout,
        *,
        diffusive: bool,
        area: Array,
        ground: Array,
        depression: Array,
        stencil_start: Array,
        stencil_face: Array,
        stencil_weight: Array,
        stencil_offset: Array,
        neighbour_start: Array,
        neighbour: Array,
    ) -> None: ...
