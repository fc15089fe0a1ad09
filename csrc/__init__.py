"""Compiled kernels. Private: their names and arguments change between releases."""

import os
from importlib import import_module


def _others_are_running() -> bool:
    """Whether any other process wants a core just now. True where the system does not say."""
    try:
        own = 0
        for task in os.listdir("/proc/self/task"):
            with open(f"/proc/self/task/{task}/stat", "rb") as status:
                own += status.read().rpartition(b")")[2].split()[0] == b"R"
        with open("/proc/loadavg", "rb") as load:
            return int(load.read().split()[3].partition(b"/")[0]) > own
    except (OSError, ValueError, IndexError):
        return True


# GNU OpenMP reads this once, as it loads. By default its idle threads spin for milliseconds, which makes a run many
# times slower when other programs want the same cores. A short spin is for that case alone: waking a thread on a
# virtual machine can cost more than the thread gains.
if not {"GOMP_SPINCOUNT", "OMP_WAIT_POLICY"} & os.environ.keys() and all(_others_are_running() for _ in range(3)):
    os.environ["GOMP_SPINCOUNT"] = "4000"
    try:
        import_module("pyihm._kernels.solvers.vectors")
    finally:
        del os.environ["GOMP_SPINCOUNT"]
