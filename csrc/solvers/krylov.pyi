from pyihm._kernels.solvers.engine import Engine

from pyihm.arrays import Array

class Gmres:
    def __init__(self, engine: Engine, weight: Array) -> None: ...
    def solve(
        self, right: Array, reduction: float, most_iterations: int, rough: float, out: Array
    ) -> tuple[int, float]: ...
