"""Keeps a run from being lost: writes checkpoints as they fall due or a signal asks, and resumes from one."""

import math
import signal
import threading
import time as clock
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from pyihm.errors import CaseError
from pyihm.output.checkpoint import Checkpoint, write_checkpoint
from pyihm.output.folder import CHECKPOINT, ResultsFolder, is_finished
from pyihm.output.schedule import Schedule
from pyihm.run.simulation import Simulation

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

    def open(self, overwrite: bool, resume: bool) -> None:
        if resume and self._path.exists():
            self._resume(Checkpoint(self._path))
        else:
            # What a run left before its first checkpoint is worth nothing; a finished run is.
            self._simulation.recorder.begin(self._folder, overwrite or (resume and not is_finished(self._folder.path)))
        self._plan_next()

    def _numbering(self) -> Any:
        """The state is stored in the inner order of the faces."""
        mesh = self._simulation.assembly.terrain.mesh
        return mesh.centre + mesh.origin

    def _resume(self, checkpoint: Checkpoint) -> None:
        simulation, system = self._simulation, self._simulation.system
        before = checkpoint.entry("case", system)
        if changed := [key for key in {**before, **self._digest} if before.get(key) != self._digest.get(key)]:
            raise CaseError(
                f"cannot resume from {self._path}: the case, or a file that it names, has changed in "
                f"{', '.join(changed[:5])}{' and more' * (len(changed) > 5)}. "
                "Undo that, or start again with --overwrite in place of --resume"
            )
        stored, here = checkpoint.entry("faces", system), self._numbering()
        if stored.shape != here.shape or not np.allclose(stored, here, 0, 1e-6):
            raise CaseError(f"cannot resume from {self._path}: its mesh differs; use the installation that wrote it")
        simulation.recorder.reopen(self._folder, checkpoint.entry("files", system))
        simulation.resume(lambda name, default: checkpoint.entry(name, simulation.system, default))
        self._calls.done = checkpoint.entry("calls", system, 0)

    def _plan_next(self) -> None:
        every = self._simulation.case.time.checkpoint_every
        self._due = (self._simulation.time // every + 1) * every if every else math.inf
        self._wall_due = math.inf if every else clock.monotonic() + WALL_INTERVAL

    def write(self) -> None:
        content = {"case": self._digest, "faces": self._numbering(), "files": self._folder.mark()}
        content |= {"calls": self._calls.done, **self._simulation.checkpoint_entries()}
        write_checkpoint(self._path, content, self._simulation.system)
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
