"""Refuse a case that cannot fit, before any memory is spent on it."""

import math
import os
import sys
from contextlib import suppress
from pathlib import Path

from pyihm.errors import CaseError

MOST_CELLS = 200_000_000  # the kernels index with 32 bits
# No run needs less, so a case that is refused could not have run. See docs/robustness.md for what is typical.
LEAST_BYTES_PER_FACE, LEAST_BYTES_PER_CELL = 1800, 800


def _group_limits() -> list[float]:
    """Those of a container or a batch job, in either version of Linux's control groups."""
    limits = []
    with suppress(OSError, ValueError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controller, group = line.split(":", 2)
            name = {"": "memory.max", "memory": "memory.limit_in_bytes"}.get(controller)
            for folder in (Path(group), *Path(group).parents) if name else ():
                with suppress(OSError, ValueError):  # "max" is no limit
                    limits.append(float(Path(f"/sys/fs/cgroup/{controller}/{folder}/{name}").read_text()))
    return limits


def memory_limit() -> float:
    """Bytes that this process may use; infinite if the system does not say."""
    if sys.platform == "win32":
        return math.inf
    import resource

    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    installed = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return min(limit for limit in (installed, address_space, *_group_limits(), math.inf) if limit > 0)


def check_memory(size: float, label: str, what: str) -> None:
    if size > 1e7 and size > (limit := memory_limit()):
        raise CaseError(
            f"{label}: {what} need {size / 1e9:.3g} GB of memory or more, and there are {limit / 1e9:.3g} GB"
        )


def check_size(faces: float, label: str, layers: int = 0) -> None:
    cells = faces * max(layers, 1)
    check_memory(faces * (LEAST_BYTES_PER_FACE + layers * LEAST_BYTES_PER_CELL), label, f"about {cells:.3g} cells")
    if cells > MOST_CELLS:
        raise CaseError(f"{label}: asks for about {cells:.3g} cells; the limit is {MOST_CELLS:.0e}")
