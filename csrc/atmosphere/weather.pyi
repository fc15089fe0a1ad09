from pyihm.arrays import Array

class PenmanMonteith:
    def __init__(
        self,
        *,
        temperature: Array,
        humidity: Array,
        wind: Array,
        radiation: Array,
        pressure: Array,
        emission: float,
        absorbed: Array,
        transfer: Array,
        resistance: Array,
        wet_rate: Array,
        dry_rate: Array,
    ) -> None: ...
    def update(self) -> None: ...
