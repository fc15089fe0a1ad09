"""The outcomes so far. Each is on disk from the moment that it arrives, so a caller that is killed loses none."""

import json
import os
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from pyihm.case.problems import warn
from pyihm.ensemble.member import MISSING, Outcome
from pyihm.ensemble.table import ENSEMBLE_FORMAT, SOURCE, Row, open_table, read_outcome, write_table
from pyihm.errors import CaseError
from pyihm.output.lock import FolderLock

OTHER_PLACE = "choose another name, or pass --overwrite (overwrite=True)"


class Store:
    """The NetCDF file, and beside it a folder of parts that have not yet been merged into it."""

    def __init__(self, path: Path, case: str, overwrite: bool) -> None:
        self.path, self._case, self._parts = path, case, path.with_name(path.name + ".parts")
        self.rows: dict[str, Row] = {}  # by fingerprint
        self.status: dict[str, str] = {}
        self._merged: dict[str, int] = {}
        self._source = SOURCE  # of the file
        if path.is_dir():
            raise CaseError(f"{path} is a folder; give the name of a file, such as {path / 'ensemble.nc'}")
        self._parts.mkdir(parents=True, exist_ok=True)
        self._lock = FolderLock(self._parts)
        if overwrite:
            path.unlink(missing_ok=True)
            self._remove_parts()
        try:
            self._take_stock()
        except CaseError as error:
            self.close()
            raise CaseError(f"{error}; {OTHER_PLACE}") from None

    def close(self) -> None:
        self._lock.release()
        with suppress(OSError):  # it stays if it holds parts
            self._parts.rmdir()

    def _take_stock(self) -> None:
        cases = {self._case}
        if os.path.lexists(self.path):
            with open_table(self.path) as file:
                cases.add(file.pyihm_case)
                self._source = file.source
                texts = (file[name][:] for name in ("status", "name", "changes", "fingerprint"))
                for member, (status, *row) in enumerate(zip(*texts)):
                    self._note(Row(*row), status)
                    self._merged[row[-1]] = member
        for part in sorted(self._parts.glob("*.npz")):
            head, _ = _read_part(part, arrays=False)
            cases.add(head["case"])
            self._note(Row(**head["row"]), head["status"])
        if len(cases) > 1:
            cause = "the case, its files or the fields to keep have changed"
            raise CaseError(f"{self.path} holds runs that cannot be continued: {cause}")

    def _note(self, row: Row, status: str) -> None:
        self.rows[row.fingerprint], self.status[row.fingerprint] = row, status

    def lacks(self, row: Row) -> bool:
        return self.status.get(row.fingerprint, MISSING) == MISSING

    def warn_of_other_version(self) -> None:
        """Before members are added. Results can differ between releases."""
        if self._source != SOURCE:
            warn(str(self.path), f"its runs are of {self._source}, and those added now of {SOURCE}")
            self._source = SOURCE

    def add(self, row: Row, outcome: Outcome) -> None:
        head = {"format": ENSEMBLE_FORMAT, "case": self._case, "row": vars(row), **vars(outcome)}
        head |= {"series": list(outcome.series), "fields": list(outcome.fields)}
        draft = self._parts / "next.part"
        with draft.open("wb") as file:
            np.savez(file, *outcome.series.values(), *outcome.fields.values(), head=json.dumps(head))
        _settle(draft, self._parts / f"{row.fingerprint}.npz")
        self._note(row, outcome.status)

    def outcome(self, row: Row, table: Any = None) -> Outcome:
        if (part := self._parts / f"{row.fingerprint}.npz").exists():
            head, arrays = _read_part(part, arrays=True)
            series, fields = dict(zip(head["series"], arrays)), dict(zip(head["fields"], arrays[len(head["series"]) :]))
            return Outcome(head["status"], head["message"], series, fields, head["numbers"], head["units"])
        if row.fingerprint not in self._merged:
            return Outcome(MISSING, "has not been run")
        with ExitStack() as stack:
            return read_outcome(table or stack.enter_context(open_table(self.path)), self._merged[row.fingerprint])

    def merge(self, rows: Sequence[Row]) -> None:
        """Write the file anew with these members, in one step."""
        draft = self._parts / "next.part"
        with ExitStack() as stack:
            table = stack.enter_context(open_table(self.path)) if self._merged else None
            write_table(draft, self._case, rows, lambda row: self.outcome(row, table))
        _settle(draft, self.path)
        self._merged = {row.fingerprint: member for member, row in enumerate(rows)}
        self._remove_parts()

    def _remove_parts(self) -> None:
        for part in (*self._parts.glob("*.npz"), *self._parts.glob("next.part")):
            part.unlink()


def _settle(draft: Path, path: Path) -> None:
    with draft.open("r+b") as file:
        os.fsync(file.fileno())
    draft.replace(path)


def _read_part(path: Path, arrays: bool) -> tuple[dict[str, Any], list[Any]]:
    try:
        with np.load(path) as part:
            head = json.loads(part["head"].item())
            if head["format"] > ENSEMBLE_FORMAT:
                raise ValueError("it was written by a later pyihm")
            return head, [part[f"arr_{number}"] for number in range(len(part.files) - 1) if arrays]
    except (OSError, ValueError, KeyError, EOFError, BadZipFile) as error:
        raise CaseError(f"cannot read {path}: {error}") from None
