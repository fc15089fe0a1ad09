"""Advance in a level furrow, against the measurements of Burguete et al. (2009).

Kostiakov's k and a are **fitted** to the advance at 2 L/s, and the other three inflows are predictions. Manning's n
stays at 0.04: advance times alone do not fix it, and when fitted too it runs to its upper bound.
The fast version is skipped.
"""

import numpy as np

import pyihm
from pyihm.irrigation import advance_at, fit_advance
from validation.measures import percent_off, within
from validation.study import MINUTE, Study, example_path

FITTED_INFLOW = 2  # L/s
RANGES = {"infiltration.k": (1e-3, 0.04), "infiltration.a": (0.1, 0.9)}
# Per cent, by inflow: the time to the end, and the mean error. The advance hardly tells k from a, so the fit moves with
# the solver's tolerance; each mark is within about a point of the worst that tolerances from 3e-5 to 2e-4 give.
REACHED = {1: (11, 13.5), 3: (11, 15.5), 4: (22, 25)}


def validate(study: Study) -> None:
    if study.too_long() or (table := study.read("data/furrow_burguete_2009/advance_measured.csv", "all")) is None:
        return
    runs = {
        int(q): table[(table["inflow_l_per_s"] == q) & (table["x_m"] > 0)] for q in np.unique(table["inflow_l_per_s"])
    }
    stations, steady = [[x, 0.5] for x in runs[FITTED_INFLOW]["x_m"]], {"inflow.0.cutoff": None}
    model = pyihm.Model.from_file(example_path("furrow"), changes=steady | {"time.end": 50 * MINUTE}, threads=1)
    fit = fit_advance(model, stations, runs[FITTED_INFLOW]["time_s"], RANGES, channels=True)
    for key, value in fit.parameters.items():
        study.report(f"Fitted {key}", value)
    study.require("RMS misfit at 2 L/s", fit.rms, "s", at_most=52)
    [axes] = study.axes(1)
    for inflow, rows in runs.items():
        results = study.run("furrow", steady | fit.parameters | {"inflow.0.rate": inflow / 1000})
        ours, measured = advance_at(results, stations, channels=True), rows["time_s"]
        if inflow != FITTED_INFLOW:
            end = f"{inflow} L/s: time to the end", percent_off(ours[-1], measured[-1]), "%"
            mean = f"{inflow} L/s: mean error over mean time", 100 * np.abs(ours - measured).sum() / measured.sum(), "%"
            study.require(*end, **within(REACHED[inflow][0]))
            study.aim(*end, **within(15))
            study.require(*mean, at_most=REACHED[inflow][1])
            study.aim(*mean, at_most=15)
        [line] = axes.plot(rows["x_m"], ours / MINUTE, label=f"{inflow} L/s" + ", fitted" * (inflow == FITTED_INFLOW))
        axes.plot(rows["x_m"], measured / MINUTE, "o", color=line.get_color(), markersize=3)
    axes.set(title="Advance: pyihm (lines) and measured", xlabel="x, m", ylabel="min")
