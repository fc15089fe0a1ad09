"""SUNDIALS' CVODE on heads and depths, as in FIHM and PIHM. It does not conserve water exactly."""

import contextlib
import io
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from pyihm.arrays import Floats
from pyihm.case.problems import BadValue
from pyihm.solvers.dense_output import Span
from pyihm.solvers.integrator import Integrator
from pyihm.solvers.ode import Ode
from pyihm.system.contribution import Snapshot
from pyihm.system.equations import System

MOST_RESTARTS = 5  # in a row, after CVODE gives up on a step
# CVODE's history cannot be copied, so a restore makes it again: it repeats the steps since CVODE last began.
# Beginning afresh after this many bounds that work.
LONGEST_HISTORY = 500

# One call into a library: the time and state that it reached, or the reason why it did not.
Outcome = tuple[float, Floats] | str


class _Sundae:
    def __init__(self, ode: Ode, rhs: Callable[..., None], longest: float) -> None:
        from sksundae.cvode import CVODE

        self._solver = CVODE(rhs, **ode.sundae_options(), max_step=0.0 if np.isinf(longest) else longest)

    def begin(self, time: float, y: Floats) -> None:
        self._solver.init_step(time, y)

    def one_step(self, stop: float) -> Outcome:
        with contextlib.redirect_stdout(io.StringIO()):  # it prints its failures
            result = self._solver.step(stop, method="onestep", tstop=stop)
        return (float(result.t), result.y) if result.success else result.message

    def look_back(self, time: float) -> Floats:
        return self._solver.step(time).y


class _Odes:
    def __init__(self, ode: Ode, rhs: Callable[..., None], longest: float) -> None:
        from scikits_odes_sundials.cvode import CVODE

        more = {"max_step_size": 0.0 if np.isinf(longest) else longest, "err_handler": lambda *details: None}
        self._solver = CVODE(rhs, **ode.odes_options(), **more)

    def begin(self, time: float, y: Floats) -> None:
        self._solver.init_step(time, y)

    def one_step(self, stop: float) -> Outcome:
        self._solver.set_options(tstop=stop, one_step_compute=True)
        result = self._solver.step(stop)
        return (float(result.values.t), result.values.y) if result.flag >= 0 else result.message

    def look_back(self, time: float) -> Floats:
        self._solver.set_options(one_step_compute=False)
        return self._solver.step(time).values.y


_LIBRARIES: dict[str, tuple[Any, str]] = {
    "scikit-sundae": (_Sundae, "scikit-sundae, which has no wheel for some platforms; try scikits-odes"),
    "scikits-odes": (_Odes, "the 'odes' extra, which builds against your system's SUNDIALS"),
}


class Cvode(Integrator):
    """Flows are integrated by Simpson's rule on CVODE's own interpolant, so the budget shows its drift."""

    def __init__(self, system: System, tolerance: float, duration: float, ode: Ode, library: str) -> None:
        super().__init__(system, tolerance, duration)
        self._ode = ode
        self._raised: BaseException | None = None
        backend, needs = _LIBRARIES[library]

        def rhs(t: float, y: Floats, ydot: Floats) -> None:
            # An exception cannot cross SUNDIALS, so it fails the step and is raised after it.
            self.effort.newton_iterations += 1
            try:
                ode.rhs(t, y, ydot)
            except BaseException as error:
                self._raised, ydot[:] = error, np.nan

        self._new_solver = partial(backend, ode, rhs, self.longest_step)
        try:
            self._solver = self._new_solver()
        except ImportError:
            raise BadValue(f"needs {needs}") from None
        self.restart(system.start())

    def restart(self, state: Snapshot) -> None:
        self.span = Span(self.system, [state], after_jump=False)
        self._forget()

    def _forget(self) -> None:
        self._start: Snapshot | None = None  # of the next step, while CVODE's history leads up to it
        self._origin: Snapshot | None = None  # where that history begins
        self._stops: tuple[float, ...] = ()  # what each of its steps was given

    def save(self) -> Any:
        return {"span": self.span, "_origin": self._origin, "_stops": self._stops}

    def restore(self, saved: Any) -> None:
        vars(self).update(saved, _start=None)

    def _retrace(self, origin: Snapshot) -> None:
        span, stops, work, goal = self.span, self._stops, self.work(), self.now
        self.restart(origin)
        try:
            for stop in stops:
                self._take(stop)
        finally:
            # Another release or processor may take other steps. Then the history begins at the saved state.
            if self.now.time != goal.time or not np.array_equal(self.now.u, goal.u):
                self._forget()
            self.span = span
            self.set_work(work)

    def _observe(self, time: float, u: Floats) -> Snapshot:
        u = np.array(u, dtype=float)
        self._ode.rhs(time, u, np.empty_like(u))
        return self.system.snapshot(time, u, self.system.engine.water.copy(), self.now.totals, self.system.rates())

    def step(self, stop: float) -> None:
        self.check_progress()
        if self._origin and not self._start:
            self._retrace(self._origin)
        products = self._ode.products
        self._take(stop)
        self.effort.linear_iterations += self._ode.products - products
        self.effort.steps += 1

    def _take(self, stop: float) -> None:
        system, now = self.system, self.now
        jump = system.next_breakpoint(now.time)
        stop = min(stop, jump)
        for _ in range(MOST_RESTARTS):
            if self._start is None:
                self._ode.window = np.nextafter(now.time, np.inf), jump
                self._start, self._origin = self._observe(now.time, now.u), now
                self._solver = self._new_solver()  # a used one keeps some of its past
                self._solver.begin(now.time, now.u)
            self._stops += (stop,)
            if stop - now.time < 1e-13 * stop:  # too short for CVODE to take
                self._finish(now.u, stop, now.u, stop == jump)
                return
            outcome = self._solver.one_step(stop)
            if not isinstance(outcome, str) and outcome[0] == now.time:  # it repeats the end of a step looked into
                outcome = self._solver.one_step(stop)
            if (raised := self._raised) is not None:
                self._raised = None
                self._forget()
                raise raised
            if not isinstance(outcome, str) and outcome[0] > now.time:
                time, u = outcome[0], np.array(outcome[1])
                self._finish(self._solver.look_back((now.time + time) / 2), time, u, time == jump)
                return
            self.effort.rejected_steps += 1
            self._forget()
        cause = outcome.rstrip(".") if isinstance(outcome, str) else "its step vanished"
        raise system.failure(now.time, f"CVODE gave up ({cause}); the bdf integrator may succeed", self.scaled_inflow())

    def _finish(self, middle_u: Floats, time: float, u: Floats, at_jump: bool) -> None:
        start = self._start
        assert start is not None
        size = time - start.time
        middle, end = self._observe(start.time + size / 2, middle_u), self._observe(time, u)
        middle.totals = start.totals + size / 24 * (5 * start.rates + 8 * middle.rates - end.rates)
        end.totals = start.totals + size / 6 * (start.rates + 4 * middle.rates + end.rates)
        points = [start, middle, end] if start.time < middle.time < time else [start, end]
        self.span, self._start = Span(self.system, points, after_jump=False), end
        if at_jump or len(self._stops) >= LONGEST_HISTORY:
            self._forget()
