"""Tracy's transient 3D solution.

A cube of dry Gardner soil is wetted from its top. Every cell is compared with the closed form after 6, 12, 18 and 24 h,
on a sequence of uniform grids. The error is the RMS over the cells, at the worst of those times.
"""

from collections.abc import Mapping

import numpy as np

from pyihm.arrays import Floats
from validation.measures import order, rms
from validation.solutions.tracy import Cube
from validation.study import HOUR, Changes, Study

CUBE = Cube(side=15.24, dry_head=-15.24, alpha=0.164, drainable=0.3, ks=1e-5)


def solve(study: Study, count: int, changes: Changes) -> tuple[Mapping[str, Floats], Floats, float]:
    """The fields, the exact heads at each frame, and the error."""
    layers = [{"count": count, "thickness": CUBE.side / count}]
    fields = study.run("tracy", {"mesh.cells": [count, count], "subsurface.layers": layers, **changes}).fields
    x, y, z = fields["face_x"], fields["face_y"], fields["cell_z"][:, :1]
    exact = np.array([CUBE.pressure_head(x, y, z, time) for time in fields["time"][1:]])
    return fields, exact, max(map(rms, fields["pressure_head"][1:] - exact))


def validate(study: Study) -> None:
    profile, convergence = study.axes(2)
    counts = np.array([10, 20] if study.fast else [10, 20, 40])
    runs = [solve(study, count, {}) for count in counts.tolist()]
    errors, (fields, exact, finest) = [error for *_, error in runs], runs[-1]
    x, y, z, heads = fields["face_x"], fields["face_y"], fields["cell_z"], fields["pressure_head"][1:]
    spatial = [solve(study, count, {"solver.tolerance": 1e-6})[2] for count in counts.tolist()]
    study.require(
        "RMS error on the finest grid, over the range of head", -100 * finest / CUBE.dry_head, "%", at_most=0.5
    )
    study.report("Largest error on the finest grid", np.abs(heads - exact).max(), "m")
    study.report("Order of convergence at the default tolerance", order(1 / counts, errors))
    study.require("Order of convergence at a tolerance of 1e-6", order(1 / counts, spatial), at_least=1.5)
    study.tabulate(["Cells a side", "RMS error, m", "At a tolerance of 1e-6"], list(zip(counts, errors, spatial)))
    study.say("""On the finest grid most of the error at the default tolerance is that of the time steps. So the order
        in space is measured with a tighter one, the only departure from the default tolerance in this report.""")

    middle = np.argmin(np.hypot(x - CUBE.side / 2, y - CUBE.side / 2))
    for time, ours, theirs in zip(fields["time"][1:], heads, exact):
        profile.plot(theirs[:, middle], z[:, middle], "k", linewidth=0.7)
        profile.plot(ours[:, middle], z[:, middle], ".", label=f"{time / HOUR:g} h")
    profile.set(title="Centre: pyihm (dots), exact (lines)", xlabel="Pressure head, m", ylabel="Height, m")
    convergence.loglog(CUBE.side / counts, errors, "o-", label="default tolerance")
    convergence.loglog(CUBE.side / counts, spatial, "o-", label="tolerance of 1e-6")
    convergence.loglog(CUBE.side / counts, errors[0] * (counts[0] / counts) ** 2, "k:", label="second order")
    convergence.set(title="Grid convergence", xlabel="Cell size, m", ylabel="RMS error, m")
