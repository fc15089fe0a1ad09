"""FIHM 3: a well in an aquifer with rotated anisotropy.

The paper's well is held at a head, but Papadopulos's solution is for a constant rate, so the well pumps 20 m3/d here.
After 1 h, before the cone reaches a boundary, every cell with Theis's u from 0.01 to 1 is compared: that is a drawdown
from 4 down to 0.2 times Q / (4 pi T). The paper's own well is then run to its steady state, against the method of
images.
"""

import numpy as np

from validation.cases.aquifer import HEAD, HEAD_DROP, SIZE, THICKNESS, THIN_KS, WELL
from validation.measures import percent_off, rms, within
from validation.solutions.wells import papadopulos, papadopulos_argument, rectangle_drawdown
from validation.study import DAY, Study, example

EXAMPLE = "fihm-3-rotated"
RATE = 20 / DAY


def validate(study: Study) -> None:
    *maps, errors = study.axes(3)
    case, (k1, k2) = example(EXAMPLE), THIN_KS
    storage = case["soil"][0]["specific_storage"]
    for axes, angle in zip(maps, (0, 30)):
        fields = study.run(EXAMPLE, {"soil.0.angle": angle, "well": [{"at": WELL, "pumping_rate": RATE}]}).fields
        x, y, drawdown = fields["face_x"] - WELL[0], fields["face_y"] - WELL[1], HEAD - fields["head"][-1, 0]
        u = papadopulos_argument(x, y, fields["time"][-1], (k1 / storage, k2 / storage), angle)
        exact, ring = papadopulos(u, RATE, (k1 * THICKNESS, k2 * THICKNESS)), (u > 0.01) & (u < 1)
        error = 100 * (drawdown[ring] / exact[ring] - 1)
        study.require(f"{angle} degrees: largest error in {ring.sum()} cells", np.abs(error).max(), "%", at_most=2)
        study.report(f"{angle} degrees: RMS error", rms(error), "%")
        levels = [0.05, 0.1, 0.25, 0.5, 1, 2]
        axes.tricontourf(x, y, drawdown, levels, cmap="Blues", extend="max")
        axes.tricontour(x, y, exact, levels, colors="k", linewidths=0.6)
        axes.set(title=f"{angle} degrees: pyihm (shades), exact (lines)", xlabel="m", ylabel="m", aspect=1)
        errors.semilogx(u[ring], error, ".", markersize=2, label=f"{angle} degrees")
    errors.set(title="Error of drawdown", xlabel="u", ylabel="%")

    # A circle of radius r acts as the mean of its semi-axes, once y is stretched to make the aquifer isotropic.
    reach = case["well"][0]["radius"] * (1 + np.sqrt(k1 / k2)) / 2
    resistance = rectangle_drawdown(np.array([WELL[0] + reach]), np.array([WELL[1]]), WELL, SIZE, k1, k2)[0]
    flow = study.run(EXAMPLE, {"soil.0.angle": 0, "time": {"steady": True}}).series["well_outflow_m3s"][-1]
    off = percent_off(flow, HEAD_DROP * THICKNESS / resistance)
    study.require("Well held at 30 m, 0 degrees: error of the steady discharge", off, "%", **within(2))
    study.say(f"""The mesh has {len(x)} triangles, graded towards the well and not aligned with the anisotropy. The
        contours are at {", ".join(map(str, levels))} m. The heads are those of the paper's Fig. 8; fihm-4 tries the
        other reading.""")
