"""FIHM 1: wetting and drying of a layered soil.

The flux into 200 layers of 1 cm steps from 0.1 to 0.9 cm/h, or back. Every cell is compared with Srivastava and Yeh's
solution every half hour for 100 h.
"""

import numpy as np

from validation.solutions.srivastava_yeh import TwoLayers
from validation.study import HOUR, INTEGRATORS, Study

CM_PER_HOUR = 0.01 / HOUR
SOIL = TwoLayers(alpha=10, drainable=0.34, thickness=1, lower_ks=CM_PER_HOUR, upper_ks=10 * CM_PER_HOUR)
LOW, HIGH = 0.1 * CM_PER_HOUR, 0.9 * CM_PER_HOUR
DRYING = {"forcing.rain": LOW, "subsurface.initial.pressure_head": lambda z: SOIL.steady(z, HIGH)}


def validate(study: Study) -> None:
    *panels, errors = study.axes(3)
    for axes, (name, fluxes, changes) in zip(panels, [("Wetting", (LOW, HIGH), {}), ("Drying", (HIGH, LOW), DRYING)]):
        runs = {i: study.run("fihm-1-layered", {**changes, "solver.integrator": i}).fields for i in INTEGRATORS}
        z, times = runs["bdf"]["cell_z"][:, 0], runs["bdf"]["time"][1:]
        exact = np.array([SOIL.pressure_head(z, time, *fluxes) for time in times])
        for integrator, fields in runs.items():
            error = 1000 * np.abs(fields["pressure_head"][1:, :, 0] - exact).max(axis=1)
            study.require(f"{name}, {integrator}: largest error of head", error.max(), "mm", at_most=5)
            errors.semilogx(times / HOUR, error, label=f"{name}, {integrator}")
        for frame in np.searchsorted(times, np.array([1, 5, 10, 20, 40, 100]) * HOUR):
            axes.plot(exact[frame], z, "k", linewidth=0.7)
            head = runs["bdf"]["pressure_head"][frame + 1, :, 0]
            axes.plot(head[::5], z[::5], ".", label=f"{times[frame] / HOUR:g} h")
        axes.set(title=f"{name}: pyihm (dots), exact (lines)", xlabel="Pressure head, m", ylabel="Height, m")
    errors.set(title="Largest error in the column", xlabel="Time, h", ylabel="mm")
    study.say("""The paper's grid is used as it stands. The two integrators solve the same equations in space, so what
        their errors have in common is the grid's.""")
