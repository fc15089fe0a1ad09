"""FIHM 6: Abdul and Gillham's sandbox, cases I to IV.

Case I has the water table at the toe; II has it 40 cm lower; III is II with a tight soil; IV is II with a sealed
surface. The paper gives a wetting and a drying curve without saying which it used, and two conductivities for III, so
both of each are run. Runoff counts as begun at 1 % of the rain, and as steady at 99 %.
"""

from typing import Any

import numpy as np

import pyihm
from validation.measures import first_time, hydrograph, nse, percent_off, plot_curves, rms, within
from validation.study import INTEGRATORS, Study, example

EXAMPLE = "fihm-6-sandbox"
RAIN_ENDS = 1200.0
LOW: dict[str, Any] = {"subsurface.initial.head": 0.34}
DRYING = {"soil.0.alpha": 1.5, "soil.0.n": 8}
SET_UPS: dict[str, dict[str, Any]] = {
    "I": {},
    "II": LOW,
    "III, 1e-6 m/s": {**LOW, "soil.0.ks": 1e-6},
    "III, 1e-7 m/s": {**LOW, "soil.0.ks": 1e-7},
    "IV": {**LOW, "surface.impervious": "x > -1"},
    "I, drying curve": DRYING,
    "II, drying curve": LOW | DRYING,
}


def exchange(results: pyihm.Results) -> np.ndarray:
    """Infiltration along the slope, in the last frame before the rain stops."""
    return results.fields["exchange_flux"][np.searchsorted(results.fields["time"], RAIN_ENDS) - 1]


def validate(study: Study) -> None:
    first, others, slope = study.axes(3)
    case = example(EXAMPLE)
    (_, _, length, width), rain = case["mesh"]["rectangle"], case["forcing"]["rain"]["steps"][0][1]
    supply, grid = rain * length * width, {"mesh.cells": [14, 1]} if study.fast else {}
    runs, curves, rows = {}, {}, []
    for name, changes in SET_UPS.items():
        both = [study.run(EXAMPLE, {**grid, **changes, "solver.integrator": i}) for i in INTEGRATORS]
        gap = 100 * rms(hydrograph(both[1])[1] - hydrograph(both[0])[1]) / supply
        study.require(f"{name}: cvode's hydrograph from bdf's, RMS over the rain", gap, "%", at_most=1)
        runs[name], (time, flow) = both[0], hydrograph(both[0])
        curves[name] = curve = time, flow / supply
        timing = [first_time(curve, level) for level in (0.01, 0.5, 0.95, 0.99)]
        rows.append([name, *timing, 100 * curve[1].max(), *(run.summary["wall_seconds"] for run in both)])
        slope.plot(both[0].fields["face_x"], exchange(both[0]) / rain, label=name)

    for name in ("I", "IV"):
        off = percent_off(np.interp(RAIN_ENDS - 10, *curves[name]), 1)
        study.require(f"{name}: plateau, from the rain", off, "%", **within(0.5))
    for soil in ("", ", drying curve"):
        study.report(f"I{soil}: steady after", first_time(curves[f"I{soil}"], 0.99), "s", "paper: about 270 s")
        share = 100 * np.mean(exchange(runs[f"I{soil}"]) < 0)
        study.report(f"I{soil}: share of the slope exfiltrating", share, "%", "paper: about 45 %")
        study.report(f"II{soil}: runoff from", first_time(curves[f"II{soil}"], 0.01), "s", "paper: about 552 s")
    measured = study.read("data/abdul_gillham_1984/outflow_measured.csv", "case I against the measured outflow")
    if measured is not None:
        time, flow = measured["time_s"], measured["q_m2_per_s"] * width / supply
        study.aim("I: NSE against the measured outflow", nse(np.interp(time, *curves["I"]), flow), at_least=0.85)
        study.report("I, drying curve: NSE", nse(np.interp(time, *curves["I, drying curve"]), flow))
        rising, late = time < RAIN_ENDS, time[flow > 0.99].max()
        study.report("I: NSE of the rising limb", nse(np.interp(time[rising], *curves["I"]), flow[rising]))
        longer = hydrograph(study.run(EXAMPLE, {**grid, "forcing.rain.steps.1.0": late}))
        fit = nse(np.interp(time, *longer) / supply, flow)
        study.report(f"I: NSE with rain until {late:.0f} s (fitted to these data)", fit)
        study.say(f"""The misfit of case I is in the recession. The record, read off a published curve, is still on its
            plateau at {late:.0f} s, after the rain has stopped, when a sheet this thin has lost a third of its flow.
            A lag in the collector or in the digitising would explain that, and so would a rougher surface: the paper
            gives no roughness. Neither is fitted in the marked run.""")
        first.plot(time, flow, "ko", markersize=3, label="measured")
    for name in ("II", "II, drying curve"):
        fields = runs[name].fields
        room = (case["soil"][0]["theta_s"] - fields["water_content"][0]) * fields["cell_thickness"]
        study.report(f"{name}: time for the rain to fill the empty pores", room.sum(axis=0).mean() / rain, "s")
    study.say("""Case II runs off only when the sand is nearly full. With the wetting curve, the empty pores hold more
        than all of the rain, so the paper's 552 s cannot come from that curve. It is close to the time at which the
        drying curve's run reaches half of the rain. For case III the paper describes runoff from the start, which 1e-7
        m/s comes nearer to; the delay that remains includes filling 0.5 mm of depressions, as in case IV.""")
    study.tabulate(["Case", "1 % at, s", "50 %", "95 %", "99 %", "Peak, % of rain", "bdf, s", "cvode, s"], rows)

    for name, curve in curves.items():
        axes = first if name.partition(",")[0] == "I" else others
        plot_curves(axes, {name: curve}, 1, color=f"C{list(curves).index(name)}")
    first.set(title="Case I", xlabel="Time, s", ylabel="Outflow over rain")
    others.set(title="Cases II to IV", xlabel="Time, s", ylabel="Outflow over rain")
    slope.set(title="Exchange late in the rain", xlabel="Distance from the toe, m", ylabel="Infiltration over rain")
