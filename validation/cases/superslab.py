"""The superslab, against the published codes.

Outflow and ponded storage on the prescribed grid are compared with the range of the curves digitised from Kollet et al.
(2017). The digitised outflow of HydroGeoSphere is about zero although it ponds water at the foot, so it is left out.
"""

from validation.cases.intercomparison import compare
from validation.measures import (
    curves_by_code,
    first_time,
    hydrograph,
    parflow_hydrograph,
    percent_off,
    plot_curves,
    rms_of_peak,
    within,
)
from validation.study import HOUR, Study

FOLDER = "data/kollet_2017_superslab"


def validate(study: Study) -> None:
    outflow, ponded, section = study.axes(3)
    results = study.run("superslab")
    time, flow = hydrograph(results)
    ours, litres = (time, flow * HOUR), (time, 1000 * results.series["storage_surface_m3"])
    study.report("Outflow begins", first_time(ours, 0.01 * ours[1].max()) / HOUR, "h")
    # A kinematic sheet in equilibrium on the surface slab, 20 m long, which takes water at about its Ks.
    sheet = 5 / 8 * 20 * (20 * (0.05 - 0.001) / HOUR * 0.0036 / 0.1**0.5) ** 0.6
    off = percent_off(litres[1][time < 3 * HOUR][-1], 1000 * sheet)
    study.require("Ponding as the rain ends, from the kinematic sheet's", off, "%", **within(5))
    if (table := study.read(f"{FOLDER}/discharge.csv", "outflow against the published codes")) is not None:
        codes = curves_by_code(table, HOUR, 1)
        del codes["HGS"]
        compare(study, outflow, "Outflow, m3/h", ours, codes, True)
    if (table := study.read(f"{FOLDER}/ponded_storage.csv", "ponding against the published codes")) is not None:
        compare(study, ponded, "Ponded storage, L", litres, curves_by_code(table, HOUR, 1), False)
    if (table := study.read("parflow/results/superslab.csv", "outflow against a ParFlow 3.15 run")) is not None:
        reference = parflow_hydrograph(table)
        study.report("RMS difference from ParFlow 3.15, over peak", rms_of_peak((time, flow), reference), "%")
        upstream = hydrograph(study.run("superslab", {"subsurface.face_conductivity": "upstream"}))
        study.require("The same, with ParFlow's upstream kr", rms_of_peak(upstream, reference), "%", at_most=3)
    study.say("""Outflow starts earlier and peaks higher than ParFlow's. Most of that gap is ParFlow's upstream
        weighting of kr: it closes when pyihm uses the same. The codes differ widely, and the grid is the benchmark's,
        not a converged one.""")

    for axes, curve, label in ((outflow, ours, "Outflow, m3/h"), (ponded, litres, "Ponded storage, L")):
        plot_curves(axes, {"pyihm": curve}, HOUR, "k")
        axes.set(title=label, xlabel="Time, h")
    fields = results.fields
    shades = section.contourf(
        fields["face_x"] + 0 * fields["cell_z"], fields["cell_z"], fields["saturation"][-1], cmap="Blues"
    )
    section.figure.colorbar(shades)
    section.set(title="Saturation at 12 h", xlabel="x, m", ylabel="z, m")
