"""FIHM 5: delayed yield and the capillary fringe in Nwankwor's pumping test.

The example is the paper's quarter cylinder. It is compared with a fine axisymmetric wedge, which also resolves the
fringe. The measured drawdowns are not available (see bevan), so the yardstick is Neuman's solution for a water table
that drains at once, with Sy = theta_s - theta_r. The fringe runs from the water table up to 99 % saturation.
"""

import numpy as np

from validation.cases.wedge import EXAMPLE, probes, wedge
from validation.measures import percent_off, within
from validation.solutions.wells import neuman
from validation.study import MINUTE, Study, example

RATE, SCREEN_TOP, PROBE_Z = 0.06 / MINUTE, 4, 2
RADII = (5, 15)
HEIGHTS = np.arange(5.8, 7.2, 0.02)
FINE_LAYERS = [
    {"count": 8, "thickness": 0.2},
    {"count": 70, "thickness": 0.02},
    {"count": 20, "thickness": 0.1},
    {"count": 20, "thickness": 0.2},
]


def validate(study: Study) -> None:
    curves, fringes, gradients = study.axes(3)
    case = example(EXAMPLE)
    soil, start = case["soil"][0], case["subsurface"]["initial"]["head"]
    fringe_top = (0.99 ** (-soil["n"] / (soil["n"] - 1)) - 1) ** (1 / soil["n"]) / soil["alpha"]  # as a suction
    points = {f"head_{r}m": (r, PROBE_Z) for r in RADII}
    points |= {f"column_{r}_{i}": (r, z) for r in RADII for i, z in enumerate(HEIGHTS.tolist())}
    changes = wedge(case["well"][0]["radius"], 100, 30 if study.fast else 60, RATE, SCREEN_TOP)
    fine = study.run(EXAMPLE, {**changes, "subsurface.layers": FINE_LAYERS, "probe": probes(points)}).series
    quarter = None if study.fast else study.run(EXAMPLE).series
    rows = np.unique(np.geomspace(1, len(fine["time_s"]) - 1, 60).round().astype(int))
    times = fine["time_s"][rows]
    aquifer = {"kr": soil["ks"][0], "kz": soil["ks"][2], "specific_storage": soil["specific_storage"]}
    aquifer |= {"rate": RATE, "thickness": start, "screen_top": SCREEN_TOP}

    for radius, colour in zip(RADII, ("C0", "C1")):
        drawdown, at = start - fine[f"head_{radius}m"][rows], f"At {radius} m:"
        instant = neuman(times, radius, PROBE_Z, specific_yield=soil["theta_s"] - soil["theta_r"], **aquifer)
        slope = np.gradient(np.log(drawdown), np.log(times))
        flattest = int(np.argmin(slope))
        # A curve without delayed yield is flattest at its end, where this ratio is 1.
        study.require(f"{at} late log-log slope over the flattest", slope[flattest:].max() / slope.min(), at_least=1.5)
        study.report(f"{at} time of the flattest drawdown", times[flattest] / MINUTE, "min")
        study.aim(
            f"{at} drawdown at 1440 min, from Neuman's", percent_off(drawdown[-1], instant[-1]), "%", **within(10)
        )
        curves.loglog(times / MINUTE, drawdown, color=colour, label=f"{radius} m, wedge")
        curves.loglog(times / MINUTE, instant, "--", color=colour, linewidth=0.8, label=f"{radius} m, Neuman")
        if quarter is not None:
            coarse = start - quarter[f"head_{radius}m"][rows]
            gap = 100 * np.abs(coarse - drawdown).max() / drawdown[-1]
            study.require(f"{at} quarter from wedge, over the last drawdown", gap, "%", at_most=5)
            curves.loglog(times / MINUTE, coarse, ".", color=colour, markersize=3, label=f"{radius} m, quarter")

        suction = HEIGHTS - np.array([fine[f"column_{radius}_{i}"][rows] for i in range(len(HEIGHTS))]).T
        table, top, under = np.array([np.interp([0, fringe_top, -0.1], row, HEIGHTS) for row in suction]).T
        extension, gradient = 100 * ((top - table) / fringe_top - 1), 1 - 0.1 / (table - under)
        paper = "paper: 5.6 %" if radius == 5 else ""
        study.require(f"{at} largest extension of the fringe", extension.max(), "%", at_least=0.1, beside=paper)
        study.report(f"{at} time of the largest gradient", times[np.argmax(gradient)] / MINUTE, "min")
        fringes.semilogx(times / MINUTE, extension, label=f"{radius} m")
        gradients.semilogx(times / MINUTE, gradient, label=f"{radius} m")
    curves.set(title="Drawdown 7 m below the ground", xlabel="Time, min", ylabel="m", ylim=(1e-3, None))
    fringes.set(title="Extension of the capillary fringe", xlabel="Time, min", ylabel="%")
    gradients.set(title="Downward gradient at the water table", xlabel="Time, min")
    study.say("""Drawdown is elastic for the first minutes, levels off while the water table falls, and then rises
        again. The fringe is stretched by the downward gradient that feeds the well, and holds back water meanwhile.
        Neuman's solution has no fringe and releases the whole yield at once, so it gives less drawdown.""")
