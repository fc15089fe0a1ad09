from pyihm.arrays import Array

class Elimination:
    def __init__(self, edges: int, *, order: Array, start: Array, later: Array, side: Array, bypass: Array) -> None: ...
