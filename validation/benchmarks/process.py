"""The cost of whole processes."""

import json
import os
import subprocess
import sys
from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import pyihm

STARTER = """
import os, sys, time
log = [(os.POSIX_SPAWN_OPEN, 1, "log.txt", os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o644), (os.POSIX_SPAWN_DUP2, 1, 2)]
began = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ, file_actions=log), 0)
print(usage.ru_utime + usage.ru_stime, time.perf_counter() - began, 1024 * usage.ru_maxrss)
sys.exit(status != 0)
"""


class Cost(NamedTuple):
    cpu: float  # s
    wall: float  # s
    memory: float  # bytes, at the peak


def measure(command: Sequence[object], folder: Path, threads: int = 1) -> Cost:
    environment = os.environ | {"OMP_NUM_THREADS": str(threads), "OPENBLAS_NUM_THREADS": "1"}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed copy has its bytecode
    # A child's peak of memory is at least that of its parent, so a bare Python stands between.
    command = [sys.executable, "-S", "-c", STARTER, *command]
    done = subprocess.run(list(map(str, command)), cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode:
        log = done.stderr + (folder / "log.txt").read_text(errors="replace")
        raise RuntimeError(f"{command[4]} failed:\n{log[-2000:]}")
    return Cost(*map(float, done.stdout.split()))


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
