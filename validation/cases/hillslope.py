"""A hillslope under the two-layer and the enslaved soil, beside Richards' equation.

A storm of 77 mm falls on a slope of 60 m with 1.5 m of soil. Nothing is fitted.
"""

from validation.measures import hydrograph, percent_off, plot_curves, rms, rms_of_peak, within
from validation.study import DAY, Study

LAYERS = [{"count": 10, "thickness": 0.02}, {"count": 26, "thickness": 0.05}]
# What each soil reaches, and up to a fifth more: in runoff (%), the hydrograph (%) and the water table (m).
REACHED = {"two-layer": (1.6, 0.31, 0.056), "enslaved": (1.1, 0.27, 0.066)}


def validate(study: Study) -> None:
    outflow, table = study.axes(2)
    frames = {"time.fields_every": DAY / 2}
    richards = {"subsurface.model": "richards", "subsurface.thickness": None, "subsurface.layers": LAYERS}
    runs = {"richards": study.run("hillslope", frames | richards)}
    runs |= {name: study.run("hillslope", frames | {"subsurface.model": name}) for name in ("two-layer", "enslaved")}
    depths = {name: run.fields["elevation"] - run.fields["water_table_elevation"] for name, run in runs.items()}
    for name, (runoff_mark, flow_mark, table_mark) in REACHED.items():
        volume, reference = (runs[key].series["outlet_outflow_m3"][-1] for key in (name, "richards"))
        study.require(f"{name}: difference of runoff", percent_off(volume, reference), "%", **within(runoff_mark))
        difference = rms_of_peak(hydrograph(runs[name]), hydrograph(runs["richards"]))
        study.require(f"{name}: RMS difference of the hydrograph, over peak", difference, "%", at_most=flow_mark)
        difference = rms(depths[name] - depths["richards"])
        study.require(f"{name}: RMS difference of the water table", difference, "m", at_most=table_mark)
    plot_curves(outflow, {name: hydrograph(run) for name, run in runs.items()}, DAY)
    outflow.set(title="Outflow", xlabel="Time, d", ylabel="m3/s", xlim=(0.9, 2))
    for name, depth in depths.items():
        table.plot(runs[name].fields["face_x"], depth[3], label=name)
    table.set(title="Water table at the end of the rain", xlabel="x, m", ylabel="Depth, m", ylim=(1.5, -0.1))
    study.say("""The lumped soils pass rain to the water table sooner than a wetting front does, and have no lateral
        flow above it. They agree best where the table is shallow, which is where the runoff comes from.""")
