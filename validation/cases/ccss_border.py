"""CCSS 3.3: the Yuma Mesa border through advance and recession, and Furman's levels of coupling.

The paper's measured advance is only in a lost figure, so nothing is compared with it. The levels are compared on
50 x 1 faces, against full coupling at a hundredth of the tolerance. The fast version has only those.
"""

import time

import numpy as np

from validation.measures import percent_off, rms
from validation.study import MINUTE, Study

METHODS = {
    "full": {},
    "iterative": {"solver.coupling": "iterative"},
    "time-lagged": {"solver.coupling": "time-lagged"},
    "full, by Picard": {"solver.nonlinear": "picard"},
}


def validate(study: Study) -> None:
    (fronts, soaked), small = study.axes(2), {"mesh.cells": [50, 1]}
    exact, rows = study.run("ccss-border", small | {"solver.tolerance": 1e-5 if study.fast else 1e-6}), []
    for name, solver in METHODS.items():
        began, run = time.process_time(), study.run("ccss-border", small | solver)
        seconds, summary = time.process_time() - began, run.summary
        volume = percent_off(run.series["infiltration_m3"][-1], exact.series["infiltration_m3"][-1])
        advance = rms(run.fields["advance_time"] - exact.fields["advance_time"])
        work = [summary["steps"], summary["newton_iterations"], seconds]
        rows.append([name, volume, advance, f"{summary['balance_error_relative']:.0e}", *work])
        soaked.plot(run.fields["face_x"], 1000 * run.fields["infiltrated_depth"][-1], label=name)
    study.tabulate(["Level", "Infiltration, % off", "Advance, s RMS", "Balance", "Steps", "Iterations", "CPU, s"], rows)
    began = time.process_time()
    whole = exact if study.fast else study.run("ccss-border")
    if not study.fast:
        study.aim(
            "CPU time on 200 x 9 x 24 cells", time.process_time() - began, "s", at_most=60, beside="paper: 154,334 s"
        )
        study.report("Steps", whole.summary["steps"])
    fields = whole.fields
    study.require("Faces that the water never reached", np.isnan(fields["advance_time"]).sum(), at_most=0)
    study.report("Advance to the end", fields["advance_time"].max(), "s")
    study.report("Faces that are dry again by 60 min", 100 * np.isfinite(fields["recession_time"]).mean(), "%")
    for name in ("advance", "recession"):
        fronts.plot(fields["face_x"], fields[f"{name}_time"] / MINUTE, ".", markersize=2, label=name)
    fronts.set(title="Advance and recession", xlabel="x, m", ylabel="min")
    soaked.set(title="Infiltrated depth", xlabel="x, m", ylabel="mm")
