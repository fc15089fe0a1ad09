"""The files of a run, kept readable at every moment."""

import errno
import json
import os
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from pyihm.arrays import Floats
from pyihm.errors import CaseError
from pyihm.output.fields import FieldsWriter, cut_fields
from pyihm.output.lock import FolderLock

CHECKPOINT = "checkpoint.nc"
# In the order of removal: what is left must never pass for a finished run, nor a checkpoint outlast its rows.
FILES = ("summary.json", CHECKPOINT, "series.csv", "fields.nc")


def refuse_existing(path: Path) -> None:
    if any(os.path.lexists(path / name) for name in FILES):
        resume = "" if is_finished(path) else ", or --resume to go on with them"
        raise CaseError(
            f"{path} already holds results; choose another folder, or pass --overwrite (overwrite = true){resume}"
        )


def is_finished(path: Path) -> bool:
    try:
        return json.loads((path / "summary.json").read_bytes())["status"] != "failed"
    except (OSError, ValueError, KeyError, TypeError):
        return False


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    """Name the file in any failure. The NetCDF library raises RuntimeError for a full disk."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None
    except RuntimeError as error:
        import shutil

        code = next((code for code in errno.errorcode if os.strerror(code) == str(error)), None)
        if code is None and shutil.disk_usage(path.parent).free == 0:  # it reports only what follows from that
            code = errno.ENOSPC
        raise OSError(code or errno.EIO, os.strerror(code) if code else str(error), str(path)) from None


def write_whole(path: Path, content: Any) -> None:
    """The file has either all of its new bytes or all of its old ones, even after a power cut."""
    draft = path.with_name(path.name + ".part")
    try:
        with _writing(path):
            with draft.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def series_at(path: Path, mark: Mapping[str, int]) -> bytes:
    """The content of series.csv at a `mark`. Raises CaseError unless both files still hold what they did then."""
    series, fields = path / "series.csv", path / "fields.nc"
    text = series.read_bytes()[: mark["series_bytes"]] if series.is_file() else b""
    for file, intact in (
        (series, len(text) == mark["series_bytes"] and zlib.crc32(text) == mark["series_crc32"]),
        (fields, fields.is_file() and cut_fields(fields, mark["frames"], mark["fields_bytes"], really=False)),
    ):
        if not intact:
            raise CaseError(f"cannot resume: {file} has been changed or removed since the checkpoint")
    return text


class ResultsFolder:
    """Locked from the start. Call `begin` or `reopen` before writing, and `release` at the end."""

    def __init__(self, path: Path) -> None:
        self.path, self._open = path, ExitStack()
        try:
            path.mkdir(parents=True, exist_ok=True)
            self._lock = FolderLock(path)
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise
            raise CaseError(f"cannot write results to {path}: {error.strerror}") from None
        self._checksum = 0  # of series.csv
        self._written: Sequence[int] | None = None  # the columns of a series that an earlier release began

    def begin(self, overwrite: bool, columns: Sequence[str], lay_out: Callable[[FieldsWriter], None]) -> None:
        if not overwrite:
            refuse_existing(self.path)
        for name in FILES:
            (self.path / name).unlink(missing_ok=True)
        self._attach("w")
        with _writing(self.path / "fields.nc"):
            lay_out(self.fields)
        self._append_line(",".join(columns))

    def _attach(self, mode: str) -> None:
        with _writing(self.path / "fields.nc"):
            self.fields = FieldsWriter(self.path / "fields.nc", mode)
        self._open.callback(self.fields.close)
        self._series = self._open.enter_context((self.path / "series.csv").open("ab"))

    def mark(self) -> dict[str, int]:
        """Put all that is written on the disk, and say how much that is."""
        with _writing(self.path / "series.csv"):
            os.fsync(self._series.fileno())
        with _writing(self.path / "fields.nc"), (self.path / "fields.nc").open("r+b") as file:
            os.fsync(file.fileno())
            size = os.fstat(file.fileno()).st_size
        series = {"series_bytes": self._series.tell(), "series_crc32": self._checksum}
        return series | {"fields_bytes": size, "frames": self.fields.frames}

    def reopen(self, mark: Mapping[str, int], columns: Sequence[str]) -> Floats:
        """Cut the files back to a `mark`, and return the rows that are left."""
        series, fields, text = self.path / "series.csv", self.path / "fields.nc", series_at(self.path, mark)
        header, *lines = text.decode().splitlines()
        self._written, self._checksum = [columns.index(name) for name in header.split(",")], mark["series_crc32"]
        rows = np.full((len(lines), len(columns)), np.nan)
        if lines:
            rows[:, self._written] = np.loadtxt(lines, delimiter=",", ndmin=2)
        (self.path / "summary.json").unlink(missing_ok=True)
        os.truncate(series, len(text))
        cut_fields(fields, mark["frames"], mark["fields_bytes"], really=True)
        self._attach("a")
        return rows

    def _append_line(self, line: str) -> None:
        data = line.encode() + b"\n"
        self._checksum = zlib.crc32(data, self._checksum)
        with _writing(self.path / "series.csv"):
            self._series.write(data)
            self._series.flush()

    def append_row(self, row: Sequence[float]) -> None:
        self._append_line(",".join(map(repr, [row[column] for column in self._written] if self._written else row)))

    def append_frame(self, frame: Iterable[tuple[str, Any]]) -> None:
        with _writing(self.path / "fields.nc"):
            self.fields.append(frame)

    def close(self, summary: Mapping[str, Any]) -> None:
        try:
            with _writing(self.path):
                self._open.close()
            write_whole(self.path / "summary.json", json.dumps(summary, indent=2).encode() + b"\n")
        finally:
            self.release()

    def release(self) -> None:
        with suppress(OSError, RuntimeError):  # only after another error, which is the one to report
            self._open.close()
        self._lock.release()
