"""Curves from the pressure files that ParFlow's decks write at every step, on one rank."""

import re
from pathlib import Path

import numpy as np

from pyihm.arrays import Floats
from validation.measures import Curve

HEADER_BYTES = 100  # of the file, and of its only subgrid


def _pressures(folder: Path) -> tuple[Floats, Floats]:
    """The times, and the pressure heads [time, cell]."""
    steps = re.findall(r"(?m)^\s+\d{6}\s+(\S+)\s+\S+ \w\s+(\d{6})", (folder / "r.out.log").read_text())
    files = (folder / f"r.out.press.{int(number):05}.pfb" for _, number in steps)
    pressures = np.array([np.fromfile(file, ">f8", offset=HEADER_BYTES) for file in files])
    return np.array([float(time) for time, _ in steps]), pressures


def loam_infiltration(folder: Path) -> Curve:
    """m: the gain in storage of the column, which is 1 m high."""
    times, pressure = _pressures(folder)
    content = (0.43 - 0.078) * (1 + (3.6 * np.abs(np.minimum(pressure, 0))) ** 1.56) ** (1 / 1.56 - 1)
    return times, content.mean(axis=1) - content[0].mean()


def v_hydrograph(folder: Path) -> Curve:
    """m3/s: the rain less the gain in storage, which is exactly what backward Euler lets out."""
    (times, pressure), area = _pressures(folder), 1620.0 * 1000.0
    gained = area * (3e-6 * np.minimum(times, 5400) - np.maximum(pressure, 0).mean(axis=1))
    return times, np.append(0.0, np.diff(gained) / np.diff(times))
