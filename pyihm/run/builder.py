"""Walks the list of processes: checks each against the case, lays out their unknowns, and builds them."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from pyihm._kernels.arrays import HAS_OPENMP
from pyihm.case.problems import AlreadyReported, Problems
from pyihm.case.schema import CASE_KEYS
from pyihm.case.sections import Section
from pyihm.processes.domain import Domain
from pyihm.processes.process import Process
from pyihm.run.process_list import PROCESSES
from pyihm.system.layout import Group, Layout, Slots

# Each thread needs this many soil cells to earn its keep.
CELLS_PER_THREAD = 10_000


def choose_threads(asked: int | None, cells: int) -> int:
    available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if asked is None and (setting := os.environ.get("OMP_NUM_THREADS", "")).isdecimal():
        asked = int(setting)
    return max(min(asked or available, cells // CELLS_PER_THREAD), 1) if HAS_OPENMP else 1


def _is_process(need: Any) -> bool:
    return isinstance(need, type) and issubclass(need, Process)


class Builder:
    """A fault stops only its own process and those that depend on it, so that all faults are reported together."""

    def __init__(self, case: Section, problems: Problems) -> None:
        self._case, self._problems = case, problems
        self._built: list[Process] = []
        self._failed: set[type[Process]] = set()
        for kind in PROCESSES:
            with self._attempt(kind):
                self._check(kind)

    @contextmanager
    def _attempt(self, kind: type[Process]) -> Iterator[None]:
        succeeded = False
        with self._problems.gather():
            yield
            succeeded = True
        if not succeeded:
            self._failed.add(kind)

    def _check(self, kind: type[Process]) -> None:
        case = self._case
        if getattr(case, kind.table):
            kind.check(case)
            need: Any
            for need in filter(_is_process, kind.needs):
                if not getattr(case, need.table):
                    raise case.fault(kind.table, f"needs a [{need.table}] table")

    def flow_names(self) -> list[str]:
        """Of all that has outflow columns, in the order of the tables."""
        tables = {"boundary", *(kind.table for kind in PROCESSES if kind.has_outflow)}
        names: list[str] = []
        given = [getattr(self._case, table) or [] for table in CASE_KEYS.keys if table in tables]
        for entry in (entry for keys in given for entry in (keys if isinstance(keys, list) else [keys])):
            with self._problems.gather():
                if entry.known_as in names:
                    raise entry.fault("name", f"'{entry.known_as}' is already in use")
                names.append(entry.known_as)
        return names

    def build(self, domain: Domain, threads: int | None) -> list[Process]:
        """The processes that the case asks for. The domain gets its layout on the way."""
        wanted: list[type[Process]] = []
        declared: list[Slots | Group] = []
        for kind in PROCESSES:
            with self._attempt(kind):
                if kind not in self._failed and kind.is_wanted(domain):
                    declared += kind.unknowns(domain)
                    wanted.append(kind)

        mesh = domain.mesh
        cells = mesh.faces * sum(entry.cost * len(entry.quantities) for entry in declared if isinstance(entry, Slots))
        domain.layout = Layout(
            declared, mesh.faces, mesh.edge_faces[: mesh.inner_edges], choose_threads(threads, cells)
        )

        for kind in wanted:
            with self._attempt(kind):
                self._build(kind, domain)
        return self._built

    def _build(self, kind: type[Process], domain: Domain) -> None:
        arguments = []
        for need in kind.needs:  # each, even after one has failed: shared data report their own faults
            with self._problems.gather():
                arguments.append(self._needed(need) if _is_process(need) else domain.shared(need))
        if len(arguments) < len(kind.needs):
            raise AlreadyReported
        arguments += map(self._find, kind.uses)
        keys = getattr(self._case, kind.table)
        make: Callable[..., Process] = kind
        for entry in keys if kind.one_for_each else [keys]:
            with self._attempt(kind):
                self._built.append(make(domain, entry, *arguments))

    def _find(self, kind: type[Process]) -> Process | None:
        if any(issubclass(failed, kind) for failed in self._failed):
            raise AlreadyReported
        return next((process for process in self._built if isinstance(process, kind)), None)

    def _needed(self, kind: Any) -> Process:
        if (process := self._find(kind)) is None:
            raise TypeError(f"{kind.__name__} must come before the processes that need it in PROCESSES")
        return process
