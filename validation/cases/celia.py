"""Celia's infiltration columns.

Both soils of Celia, Bouloutas and Zarba (1990) are compared with a separate solver on 1000 intervals, since the paper's
profiles are not available as numbers. The front is where the head is midway between its two boundary values.
"""

from typing import Any, NamedTuple

import numpy as np

from pyihm.arrays import Floats
from validation.measures import first_time, percent_off, within
from validation.solutions.column import SoilCurve, infiltrate
from validation.study import HOUR, Study


class Column(NamedTuple):
    theta: SoilCurve
    conductivity: SoilCurve
    length: float
    top: float
    initial: float
    time: float
    changes: dict[str, Any]


def _saturation(head: Floats) -> Floats:
    return (1 + (3.35 * head) ** 2) ** -0.5


COLUMNS = {
    "Haverkamp": Column(
        lambda head: 0.075 + 0.212 * 1.611e6 / (1.611e6 + (-100 * head) ** 3.96),
        lambda head: 9.44e-5 * 1.175e6 / (1.175e6 + (-100 * head) ** 4.74),
        *(0.4, -0.207, -0.615, 360),
        {},
    ),
    "van Genuchten": Column(
        lambda head: 0.102 + 0.266 * _saturation(head),
        lambda head: 9.2e-5 * _saturation(head) ** 0.5 * (1 - (1 - _saturation(head) ** 2) ** 0.5) ** 2,
        *(0.6, -0.75, -10, 6 * HOUR),
        {
            "soil": [{"alpha": 3.35, "n": 2, "theta_r": 0.102, "theta_s": 0.368, "ks": 9.2e-5}],
            "time.end": 6 * HOUR,
            "subsurface.layers.0.count": 240,
            "subsurface.initial.pressure_head": -10,
            "boundary.top.value": -0.75,
            "boundary.bottom.value": -10,
        },
    ),
}


def validate(study: Study) -> None:
    for axes, (name, column) in zip(study.axes(2), COLUMNS.items()):
        results = study.run("celia", column.changes)
        ours = -results.fields["cell_z"][:, 0], results.fields["pressure_head"][-1, :, 0]
        depth, head = reference = infiltrate(*column[:6])
        # The wet half-interval under the top node is water that entered, like the rest.
        wetting = column.theta(head) - column.theta(head[-1:])
        gain = float(((wetting[1:] + wetting[:-1]) / 2 * np.diff(depth)).sum())
        stored = results.series["storage_subsurface_m3"]
        study.require(f"{name}: error of the water gained", percent_off(stored[-1] - stored[0], gain), "%", **within(1))
        fronts = [first_time((z, -psi), -(column.top + column.initial) / 2) for z, psi in (ours, reference)]
        study.require(f"{name}: error of the front's depth", percent_off(*fronts), "%", **within(2))
        axes.plot(head, depth, "k", linewidth=0.8, label="separate solver")
        axes.plot(ours[1], ours[0], ".", markersize=3, label="pyihm, cells of 2.5 mm")
        axes.set(title=f"{name} soil at {column.time:g} s", xlabel="Pressure head, m", ylabel="Depth, m")
        axes.invert_yaxis()
    study.say("""The mixed form conserves water, which was Celia's point: see the balance error. The toe of each front
        is a little more spread than the reference's, on cells four to six times as thick.""")
