"""The overland tilted V, against seven published curves and ParFlow.

The diffusive wave is compared with the range of the codes in Di Giammarco's benchmark and in Maxwell et al. (2014),
and the kinematic wave with a refined ParFlow 3.15 run.
"""

import numpy as np

from validation.measures import (
    Curve,
    curves_by_code,
    hydrograph,
    outside_envelope,
    parflow_hydrograph,
    percent_off,
    plot_curves,
    rms_of_peak,
    within,
)
from validation.study import MINUTE, Study

PLATEAU = 3e-6 * 1620 * 1000
# Each file's units of time and of discharge. Di Giammarco's values are negative, and for half of the catchment.
PUBLISHED = {"maxwell_2014_codes": (MINUTE, 1 / MINUTE), "digiammarco_published_models": (1, -2)}


def validate(study: Study) -> None:
    panels, curves = study.axes(2), {}
    for axes, wave in zip(panels, ("diffusive", "kinematic")):
        changes = {"surface.wave": wave} | ({"mesh.cells": [162, 20]} if study.fast else {})
        curves[wave] = hydrograph(study.run("tilted-v", changes))
        off = percent_off(np.interp(90 * MINUTE, *curves[wave]), PLATEAU)
        study.require(f"{wave}: outflow at 90 min, from the rain", off, "%", **within(0.5))
        plot_curves(axes, {"pyihm": curves[wave]}, MINUTE, "k")
        axes.set(title=f"{wave.capitalize()} wave", xlabel="Time, min", ylabel="m3/s")

    codes: dict[str, Curve] = {}
    for name, units in PUBLISHED.items():
        if (table := study.read(f"data/tilted_v_overland/{name}.csv", "the published codes")) is not None:
            codes |= curves_by_code(table, *units)
    if codes:
        outside = outside_envelope(curves["diffusive"], codes)
        study.require("diffusive: RMS distance outside the codes' range, over peak", outside, "%", at_most=3)
        for code, curve in codes.items():
            study.report(f"RMS difference from {code}, over peak", rms_of_peak(curves["diffusive"], curve), "%")
        plot_curves(panels[0], codes, MINUTE, ".")
    if (table := study.read("parflow/results/vcatch_overland_ref.csv", "the refined ParFlow run")) is not None:
        gap = rms_of_peak(curves["kinematic"], reference := parflow_hydrograph(table))
        study.require("kinematic: RMS difference from refined ParFlow, over peak", gap, "%", at_most=3)
        plot_curves(panels[1], {"ParFlow, refined": reference}, MINUTE, "--")
    study.say("""The published codes differ among themselves mainly in the timing of the rising limb, so their range is
        wide there. The refined ParFlow run is the sharper test.""")
