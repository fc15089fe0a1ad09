from pyihm.arrays import Array, Floats, Integers

BLOCK: int

def pair_up(start: Array, neighbour: Array, strength: Floats) -> Integers: ...

class Level:
    def __init__(
        self, height: int, edges: int, threads: int, *, side_start: Array, sides: Array, across: Array
    ) -> None: ...
    def attach(
        self,
        coarser: Level,
        *,
        tight: bool,
        parent: Array,
        child_start: Array,
        child: Array,
        member_start: Array,
        member: Array,
        shortening: Array,
    ) -> None: ...
