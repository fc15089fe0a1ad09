"""checkpoint.nc: a tree of dicts, lists, tuples, numbers, text, arrays and Records.

The variable `tree` holds it as JSON, in which an array is a place in the variable `values`. Nothing in the file
names code to be run.
"""

import json
import math
import zlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pyihm._version import __version__
from pyihm.arrays import Floats
from pyihm.errors import CaseError
from pyihm.output.folder import write_whole

# Adding an entry that has a default needs no new format. Changing the name or the meaning of one does, and a step in
# migrations.py.
CHECKPOINT_FORMAT = 2
BATCH = 100_000  # values
_TYPES = {"f": "float64", "i": "int64", "b": "bool"}


@dataclass
class Record:
    """The parts of an object, by name."""

    kind: str
    parts: dict[str, Any]


class _Packer:
    def __init__(self) -> None:
        self.arrays: list[Any] = []
        self.size = 0
        self._places: dict[int, Any] = {}  # by identity: the integrator's lists share their arrays

    def pack(self, item: Any) -> Any:
        if isinstance(item, np.ndarray | np.generic):
            if id(item) not in self._places:
                self._places[id(item)] = {"array": [self.size, item.shape, _TYPES[item.dtype.kind]]}
                self.arrays.append(item)
                self.size += item.size
            return self._places[id(item)]
        if item is None or isinstance(item, int | float | str):
            return item
        if isinstance(item, list):
            return [self.pack(part) for part in item]
        if isinstance(item, tuple):
            return {"tuple": self.pack(list(item))}
        if isinstance(item, Mapping) and all(isinstance(name, str) for name in item):
            return {"dict": {name: self.pack(part) for name, part in item.items()}}
        if isinstance(item, Record):
            return {item.kind: self.pack(item.parts)}
        raise TypeError(f"a checkpoint cannot hold {item!r:.80}")


def _unpack(item: Any, values: Floats) -> Any:
    if isinstance(item, list):
        return [_unpack(part, values) for part in item]
    if not isinstance(item, dict):
        return item
    [(tag, content)] = item.items()
    if tag == "array":
        first, shape, kind = content
        array = values[first : first + math.prod(shape)].reshape(shape).astype(_TYPES[np.dtype(kind).kind])
        return array if shape else array[()]
    if tag == "dict":
        return {name: _unpack(part, values) for name, part in content.items()}
    parts = _unpack(content, values)
    return tuple(parts) if tag == "tuple" else Record(tag, parts)


def _in_batches(arrays: Iterable[Any]) -> Iterator[Floats]:
    """The arrays end to end. A call of the library for each would be slow, and a copy of them all large."""
    batch, size = [np.empty(0)], 0
    for array in arrays:
        batch.append(np.ravel(array))
        if (size := size + array.size) > BATCH:
            yield np.concatenate(batch)
            batch, size = batch[:1], 0
    yield np.concatenate(batch)


def _checksum(tree: Any, arrays: Iterable[Floats]) -> str:
    checksum = zlib.crc32(tree)
    for values in arrays:
        checksum = zlib.crc32(values.astype("<f8", copy=False).data, checksum)
    return f"{checksum:08x}"


def write_checkpoint(path: Path, content: Mapping[str, Any]) -> None:
    """Replace the file in one step, or raise OSError and leave it as it was."""
    from netCDF4 import Dataset

    packer = _Packer()
    tree = json.dumps(packer.pack(content), separators=(",", ":")).encode()
    # Made in memory, so that the NetCDF library never meets a full disk.
    file = Dataset(path.name, "w", format="NETCDF3_64BIT_OFFSET", memory=1)
    file.set_fill_off()
    file.setncatts(
        {
            "source": f"pyihm {__version__}",
            "pyihm_checkpoint_format": np.int32(CHECKPOINT_FORMAT),
            "crc32": _checksum(tree, _in_batches(packer.arrays)),
        }
    )
    file.createDimension("character", len(tree))
    file.createDimension("value", packer.size)
    file.createVariable("tree", "S1", ("character",))[:] = np.frombuffer(tree, "S1")
    values, done = file.createVariable("values", "f8", ("value",)), 0
    for batch in _in_batches(packer.arrays):
        values[done : done + len(batch)] = batch
        done += len(batch)
    write_whole(path, file.close())


def read_checkpoint(path: Path) -> tuple[int, dict[str, Any]]:
    """The format and the entries of a checkpoint that is whole, and not of a later release."""
    from netCDF4 import Dataset

    try:
        with Dataset(path) as file:
            file.set_auto_mask(False)
            if (found := int(file.pyihm_checkpoint_format)) > CHECKPOINT_FORMAT:
                raise CaseError(
                    f"{path} has checkpoint format {found}, and this pyihm reads up to {CHECKPOINT_FORMAT}; "
                    "upgrade pyihm"
                )
            tree, values = file["tree"][:].tobytes(), np.asarray(file["values"][:])
            if file.crc32 != _checksum(tree, [values]):
                raise OSError("its checksum is wrong")
        return found, _unpack(json.loads(tree), values)
    except (OSError, RuntimeError, AttributeError, IndexError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise CaseError(f"{path} is damaged ({cause}); start again with --overwrite in place of --resume") from None
