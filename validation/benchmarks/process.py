"""The cost of whole processes."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import pyihm


class Cost(NamedTuple):
    cpu: float  # s
    wall: float  # s
    memory: float  # bytes, at the peak; never less than this process's own


def measure(command: Sequence[object], folder: Path, threads: int = 1) -> Cost:
    environment = os.environ | {"OMP_NUM_THREADS": str(threads), "OPENBLAS_NUM_THREADS": "1"}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed copy has its bytecode
    with (folder / "log.txt").open("w") as log:
        began = time.perf_counter()
        child = subprocess.Popen(list(map(str, command)), cwd=folder, env=environment, stdout=log, stderr=log)
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise RuntimeError(f"{command[0]} failed:\n{(folder / 'log.txt').read_text(errors='replace')[-2000:]}")
    return Cost(usage.ru_utime + usage.ru_stime, time.perf_counter() - began, 1024.0 * usage.ru_maxrss)


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | np.ndarray):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return value.isoformat() if isinstance(value, datetime) else json.dumps(value)


def run_pyihm(case: Path, changes: Mapping[str, Any], folder: Path, threads: int = 1) -> tuple[Cost, pyihm.Results]:
    """`pyihm run`, with its start-up and its files."""
    command = [sys.executable, "-m", "pyihm", "run", case.resolve(), "-o", "out", "--overwrite", "--quiet"]
    command += [f"--set={key}={_toml(value)}" for key, value in changes.items()]
    return measure(command, folder, threads), pyihm.Results.from_directory(folder / "out")


def work_of(results: pyihm.Results) -> str:
    return " / ".join(str(results.summary[key]) for key in ("steps", "newton_iterations", "linear_iterations"))
