"""The four sloping planes, against ParFlow.

Two planes run off by saturation excess and two by infiltration excess, with the kinematic wave. The references are
ParFlow 3.15 runs on refined grids, good to 1 or 2 %.
"""

import numpy as np

from validation.measures import hydrograph, parflow_hydrograph, percent_off, plot_curves, rms_of_peak, within
from validation.study import MINUTE, Study

# The conductivity and the depth of the water table.
PLANES = {"sat05": (1.15667e-5, 0.5), "sat10": (1.15667e-5, 1), "inf5": (1.15667e-6, 1), "inf6": (1.15667e-7, 1)}


def validate(study: Study) -> None:
    for axes, (name, (ks, depth)) in zip(study.axes(2, 2), PLANES.items()):
        results = study.run("sloping-plane", {"soil.0.ks": ks, "subsurface.initial.water_table_depth": depth})
        curve, volume = hydrograph(results), results.series["outlet_outflow_m3"][-1]
        plot_curves(axes, {"pyihm": curve}, MINUTE)
        axes.set(title=f"{name}: Ks {ks:.3g} m/s, water table at {depth} m", xlabel="Time, min", ylabel="m3/s")
        if name == "sat05":  # it saturates early enough to shed all of the rain
            rain = np.gradient(results.series["rain_m3"], curve[0]).max()
            plateau = np.interp(190 * MINUTE, *curve)
            study.require(f"{name}: plateau, from the rain", percent_off(plateau, rain), "%", **within(0.5))
            study.aim(f"{name}: overshoot of the plateau", percent_off(curve[1].max(), rain), "%", at_most=0.5)
        if (table := study.read(f"parflow/results/plane_{name}_kin_ref.csv", f"{name} against ParFlow")) is not None:
            reference = parflow_hydrograph(table)
            study.require(f"{name}: peak", percent_off(curve[1].max(), reference[1].max()), "%", **within(3))
            study.require(f"{name}: volume", percent_off(volume, table["cumulative_outflow_m3"][-1]), "%", **within(3))
            study.report(f"{name}: RMS difference over peak", rms_of_peak(curve, reference), "%")
            plot_curves(axes, {"ParFlow": reference}, MINUTE, "k--", linewidth=0.8)
    study.say("""The curves differ most at the corner where the wave from the top of the plane reaches the outlet.
        ParFlow, first order in space and time, rounds it off, and its peaks and volumes were still rising with
        refinement. Any overshoot of pyihm's there is an error of its time steps, and goes with a smaller tolerance.""")
