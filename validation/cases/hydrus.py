"""Ten years of daily infiltration, against HYDRUS-1D.

A freely draining column of 1.5 m takes the daily record of the openRE benchmark. Its storage is compared on every day.
The fast version runs the first year.
"""

import numpy as np

from validation.measures import percent_off, rms, within
from validation.study import DAY, Study


def validate(study: Study) -> None:
    if (table := study.read("data/hydrus1d_ten_year/daily.csv", "the whole case, whose rain is in the data")) is None:
        return
    table = table[:365] if study.fast else table
    days = table["time_d"].astype(float)
    steps = np.column_stack([(days - 1) * DAY, table["infiltration_m_per_d"] / DAY]).tolist()
    series = study.run("draining-column", {"time.end": days[-1] * DAY, "forcing.rain.steps": steps}).series
    storage = series["storage_subsurface_m3"][1:]
    error = 100 * (storage / table["storage_m"] - 1)
    study.require("Largest daily difference of storage", np.abs(error).max(), "%", at_most=1)
    study.report("RMS difference of storage", rms(error), "%")
    drained = percent_off(series["drain_outflow_m3"][-1], -table["cum_bottom_flux_m"][-1])
    study.require("Difference of total drainage", drained, "%", **within(1))
    first_day = percent_off(series["drain_outflow_m3"][1], -table["cum_bottom_flux_m"][0])
    study.report("Difference of the first day's drainage", first_day, "%")
    study.say("""pyihm holds slightly more water throughout. On the first day the base drains at the conductivity of the
        initial head, whatever the grid, and the two codes already differ. So HYDRUS's conductivity is above the
        formula's, probably because it interpolates in a table, and its column drains further.""")

    stored, errors = study.axes(2)
    stored.plot(days, storage, label="pyihm")
    stored.plot(days, table["storage_m"], "k--", linewidth=0.6, label="HYDRUS-1D")
    stored.set(title="Storage", xlabel="Time, d", ylabel="m")
    errors.plot(days, error, linewidth=0.6)
    errors.set(title="Difference of storage", xlabel="Time, d", ylabel="%")
