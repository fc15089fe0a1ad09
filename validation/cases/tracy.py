"""Tracy's transient 3D solution.

A cube of dry Gardner soil is wetted from its top. Every cell is compared with the closed form after 1, 2, 3 and 4 days,
on a sequence of uniform grids. The error is the RMS over the cells, at the worst of those times.
"""

import numpy as np

from validation.measures import order, rms
from validation.solutions.tracy import Cube
from validation.study import Study

CUBE = Cube(side=15.24, dry_head=-15.24, alpha=0.164, drainable=0.3, ks=1e-5)


def validate(study: Study) -> None:
    profile, convergence = study.axes(2)
    counts, errors = np.array([5, 10, 20] if study.fast else [10, 20, 40]), []
    for count in counts.tolist():
        layers = [{"count": count, "thickness": CUBE.side / count}]
        fields = study.run("tracy", {"mesh.cells": [count, count], "subsurface.layers": layers}).fields
        x, y, z, heads = fields["face_x"], fields["face_y"], fields["cell_z"], fields["pressure_head"][1:]
        exact = np.array([CUBE.pressure_head(x, y, z[:, :1], time) for time in fields["time"][1:]])
        errors.append(max(map(rms, heads - exact)))
        study.report(f"{count} cells a side: RMS error of head", errors[-1], "m")
    study.require(
        "RMS error on the finest grid, over the range of head", 100 * errors[-1] / -CUBE.dry_head, "%", at_most=0.5
    )
    study.require("Order of convergence", order(1 / counts, errors), at_least=1.5)
    study.report("Largest error on the finest grid", np.abs(heads - exact).max(), "m")

    middle = np.argmin(np.hypot(x - CUBE.side / 2, y - CUBE.side / 2))
    for day, (ours, theirs) in enumerate(zip(heads, exact), start=1):
        profile.plot(theirs[:, middle], z[:, middle], "k", linewidth=0.7)
        profile.plot(ours[:, middle], z[:, middle], ".", label=f"{day} d")
    profile.set(title="Centre: pyihm (dots), exact (lines)", xlabel="Pressure head, m", ylabel="Height, m")
    convergence.loglog(CUBE.side / counts, errors, "o-", label="pyihm")
    convergence.loglog(CUBE.side / counts, errors[0] * (counts[0] / counts) ** 2, "k:", label="second order")
    convergence.set(title="Grid convergence", xlabel="Cell size, m", ylabel="RMS error, m")
