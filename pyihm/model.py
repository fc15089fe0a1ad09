"""The one door to a simulation, for the command line and for scripts."""

import os
import time as clock
import warnings
from collections.abc import Callable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any, Self

import numpy as np

from pyihm._version import __version__
from pyihm.arrays import Floats
from pyihm.assembly import assemble
from pyihm.case.problems import BadValue, Problems, suggest
from pyihm.case.reader import load_toml, read_case, with_changes
from pyihm.errors import BudgetWarning
from pyihm.output.fields import RESULTS_FORMAT
from pyihm.output.results import Results
from pyihm.recorder import Recorder
from pyihm.solvers.bdf import Bdf
from pyihm.solvers.dense_output import Span
from pyihm.solvers.integrator import Integrator
from pyihm.solvers.ode import Ode
from pyihm.solvers.steady import solve_steady
from pyihm.system import Snapshot

# A steady state's balance is that of its rates over this many seconds.
STEADY_PERIOD = 365.25 * 86400
# A relative balance error above this is reported. Only CVODE comes near it.
LARGEST_DRIFT = 1e-3


class Model:
    """A case, ready to run.

    Args:
        case: The keys of a case file. A field may also be an array or a function.
        threads: The most threads to use. Default: all cores. Results do not depend on it.

    Raises:
        CaseError: With every problem found in the case.
    """

    def __init__(self, case: Mapping[str, Any], *, threads: int | None = None) -> None:
        self._build(case, "case", Path.cwd(), threads)

    @classmethod
    def from_file(
        cls, path: str | os.PathLike[str], *, changes: Mapping[str, Any] | None = None, threads: int | None = None
    ) -> Self:
        """Read a case file. `changes` sets dotted keys, such as ``{"soil.0.ks": "1 m/d"}``."""
        path, model = Path(path), cls.__new__(cls)
        model._build(with_changes(load_toml(path), changes or {}), str(path), path.parent, threads)
        return model

    def _build(self, raw: Mapping[str, Any], source: str, folder: Path, threads: int | None) -> None:
        began = clock.perf_counter()
        if not isinstance(raw, Mapping):
            raise TypeError("Model takes a mapping of case keys; for a case file, use Model.from_file")
        if threads is not None and threads < 1:
            raise ValueError(f"threads must be at least 1; got {threads}")
        problems = Problems()
        self._case = case = read_case(raw, source, folder, problems)
        self._assembly = assemble(case, threads, problems)
        self._system = self._assembly.system
        self._recorder = Recorder(case, self._assembly)
        self._integrator = self._choose_integrator()
        self._time = 0.0
        self._warnings: list[str] = []
        self._state: Snapshot | None = None
        self._steady: Snapshot | None = None
        self._finished: Results | None = None
        self._seconds = clock.perf_counter() - began

    def _choose_integrator(self) -> Integrator:
        solver, system = self._case.solver, self._system
        if solver.integrator == "bdf" or self._case.time.steady:
            return Bdf(system, solver.tolerance, self.end_time)
        from pyihm.solvers.cvode import Cvode

        try:
            return Cvode(system, solver.tolerance, self.end_time, self._ode(system.initial_u), solver.cvode_library)
        except BadValue as error:
            raise solver.fault("cvode_library", str(error)) from None

    def ode(self) -> Ode:
        """The model's equations from its present state, for your own integrator. Stepping them leaves it alone."""
        return self._ode(self._present().u)

    def _ode(self, y0: Floats) -> Ode:
        def read(name: str, time: float, u: Floats) -> Floats:
            unknown = np.full(self._system.infiltrated.stop, np.nan)  # the user's integrator keeps no totals
            return self._read(name, self._system.snapshot(time, u, self._system.engine.hold(u)[0], unknown, unknown))

        return Ode(self._system, y0, self._case.solver.tolerance, self.end_time, read)

    @property
    def time(self) -> float:
        """Seconds from the start."""
        return self._time

    @property
    def end_time(self) -> float:
        """Seconds from the start to the end of the case; 0 for a steady state."""
        return self._case.time.end or 0.0

    def __getitem__(self, name: str) -> Floats:
        """A copy of a variable of fields.nc at the present time: [face] or [layer, face]."""
        return self._read(name, self._present())

    def _read(self, name: str, state: Snapshot) -> Floats:
        if name in self._system.variables:
            return self._assembly.for_user(self._system.read([name], state)[name])
        geometry = self._assembly.geometry()
        if name not in geometry:
            raise KeyError(f"this case has no variable '{name}'; {suggest(name, [*self._system.variables, *geometry])}")
        return geometry[name]

    def _present(self) -> Snapshot:
        if self._state is None or self._state.time != self._time:
            self._state = self._integrator.span.state(self._time)
        return self._steady or self._state

    def advance_to(self, time: float) -> None:
        """Move to `time`, in seconds from the start. The answer does not depend on where you pause.

        Raises:
            SolverError: The model is then left at the last time that it reached.
        """
        self._advance(float(time), None)

    def _advance(self, time: float, after_step: Callable[[], None] | None) -> None:
        if self._case.time.steady:
            raise ValueError("a steady case has no time to advance; call run()")
        if not self._time <= time < float("inf"):
            raise ValueError(f"cannot advance to {time:g} s: the model is already at {self._time:g} s")
        integrator, began = self._integrator, clock.perf_counter()
        try:
            while True:
                self._time = min(integrator.now.time, time)
                self._recorder.record(integrator.span, self._time)
                if after_step:
                    after_step()
                if self._time == time:
                    self._watch_budget()
                    return
                integrator.step(self.end_time if self._time < self.end_time else time)
        finally:
            self._seconds += clock.perf_counter() - began

    def _watch_budget(self) -> None:
        if not self._warnings and (error := self._balance_error()) > LARGEST_DRIFT:
            self._warnings.append(
                f"the water budget has drifted: by {self._time:g} s the balance error is {error:.1e} of the water that "
                'crossed the boundaries. Use a smaller solver.tolerance, or integrator = "bdf"'
            )
            warnings.warn(self._warnings[0], BudgetWarning, stacklevel=4)

    def _solve_steady(self) -> None:
        began = clock.perf_counter()
        try:
            self._steady = solve_steady(self._system, self._case.solver.tolerance, self._integrator.effort)
        finally:
            self._seconds += clock.perf_counter() - began
        self._recorder.record(Span(self._system, [self._steady], after_jump=False), 0.0)

    def run(
        self, directory: str | os.PathLike[str] | None = None, *, overwrite: bool = False, progress: bool = False
    ) -> Results:
        """Run to the end. The results start at 0 s, even after `advance_to`.

        Args:
            directory: Where to write series.csv, fields.nc and summary.json. Default: keep them in memory.
            overwrite: Replace results that are already there.
            progress: Show a progress bar on standard error.

        Raises:
            SolverError: The files then hold the output so far, and the state at the failure.
        """
        if self._finished and self._finished.directory:
            raise RuntimeError(f"this model has already run, into {self._finished.directory}; build a new one")
        if directory is not None:
            self._recorder.write_to(Path(directory), overwrite)
        try:
            if self._case.time.steady:
                self._solve_steady()
            elif progress:
                from pyihm.output.progress import progress_bar

                with progress_bar(self.end_time) as show:
                    self._advance(max(self.end_time, self._time), lambda: show(self._time, self._balance_error()))
            else:
                self._advance(max(self.end_time, self._time), None)
        except BaseException as error:
            self._recorder.record_last(self._present())
            self._finished = self._recorder.finish(self._summary("failed") | {"message": str(error) or repr(error)})
            raise
        self._finished = self._recorder.finish(self._summary("finished"))
        return self._finished

    def _balance_error(self) -> float:
        system = self._system
        if self._steady:
            totals = self._steady.rates * STEADY_PERIOD
            return system.relative_error(system.net_outflow(totals), totals[system.crossed])
        state = self._integrator.now
        return system.relative_error(system.balance_error(state.stored, state.totals), state.totals[system.crossed])

    def _summary(self, status: str) -> dict[str, Any]:
        layout, layers = self._system.layout, self._assembly.layers
        return {
            "format": RESULTS_FORMAT,
            "version": __version__,
            "title": self._case.title,
            "status": status,
            "time_s": self._time,
            "cells": layout.faces * (layers.count if layers else 1),
            "threads": layout.threads,
            **asdict(self._integrator.effort),
            "wall_seconds": self._seconds,
            "balance_error_relative": float(self._balance_error()),
            "warnings": list(self._warnings),
        }
