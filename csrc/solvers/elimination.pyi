from pyihm.arrays import Array

class Elimination:
    def __init__(self, links: int, *, order: Array, start: Array, later: Array, side: Array, bypass: Array) -> None: ...
