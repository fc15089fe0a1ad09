"""Keeps a second run out of a folder."""

import os
import sys
from contextlib import suppress
from pathlib import Path

from pyihm.errors import CaseError


class FolderLock:
    """The operating system holds it, so it ends with the process however that ends."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / "run.lock"
        if not self._take():
            raise CaseError(f"another run is writing to {folder}; wait for it, or choose another folder")

    def _take(self) -> bool:
        if sys.platform == "win32":  # where an open file cannot be removed
            try:
                self._path.unlink(missing_ok=True)
                self._file = self._path.open("xb")
            except (PermissionError, FileExistsError):
                return False
            return True
        import fcntl

        self._file = self._path.open("ab")
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            taken = os.path.samestat(os.fstat(self._file.fileno()), self._path.stat())  # its last holder removes it
        except (BlockingIOError, FileNotFoundError):
            taken = False
        except OSError:  # some network file systems have no locks
            taken = True
        if not taken:
            self._file.close()
        return taken

    def release(self) -> None:
        if self._file.closed:
            return
        if sys.platform == "win32":
            self._file.close()
        with suppress(OSError):
            self._path.unlink()
        self._file.close()
