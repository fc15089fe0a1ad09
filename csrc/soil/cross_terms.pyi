from pyihm.arrays import Array

class CrossTerms:
    def __init__(
        self,
        faces: int,
        columns: int,
        layers: int,
        threads: int,
        *,
        fan_start: Array,
        fan_column: Array,
        fan_weight: Array,
        shifted: Array,
        z_shift: Array,
        per_height_above: Array,
        per_height_below: Array,
        corner_start: Array,
        corner_node: Array,
        corner_gradient: Array,
        tilt: Array,
        dh_dz_weight: Array,
    ) -> None: ...
