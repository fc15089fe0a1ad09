"""Nanoseconds per cell beside the memory bandwidth, and Python's share: python -m validation.benchmarks.kernels"""

import shutil
import subprocess
import timeit
from collections.abc import Callable
from types import SimpleNamespace

import numpy as np
from pyihm._kernels.soil import lateral_flow

import pyihm
from validation.study import example_path, markdown_table

# Doubles for each cell of quads, if every array that the operation needs passed through the processor just once.
# Residual: 23 of coefficients, 3 of state and sources, and 24 results that later operations use.
# Product: 17 of coefficients, 9 derivatives, and the two vectors. Preconditioner: 4 couplings, 3 factors, 2 vectors.
LEAST_TRAFFIC = {"Residual": 50, "Jacobian-vector product": 28, "Preconditioner": 9}


def best(work: Callable[[], object]) -> float:
    return min(timeit.repeat(work, number=1, repeat=7))


def python_share() -> float:
    """The share of the catchment's run that is spent outside the kernels, NumPy included."""
    model, seconds = pyihm.Model.from_file(example_path("catchment"), threads=1), [0.0]

    class Timed:
        def __init__(self, kernel: object) -> None:
            self._kernel = kernel

        def __getattr__(self, name: str) -> object:
            if not callable(found := getattr(self._kernel, name)):
                return Timed(found) if name == "vectors" else found

            def call(*arguments: object) -> object:
                seconds[0] -= timeit.default_timer()
                result = found(*arguments)
                seconds[0] += timeit.default_timer()
                return result

            return call

    system, stepper = model._simulation.system, vars(model._simulation.integrator)
    newton = vars(stepper["_newton"])
    for owner, name in ((vars(system), "engine"), (vars(system), "norms"), (newton, "engine"), (newton, "_gmres")):
        owner[name] = Timed(owner[name])
    stepper["_shifted"] = system.engine.vectors.shifted
    system.rates = Timed(SimpleNamespace(rates=system.rates)).rates  # type: ignore[assignment]
    total = timeit.timeit(model.run, number=1)
    return 1 - seconds[0] / total


def main() -> None:
    a, b, c = np.ones((3, 20_000_000))
    bandwidth = 3 * a.nbytes / best(lambda: np.add(a, b, out=c))
    model = pyihm.Model.from_file(example_path("catchment"), changes={"mesh.cells": [100, 100]}, threads=1)
    model.advance_to(600)
    system, u, cells = model._simulation.system, model._simulation.present().u, model["cell_z"].size
    engine, out = system.engine, np.empty_like(u)
    engine.evaluate(u)
    system.factor(u, 30.0)
    operations = (
        lambda: engine.evaluate(u),
        lambda: engine.jacobian_product(u, out),
        lambda: engine.precondition(u, out),
    )
    rows = []
    for (name, doubles), operation in zip(LEAST_TRAFFIC.items(), operations):
        taken, limit = 1e9 * best(operation) / cells, 1e9 * 8 * doubles / bandwidth
        rows.append([name, taken, limit, taken / limit])
    print(f"Memory bandwidth, of c = a + b: {bandwidth / 1e9:.1f} GB/s. {cells} cells.")
    print(markdown_table(["Operation", "ns a cell", "Limit", "Ratio"], rows))
    print(f"Outside the kernels: {100 * python_share():.1f} % of a run of 50,000 cells.")
    if shutil.which("objdump"):
        code = subprocess.run(
            ["objdump", "-d", lateral_flow.__file__], capture_output=True, text=True, check=True
        ).stdout
        packed = sum("pd " in line and "%ymm" in line for line in code.splitlines())
        print(f"The Darcy kernel has {code.count('.resolver>:')} run-time choices, and {packed} 256-bit instructions.")


if __name__ == "__main__":
    main()
