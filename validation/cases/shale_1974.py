"""The irrigation of Shale Hills in August 1974, against Table 1 of Qu and Duffy (2007).

The authors' PIHM 1.0 deck gives the mesh, the channel, the roughness and the rain. The soil and the critical-depth
outlet are the paper's. Two things were **fitted** to the six runoff ratios, by trial and on these same data: the
start, with the water table at the bedrock, and a steady potential evapotranspiration of 4 mm/d (3 and 5 were tried).
A segment counts as flowing from 0.3 L/s, and a face as saturated with its water table within 1 cm of the ground.
"""

import numpy as np

from validation.study import DAY, MINUTE, Study

PAPER = {
    "time.end": 43875 * MINUTE,
    "time.output_every": 15 * MINUTE,
    "time.fields_every": 15 * MINUTE,
    "soil": [{"alpha": 2.0, "n": 1.8, "theta_s": 0.4, "theta_r": 0.05, "ks": 1e-5}],
    "boundary.outlet.type": "critical-depth",
    "boundary.outlet.slope": None,
    "vegetation": {"root_depth": 0.5},
}
FITTED = {"subsurface.initial": {"water_table_depth": 1.1}, "forcing.potential_evapotranspiration": "4 mm/d"}
STARTS = np.array([0, 8655, 18735, 25935, 31770, 37485]) // 15  # the rows at which the irrigations begin
ENDS = STARTS + 24
FLOWING = 3e-4  # m3/s


def validate(study: Study) -> None:
    observed = study.read("data/watersheds/shalehills_1974/observed_event_totals.csv", "the whole case")
    if observed is None or study.too_long():
        return
    results = study.run_deck("shalehills_1974", PAPER | FITTED)
    series, fields, bounds = results.series, results.fields, [*STARTS, -1]
    ratios = 100 * np.diff(series["outlet_outflow_m3"][bounds]) / np.diff(series["rain_m3"][bounds])
    for event, (ours, theirs) in enumerate(zip(ratios, observed["runoff_percent"]), 1):
        study.aim(f"Runoff ratio of event {event}", ours, "%", at_least=theirs - 10, at_most=theirs + 10)
    depth = fields["elevation"] - fields["water_table_elevation"]
    saturated = 100 * (depth < 0.01) @ fields["face_area"] / fields["face_area"].sum()
    flowing = (fields["channel_discharge"] > FLOWING) @ fields["channel_length"]
    study.require(
        "Growth of the saturated area, event 1 to 5", saturated[ENDS[4]] - saturated[ENDS[0]], "%", at_least=5
    )
    study.report("Flowing channel at the end of event 3", flowing[ENDS[2]], "m")
    study.report("Flowing channel before event 4", flowing[STARTS[3]], "m")
    rows = zip(range(1, 7), ratios, observed["runoff_percent"], saturated[ENDS], flowing[STARTS], flowing[ENDS])
    header = ["Event", "Runoff, %", "Measured, %", "Saturated after, %", "Flowing before, m", "Flowing after, m"]
    study.tabulate(header, [[event, *map(float, rest)] for event, *rest in rows])

    days, (outflow, first, fifth, channel, recovery, bars) = series["time_s"] / DAY, study.axes(3, 2)
    outflow.plot(days, series["outlet_outflow_m3s"])
    outflow.set(title="Outflow", xlabel="Time, d", ylabel="m3/s")
    for axes, event in ((first, 0), (fifth, 4)):
        wet = depth[ENDS[event]] < 0.01
        axes.scatter(fields["face_x"], fields["face_y"], 12, np.where(wet, "tab:blue", "wheat"))
        axes.plot(fields["channel_x"], fields["channel_y"], "k.", markersize=3)
        axes.set(title=f"Saturated faces (blue) after event {event + 1}", xlabel="x, m", ylabel="y, m", aspect=1)
    channel.plot(days, flowing)
    channel.set(title="Flowing length of the channel", xlabel="Time, d", ylabel="m")
    bars.bar(np.arange(6) + 0.8, ratios, 0.4, label="pyihm, fitted")
    bars.bar(np.arange(6) + 1.2, observed["runoff_percent"], 0.4, label="Measured")
    bars.set(title="Runoff ratio", xlabel="Event", ylabel="%")
    storage = series["storage_subsurface_m3"]
    recovery.plot(days, storage, label="Dry start")
    wet_start = {"subsurface.initial": {"water_table_depth": 0.2}, "time.fields_every": None}
    other = study.run_deck("shalehills_1974", PAPER | FITTED | wet_start).series["storage_subsurface_m3"]
    recovery.plot(days, other, label="Water table at 0.2 m")
    left = 100 * (other - storage)[STARTS[3]] / (other - storage)[0]
    study.report("What is left of the difference between a wet start and a dry one, by event 4", left, "%")
    recovery.set(title="Water in the soil", xlabel="Time, d", ylabel="m3")
