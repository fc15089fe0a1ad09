"""Compiled kernels. Private: their names and arguments change between releases."""

import os
from importlib import import_module

# GNU OpenMP reads this once, as it loads. By default its idle threads spin for milliseconds, which makes a run
# many times slower when other programs want the same cores.
if not {"GOMP_SPINCOUNT", "OMP_WAIT_POLICY"} & os.environ.keys():
    os.environ["GOMP_SPINCOUNT"] = "4000"
    try:
        import_module("pyihm._kernels.vectors")
    finally:
        del os.environ["GOMP_SPINCOUNT"]
