"""Work against accuracy for bdf and cvode: python -m validation.benchmarks.integrators

The error is the hydrograph's RMS over its peak, against bdf at a tolerance of 1e-6.
"""

import time
import warnings

import pyihm
from validation.measures import hydrograph, rms_of_peak
from validation.study import INTEGRATORS, Changes, example_path, markdown_table

CASES = {"catchment": {"mesh.cells": [12, 12]}, "watershed": {}}


def run(name: str, changes: Changes) -> tuple[pyihm.Results, float]:
    model, began = pyihm.Model.from_file(example_path(name), changes=changes, threads=1), time.process_time()
    return model.run(), time.process_time() - began


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # a drifting budget is in the table
    rows = []
    for name, changes in CASES.items():
        reference = hydrograph(run(name, {**changes, "solver.tolerance": 1e-6})[0])
        for integrator in INTEGRATORS:
            for tolerance in (1e-3, 1e-4, 1e-5):
                results, seconds = run(
                    name, {**changes, "solver.integrator": integrator, "solver.tolerance": tolerance}
                )
                error, balance = rms_of_peak(hydrograph(results), reference), results.summary["balance_error_relative"]
                rows.append(
                    [name, integrator, f"{tolerance:.0e}", seconds, results.summary["steps"], error, f"{balance:.0e}"]
                )
    print(markdown_table(["Case", "Integrator", "Tolerance", "CPU, s", "Steps", "Error, %", "Balance"], rows))
