"""The undulating catchment, against ParFlow.

The same problem on the same 50 x 50 x 20 grid as a ParFlow 3.15 run; the fast version has 25 x 25 columns.
"""

from validation.measures import hydrograph, parflow_hydrograph, percent_off, plot_curves, rms_of_peak
from validation.study import HOUR, Study


def validate(study: Study) -> None:
    outflow, plan = study.axes(2)
    results = study.run("catchment", {"time.fields_every": 2 * HOUR} | ({"mesh.cells": [25, 25]} if study.fast else {}))
    curve, fields = hydrograph(results), results.fields
    plot_curves(outflow, {"pyihm": curve}, HOUR)
    if (table := study.read("parflow/results/speed3d_ref.csv", "the hydrograph against ParFlow")) is not None:
        reference, volume = parflow_hydrograph(table), results.series["outlet_outflow_m3"][-1]
        study.require("RMS difference of the hydrograph, over peak", rms_of_peak(curve, reference), "%", at_most=3)
        study.report("Difference of peak", percent_off(curve[1].max(), reference[1].max()), "%")
        study.report("Difference of volume", percent_off(volume, table["cumulative_outflow_m3"][-1]), "%")
        plot_curves(outflow, {"ParFlow": reference}, HOUR, "k--", linewidth=0.8)
    outflow.set(title="Outflow", xlabel="Time, h", ylabel="m3/s")
    plan.figure.colorbar(
        plan.tricontourf(fields["face_x"], fields["face_y"], 1000 * fields["water_depth"][1], cmap="Blues")
    )
    plan.set(title="Water depth at 2 h, mm", xlabel="x, m", ylabel="y, m", aspect=1)
    study.say("""pyihm's limbs are a little steeper, as expected beside a code that is first order in space and time.
        The reference is not the converged solution: ParFlow's own 25 x 25 run differs from it by 1 %.""")
