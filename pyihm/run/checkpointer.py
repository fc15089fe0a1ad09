"""Keeps a run from being lost: writes checkpoints as they fall due or a signal asks, and resumes from one."""

import math
import signal
import threading
import time as clock
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from pyihm.case.problems import BadValue, warn
from pyihm.errors import CaseError
from pyihm.output.checkpoint import write_checkpoint
from pyihm.output.folder import CHECKPOINT, ResultsFolder
from pyihm.output.schedule import Schedule
from pyihm.run.simulation import Simulation
from pyihm.run.stored_run import StoredRun

WALL_INTERVAL = 180.0  # s between checkpoints, unless the case gives a simulated time


class Terminated(SystemExit):
    """SIGTERM. It ends the process with the status that the signal itself would have given."""

    def __str__(self) -> str:
        return "terminated"


class Checkpointer:
    """Taking a checkpoint only reads the simulation, so the results cannot depend on when that happens."""

    def __init__(self, simulation: Simulation, folder: ResultsFolder, digest: Mapping[str, str], calls: Schedule):
        self._simulation, self._folder, self._digest, self._calls = simulation, folder, digest, calls
        self._path = folder.path / CHECKPOINT
        self._signal: int | None = None

    def begin(self, overwrite: bool) -> None:
        self._simulation.recorder.begin(self._folder, overwrite)
        self._plan_next()

    def resume(self, stored: StoredRun) -> None:
        """The simulation must be on the stored mesh."""
        try:
            gained = self._simulation.resume(stored.entries)
        except BadValue as error:
            raise CaseError(f"cannot resume from {self._path}: {error}; use the release that wrote it") from None
        if gained:
            warn(
                str(self._path),
                f"this pyihm stores other water at the same heads; the difference, {gained:.3g} m3, is entered as "
                "assimilated_m3",
            )
        self._simulation.recorder.reopen(self._folder, stored.entries["files"])
        self._calls.done = stored.entries.get("calls", 0)
        self._plan_next()

    def _plan_next(self) -> None:
        every = self._simulation.case.time.checkpoint_every
        self._due = (self._simulation.time // every + 1) * every if every else math.inf
        self._wall_due = math.inf if every else clock.monotonic() + WALL_INTERVAL

    def write(self) -> None:
        mesh = self._simulation.assembly.terrain.mesh  # the centres of its faces tell the order of the arrays
        content: dict[str, Any] = {
            "case": self._digest,
            "faces": mesh.centre + mesh.origin,
            "files": self._folder.mark(),
        }
        content |= {"calls": self._calls.done, **self._simulation.checkpoint_entries()}
        write_checkpoint(self._path, content)
        self._plan_next()

    def after_step(self) -> None:
        asked = self._signal
        if asked or self._simulation.time >= self._due or clock.monotonic() >= self._wall_due:
            self.write()
        if asked:
            raise KeyboardInterrupt("interrupted") if asked == signal.SIGINT else Terminated(128 + asked)

    @contextmanager
    def catching_signals(self) -> Iterator[None]:
        """Put off SIGINT and SIGTERM until the step ends. A second one acts at once, and a script's handlers stay."""
        usual: dict[int, Any] = {signal.SIGINT: signal.default_int_handler, signal.SIGTERM: signal.SIG_DFL}
        may_handle = threading.current_thread() is threading.main_thread()
        ours = [number for number in usual if may_handle and signal.getsignal(number) == usual[number]]

        def hand_back() -> None:
            for number in ours:
                signal.signal(number, usual[number])

        def note(number: int, frame: object) -> None:
            self._signal = number
            hand_back()

        for number in ours:
            signal.signal(number, note)
        try:
            yield
        finally:
            hand_back()
        if self._signal:  # it came after the last step
            self.after_step()
