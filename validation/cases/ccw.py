"""SHUD's deck of North Fork Cache Creek: five years, uncalibrated.

The deck is imported and run as it is. The fast version is skipped.
"""

import numpy as np

from validation.measures import nse
from validation.study import DAY, Study


def validate(study: Study) -> None:
    if study.too_long() or (peer := study.read("data/watersheds/peer_runs/shud_ccw.csv", "the whole case")) is None:
        return
    results, shud = study.run_deck("ccw"), peer["outlet_q_m3_per_day"]
    daily, area = np.diff(results.series["outlet_outflow_m3"]), results.fields["face_area"].sum()
    observed = np.loadtxt(study.data / "data/watersheds/ccw/ccw.tsd.obs", skiprows=2)[: len(daily), 1]
    study.report("Days run", results.summary["time_s"] / DAY)
    for name, flow in (("pyihm", daily), ("SHUD", shud), ("observed", observed)):
        study.report(f"Runoff in the first 60 days, {name}", 1000 * flow[:60].sum() / area, "mm")
    study.report("NSE of daily flow against the observations", nse(daily, observed))
    start, whole = study.axes(2)
    for axes, days in ((start, 60), (whole, len(daily))):
        axes.semilogy(daily[:days] / DAY, linewidth=0.8, label="pyihm")
        axes.semilogy(np.maximum(observed[:days] / DAY, 1e-3), "k", linewidth=0.5, label="Observed")
        axes.set(title=f"Outflow, {days} days", xlabel="Days from 1 January 2000", ylabel="m3/s", ylim=(1e-3, 500))
    start.semilogy(shud / DAY, "--", linewidth=0.8, label="SHUD")
    study.say("""Neither code fits the gauge with the deck's parameters and its dry start: the aquifer is 30 m deep and
        takes most of the rain.""")
