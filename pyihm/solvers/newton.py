"""Newton-Krylov solution of one implicit step: M(u) - history = gamma F(u)."""

from dataclasses import dataclass

import numpy as np

from pyihm._kernels.krylov import Gmres
from pyihm.arrays import Floats
from pyihm.solvers.integrator import Effort
from pyihm.system import System

# Newton stops at these shares of the error that a step may make: in the mean, and in the worst cell.
MEAN_SHARE, WORST_SHARE = 0.05, 3.0
# A residual that this change of head (m) would remove is rounding error.
HEAD_ROUNDING = 1e-11
# What the budget may miss, as shares of the water that has crossed the boundaries and of that stored.
BUDGET_SHARE, STORAGE_ROUNDING = 1e-11, 1e-16
# The budget is closed by scaling the step's change of state, if by no more than this share.
LARGEST_SCALING = 2e-3
MOST_ITERATIONS = 60
ROUGH_ITERATIONS = 2  # the first ones may leave small terms out of the Jacobian
LINEAR_REDUCTION, MOST_LINEAR_ITERATIONS = 0.02, 200


@dataclass
class Step:
    """The problem of one step."""

    start: Floats  # the state before it
    history: Floats
    gamma: float
    owed: Floats  # [store], m3 that earlier steps left unaccounted for
    crossed: float  # m3 through the boundaries so far


@dataclass
class Solution:
    u: Floats
    water: Floats
    rates: Floats
    owed: Floats
    weight: Floats  # of errors in u, for a tolerance of 1
    iterations: int


class Newton:
    def __init__(self, system: System, effort: Effort) -> None:
        self.system, self.engine, self.effort = system, system.engine, effort
        self._row_weight = 1 / system.scale
        self._gmres = Gmres(self.engine, self._row_weight)
        self._residual, self._change = np.zeros((2, self.engine.size))

    def solve(self, step: Step, u: Floats, tolerance: float, patience: int) -> Solution | None:
        """Iterate from the guess u: `patience` times, and then while the residual still falls fast.

        On success the engine is left linearised at the solution."""
        system = self.system
        length = self._measure(u, step, exact=True)
        lengths = [length]
        for iteration in range(1, MOST_ITERATIONS + 1):
            if not np.isfinite(length):
                return None
            system.factor(u, step.gamma)
            rough = iteration <= ROUGH_ITERATIONS
            count, _ = self._gmres.solve(self._residual, LINEAR_REDUCTION, MOST_LINEAR_ITERATIONS, rough, self._change)
            self.effort.newton_iterations += 1
            self.effort.linear_iterations += count
            u, length = self._search_line(u, step, max(lengths[-3:]))
            stalled = length > 0.5 * lengths[-1]
            lengths.append(length)
            if np.isfinite(length) and (solution := self._accept(u, step, tolerance, stalled)):
                solution.iterations = iteration
                return solution
            if iteration >= patience and min(lengths[-2:]) > 0.3 * min(lengths[:-3]):
                break
        return None

    def _measure(self, u: Floats, step: Step, exact: bool = False) -> float:
        self.engine.evaluate(u, exact)
        return self.engine.residual(step.history, step.gamma, self._row_weight, self._residual)

    def _search_line(self, u: Floats, step: Step, ceiling: float) -> tuple[Floats, float]:
        """Shorten the update until the residual is below its recent high. It may rise on the way past a kink."""
        for share in (1.0, 0.5, 0.2, 0.05):
            trial = self.engine.update(u, self._change, share)
            length = self._measure(trial, step)
            if length <= ceiling:
                break
        return trial, length

    def _accept(self, u: Floats, step: Step, tolerance: float, stalled: bool) -> Solution | None:
        system, engine, norms = self.system, self.engine, self.system.norms
        size, worst = norms.misfit(
            self._residual, engine.water, engine.leak, tolerance / step.gamma, HEAD_ROUNDING / step.gamma
        )
        if size > MEAN_SHARE or worst > WORST_SHARE:
            return None
        # Saturated soil stores too little for its residual to show an error in head.
        weight = norms.error_weight(u, engine.capacity, engine.water)
        if system.has_heads and norms.error_size(self._change, weight) > MEAN_SHARE * tolerance:
            engine.precondition(self._residual, self._change)
            if norms.error_size(self._change, weight) > MEAN_SHARE * tolerance:
                return None
        rates = system.rates()
        owed = step.owed + step.gamma * norms.by_store(self._residual)
        allowed = BUDGET_SHARE * (step.crossed + step.gamma * rates[system.crossed])
        allowed += STORAGE_ROUNDING * norms.by_store(engine.water).sum()
        solution = Solution(u, engine.water.copy(), rates, owed, weight, 0)
        if self._close_budget(solution, step.start, allowed):
            return solution
        # A dry or incompressible store has no room for an old debt; it is enough that the step adds none.
        added = min(np.abs(solution.owed).max(), np.abs(owed - step.owed).max())
        rounding = allowed + 1e-15 * engine.leak.sum() if stalled else 0.01 * allowed
        return solution if added <= rounding else None

    def _close_budget(self, solution: Solution, start: Floats, allowed: float) -> bool:
        """Newton leaves each store a little short or over. Scale every cell's change so that it is neither.

        This costs far less than the iterations that would take the residual to rounding error.
        """
        system, capacity = self.system, self.engine.capacity
        if np.abs(solution.owed).max() <= allowed:
            return True
        motion = solution.u - start
        np.abs(motion, out=motion)
        for store in system.stores:
            if store.never_negative:
                held, moved = system.part(solution.u, store), system.part(motion, store)
                np.minimum(np.maximum(moved, 1e-3 * held), held, out=moved)
        for _ in range(3):
            room = system.norms.dot_by_store(capacity, motion)
            debt = np.abs(solution.owed)
            paid = (debt > 0.1 * allowed) & (debt <= LARGEST_SCALING * room)
            if (debt[~paid] > allowed).any():
                return False
            solution.u = system.norms.add_by_store(solution.u, solution.owed / np.where(paid, room, np.inf), motion)
            water, capacity = self.engine.hold(solution.u)
            solution.owed, solution.water = solution.owed - system.norms.by_store(water, solution.water), water
            if np.abs(solution.owed).max() <= allowed:
                return True
        return False

    def misfit(self) -> Floats:
        """The last residual, on the scale of each cell's errors."""
        return self._residual * self._row_weight
