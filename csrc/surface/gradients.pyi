from pyihm._kernels.term import Term

from pyihm.arrays import Array

class SurfaceGradients(Term):
    def __init__(
        self,
        faces: int,
        height: int,
        edges: int,
        threads: int,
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
