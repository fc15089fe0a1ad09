"""CCSS 3.2: rain on an impervious plane, against the kinematic closed form, on orthogonal and skewed grids."""

import numpy as np

from validation.cases.skewed import skewed
from validation.measures import hydrograph, plot_curves, rms_of_peak
from validation.solutions.surface import kinematic_outflow
from validation.study import MINUTE, Study


def validate(study: Study) -> None:
    (outflow, difference), cells = study.axes(2), 100 if study.fast else 400
    times = MINUTE * np.arange(301.0)
    exact = times, 12 * kinematic_outflow(times, 400, 0.0005**0.5 / 0.02, 0.33e-3 / MINUTE, 200 * MINUTE)
    for name, grid in {"orthogonal": {"mesh.cells": [cells, 4]}, "skewed": skewed(400, 12, cells, 4)}.items():
        curves = {
            f"{w}, {name}": hydrograph(study.run("ccss-plane", {**grid, "surface.wave": w}))
            for w in ("kinematic", "diffusive")
        }
        kinematic, diffusive = curves.values()
        study.require(f"Kinematic, {name}: RMS error over peak", rms_of_peak(kinematic, exact), "%", at_most=1)
        error = 100 * (kinematic[1] - exact[1]) / exact[1].max()
        study.report(f"Kinematic, {name}: largest error over peak", np.abs(error).max(), "%")
        study.report(f"Diffusive, {name}: RMS difference over peak", rms_of_peak(diffusive, exact), "%")
        plot_curves(outflow, curves, MINUTE)
        difference.plot(times / MINUTE, error, label=name)
    plot_curves(outflow, {"Closed form": exact}, MINUTE, "k--", linewidth=0.8)
    outflow.set(title="Outflow", xlabel="Time, min", ylabel="m3/s")
    difference.set(title="Error of the kinematic wave", xlabel="Time, min", ylabel="% of the peak")
    study.say("""The largest error is at the corner where the flow becomes steady. The diffusive wave rounds it,
        as on so gentle a slope the gradient of depth counts.""")
