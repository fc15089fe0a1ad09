"""Kollet's tilted V with soil, against the published codes.

Twenty hours of rain and a hundred of recession are compared with the range of the curves digitised from Kollet et al.
(2017).
"""

import numpy as np

from validation.cases.intercomparison import compare
from validation.measures import curves_by_code, hydrograph, percent_off, plot_curves, within
from validation.study import HOUR, Study

FOLDER = "data/kollet_2017_tilted_v"
RAIN = 0.1 * 110 * 100  # m3/h


def validate(study: Study) -> None:
    grid = {"mesh.cells": [11, 5]} if study.fast else {}
    results = study.run("kollet-tilted-v", grid)
    time, flow = hydrograph(results)
    off = percent_off(np.interp(19.5 * HOUR, time, flow) * HOUR, RAIN)
    study.require("Plateau, from the rain", off, "%", **within(0.5))
    quantities = [
        ("Outflow, m3/h", flow * HOUR, "discharge_rain"),
        ("Ponded storage, m3", results.series["storage_surface_m3"], "ponded_storage_rain"),
    ]
    for axes, (label, values, name) in zip(study.axes(2), quantities):
        plot_curves(axes, {"pyihm": (time, values)}, HOUR, "k")
        axes.set(title=label, xlabel="Time, h", xlim=(0, 60))
        if (table := study.read(f"{FOLDER}/{name}.csv", f"{label}, against the published codes")) is not None:
            compare(study, axes, label, (time, values), curves_by_code(table, HOUR, 1), name == "discharge_rain")
    backed_up = study.run("kollet-tilted-v", grid | {"boundary.outlet.type": "normal-depth"}).series
    study.report("Ponded storage with a normal-depth outlet: peak", backed_up["storage_surface_m3"].max(), "m3")
    study.say("""The benchmark's "free outlet" is read as critical depth at the channel's end. Normal depth, the other
        reading, is 1.2 m in so rough a channel: the water backs up over the slopes, and the ponded storage is far above
        every code's. The example uses the reading that comes closer, so the storage is not an independent test; its
        peak is then a little below the lowest code's.""")
