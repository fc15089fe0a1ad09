"""Refuse a mesh that cannot fit, before any memory is spent on it."""

import os

from pyihm.errors import CaseError

MOST_CELLS = 200_000_000  # the kernels index with 32 bits
LEAST_BYTES_PER_CELL = 1000


def check_size(cells: float, label: str) -> None:
    try:
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        memory = MOST_CELLS * LEAST_BYTES_PER_CELL
    most = min(MOST_CELLS, memory // LEAST_BYTES_PER_CELL)
    if cells > most:
        raise CaseError(f"{label}: asks for about {cells:.3g} cells; this machine's memory limits a case to {most:.3g}")
