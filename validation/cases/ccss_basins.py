"""CCSS 3.4 and 3.5, on made-up undulating ground.

Both of the paper's topographies are in lost figures, so these show behaviour and compare with no measurement. In the
basin, each face must have soaked as Kostiakov's law says for its own opportunity time. In the chain of hollows, none
may get water before those above it hold what their sills allow, which a flood fill of the ground gives.
"""

from itertools import pairwise
from typing import Any

import numpy as np
from scipy import ndimage

from pyihm.arrays import Floats
from validation.measures import rms
from validation.study import MINUTE, Study

HOLLOWS = [(4.0, 4.0), (7.0, 10.0), (10.0, 16.0)]
INFLOW = 5e-3  # m3/s


def spill_volume(ground: Floats, own: tuple[int, int], below: tuple[int, int], area: float) -> float:
    """What a hollow holds just before its water joins the next one's."""
    held = 0.0
    for level in np.unique(ground[ground > ground[own]]):
        pools = ndimage.label(ground < level)[0]
        if pools[own] == pools[below]:
            break
        held = area * float((level - ground)[pools == pools[own]].sum())
    return held


def _map(axes: Any, values: Floats, side: float, title: str) -> None:
    count = round(len(values) ** 0.5)
    image = axes.imshow(values.reshape(count, count), origin="lower", extent=(0, side, 0, side))
    image.figure.colorbar(image)
    image.axes.set(title=title, xlabel="x, m", ylabel="y, m")


def validate(study: Study) -> None:
    plots, rows = study.axes(3, 2), []
    for manning in (0.04, 0.4):
        results = study.run(
            "ccss-basin", {"surface.manning": manning} | ({"mesh.cells": [18, 18]} if study.fast else {})
        )
        fields, summary = results.fields, results.summary["irrigation"]
        excess = fields["infiltrated_depth"][-1] - 0.0147 * (fields["opportunity_time"] / MINUTE) ** 0.2563
        soaked = fields["opportunity_time"] > 30 * MINUTE
        study.require(f"Basin, n = {manning}: depth off the law, RMS", 1000 * rms(excess[soaked]), "mm", at_most=1.5)
        last = np.nanmax(fields["advance_time"]) / MINUTE
        rows.append([manning, float(last), summary["low_quarter_uniformity"], summary["application_efficiency"]])
    study.tabulate(["Manning's n", "Last advance, min", "Low-quarter uniformity", "Application efficiency"], rows)
    study.say("""The paper's n = 0.4 may be a misprint for 0.04, so both are run. Without its ground and its data,
        the results support neither. A face counts as dry below 1 mm, and that last millimetre soaks in too.""")
    _map(plots[0], 1000 * fields["elevation"], 27, "Basin: made-up ground, mm")
    _map(plots[1], fields["advance_time"] / MINUTE, 27, "Advance, min")
    _map(plots[2], 1000 * fields["infiltrated_depth"][-1], 27, "Infiltrated depth, mm")

    count = 20 if study.fast else 30
    fields = study.run("ccss-ponds", {"mesh.cells": [count, count]}).fields
    ground, advance = (fields[name].reshape(count, count) for name in ("elevation", "advance_time"))
    cells = [(int(y * count / 20), int(x * count / 20)) for x, y in HOLLOWS]
    filled = np.cumsum([spill_volume(ground, *pair, (20 / count) ** 2) for pair in pairwise(cells)]) / INFLOW
    for number, (cell, earliest) in enumerate(zip(cells[1:], filled), 2):
        beside = f"those above are full at {earliest:.0f} s, with no loss and no head"
        study.require(f"Water reaches hollow {number}", advance[cell], "s", at_least=round(earliest), beside=beside)
    _map(plots[3], fields["elevation"], 20, "Hollows: made-up ground, m")
    _map(plots[4], fields["advance_time"] / MINUTE, 20, "Advance, min")
    _map(plots[5], fields["water_depth"][-1], 20, "Depth at 90 min, m")
