"""The system as an ordinary differential equation in its heads and depths."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pyihm.arrays import Floats
from pyihm.system.equations import System

# du/dt = F / (dM/du) needs storage everywhere, so every cell gets this much more, as a share of its error scale
# per metre. For soil that is a specific storage of 1e-7 per metre.
STORAGE_FLOOR = 2e-8
# Absolute tolerances, for a tolerance of 1: of a head and of a depth (m). And the relative one.
HEAD_TOLERANCE, DEPTH_TOLERANCE, RELATIVE_TOLERANCE = 0.1, 1e-3, 0.1


class Ode:
    """dy/dt = rhs(t, y), for your own integrator. Get one from `Model.ode()`.

    The callbacks have the arguments that scikit-sundae passes. Use a Krylov solver with `jac_times_vec`: a lagged
    direct Jacobian can be far off and frozen report success. Stop and restart at each of `breakpoints`.

    Attributes:
        y0: Depths and pressure heads (m) at the model's present time, in an order of its own; see `field`.
        breakpoints: The times (s) at which the forcing jumps or bends.
        rtol: A relative tolerance that matches the case's.
        atol: Absolute tolerances that match the case's.
    """

    def __init__(
        self, system: System, y0: Floats, tolerance: float, end: float, read: Callable[[str, float, Floats], Floats]
    ) -> None:
        self._system, self._engine, self._read = system, system.engine, read
        self.y0 = y0.copy()
        self.breakpoints = system.breakpoints[(system.breakpoints > 0) & (system.breakpoints < end)]
        self.rtol, self.atol = tolerance * RELATIVE_TOLERANCE, np.empty(len(y0))
        self._floor = np.zeros(len(y0))
        for store in system.stores:
            store.block.of(self.atol)[:] = tolerance * (DEPTH_TOLERANCE if store.never_negative else HEAD_TOLERANCE)
            store.block.of(self._floor)[:] = 0.0 if store.never_negative else STORAGE_FLOOR * store.scale
        self._y, self._work = np.full(len(y0), np.nan), np.empty(len(y0))
        self._stamp: tuple[Any, ...] | None = None
        self._bend: Floats | None = None
        self._gamma: float | None = None
        self.window = (0.0, np.inf)  # the forcing is taken within these times
        self.products = 0

    def _linearise(self, t: float, y: Floats) -> None:
        """Evaluate at (t, y), unless that is where the engine already stands."""
        if self._stamp == (t, self.window, self._engine.evaluations) and np.array_equal(y, self._y):
            return
        self._y = np.array(y, dtype=float)
        # An integrator that stops at a breakpoint has come from before it.
        self._system.force(max(np.nextafter(min(t, self.window[1]), -np.inf), self.window[0]))
        self._engine.evaluate(self._y)
        self._capacity = np.maximum(self._engine.capacity, 0.0) + self._floor
        self._slope = self._engine.inflow / self._capacity
        self._stamp, self._bend, self._gamma = (t, self.window, self._engine.evaluations), None, None

    def _storage_term(self) -> Floats:
        """dy/dt times the derivative of the capacity, which comes from a difference within each cell."""
        if self._bend is None:
            step = 1e-6 * np.abs(self._y) + 1e-14
            above, below = (self._engine.storage(self._y + sign * step)[1] for sign in (1, -1))
            self._bend = self._slope * (above - below) / (2 * step) * (self._y != 0)
        return self._bend

    def rhs(self, t: float, y: Floats, ydot: Floats) -> None:
        """Write dy/dt to `ydot`."""
        self._linearise(t, y)
        ydot[:] = self._slope

    def jac_times_vec(self, t: float, y: Floats, ydot: Any, v: Floats, out: Floats) -> None:
        """Write the Jacobian of `rhs` at (t, y) times `v` to `out`. `ydot` is not used."""
        self._linearise(t, y)
        self.products += 1
        v = np.array(v, dtype=float)
        self._engine.jacobian_product(v, self._work)
        out[:] = (self._work - self._storage_term() * v) / self._capacity

    def precondition(
        self, t: float, y: Floats, ydot: Any, r: Floats, out: Floats, gamma: float, delta: float = 0.0, side: int = 1
    ) -> None:
        """Write an approximate solution of (I - gamma J) out = r. `ydot`, `delta` and `side` are not used."""
        self._linearise(t, y)
        if gamma != self._gamma:
            self._engine.factor(gamma, self._capacity + gamma * np.maximum(self._storage_term(), 0.0))
            self._gamma = gamma
        self._engine.precondition(self._capacity * r / gamma, self._work)
        out[:] = self._work

    def field(self, name: str, y: Floats, t: float = 0.0) -> Floats:
        """A variable of fields.nc for the state `y`, as `Model[name]` gives it."""
        return self._read(name, t, np.array(y, dtype=float))

    def sundae_options(self) -> dict[str, Any]:
        """Keyword arguments for ``sksundae.cvode.CVODE(ode.rhs, **options)``."""
        from sksundae.cvode import CVODEJacTimes, CVODEPrecond

        # It counts a callback's parameters, so hand it functions with exactly those that it passes.
        return {
            "rtol": self.rtol,
            "atol": self.atol,
            "linsolver": "gmres",
            "krylov_dim": 30,
            "max_num_steps": 1_000_000,
            "jactimes": CVODEJacTimes(None, lambda t, y, yp, v, out: self.jac_times_vec(t, y, yp, v, out)),
            "precond": CVODEPrecond(None, lambda t, y, yp, r, z, g, d, s: self.precondition(t, y, yp, r, z, g)),
        }

    def odes_options(self) -> dict[str, Any]:
        """Keyword arguments for ``scikits_odes_sundials.cvode.CVODE(ode.rhs, **options)``."""
        return {
            "old_api": False,
            "rtol": self.rtol,
            "atol": self.atol,
            "linsolver": "spgmr",
            "maxl": 30,
            "max_steps": 1_000_000,
            "precond_type": "left",
            "jac_times_vecfn": lambda v, out, t, y, data=None: self.jac_times_vec(t, y, None, v, out),
            "prec_solvefn": lambda t, y, r, z, g, d, s, data=None: self.precondition(t, y, None, r, z, g),
        }
