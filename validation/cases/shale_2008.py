"""MM-PIHM's Shale Hills deck, and December 2008 beside MM-PIHM's own hydrograph.

The deck is imported and run as it is, from its almost saturated start on 20 October. The fast version is skipped.
"""

from datetime import datetime

import numpy as np

from pyihm.case.reader import load_toml
from validation.measures import nse, percent_off, within
from validation.study import DAY, Changes, Study

DECEMBER = slice(42, 59)  # days of the run
PEER = "data/watersheds/peer_runs/"


def december(study: Study) -> Changes | None:
    """The changes that start the deck on 1 December from MM-PIHM's state."""
    if (state := study.read(PEER + "mmpihm_state_20081201_elements.csv", "the start from MM-PIHM's state")) is None:
        return None
    depth = np.array(load_toml(study.deck("shalehills_2008"))["subsurface"]["thickness"]) - state["gw_m"]
    initial = {"water_table_depth": depth, "unsaturated_saturation": np.clip(state["unsat_m"] / depth, 0, 1)}
    return {"time.start": datetime(2008, 12, 1), "time.end": 17 * DAY, "subsurface.initial": initial}


def validate(study: Study) -> None:
    if study.too_long() or (table := study.read(PEER + "mmpihm_shalehills.csv", "the whole case")) is None:
        return
    results, theirs = study.run_deck("shalehills_2008"), table["outlet_q_m3_per_day"]
    ours = np.diff(results.series["outlet_outflow_m3"])[: len(theirs)]
    study.report("Days run", results.summary["time_s"] / DAY)
    # The required marks are what the case reaches, with room for twice the solver's tolerance.
    volume = "1 to 17 December: difference of volume", percent_off(ours[DECEMBER].sum(), theirs[DECEMBER].sum()), "%"
    study.require(*volume, **within(13))
    study.aim(*volume, **within(15))
    score = nse(ours[DECEMBER], theirs[DECEMBER])
    study.require("1 to 17 December: NSE of daily flow against MM-PIHM", score, at_least=0.88)
    off = percent_off(ours[73:].sum(), theirs[73 : len(ours)].sum())
    study.require("2009: difference of volume", off, "%", **within(12))
    month, year = study.axes(2)
    month.plot(range(1, 18), ours[DECEMBER], label="pyihm")
    month.plot(range(1, 18), theirs[DECEMBER], "k--", label="MM-PIHM")
    if changes := december(study):
        restarted = np.diff(study.run_deck("shalehills_2008", changes).series["outlet_outflow_m3"])
        off = percent_off(restarted.sum(), theirs[DECEMBER].sum())
        volume = "The same from MM-PIHM's stores on 1 December: difference of volume", off, "%"
        study.require(*volume, **within(45))
        study.aim(*volume, **within(15))
        month.plot(range(1, 18), restarted, ":", label="pyihm from MM-PIHM's stores")
    month.set(title="Daily outflow", xlabel="December 2008", ylabel="m3/d")
    year.semilogy(np.maximum(ours, 0.1), linewidth=0.8, label="pyihm")
    year.semilogy(np.maximum(theirs, 0.1), "k--", linewidth=0.6, label="MM-PIHM")
    year.set(title="The whole run", xlabel="Days from 20 October 2008", ylabel="m3/d")
    study.say("""The two codes rest at different moistures. pyihm's unsaturated store rests at the integral of the
        retention curve (the paper's Eq. 39), and MM-PIHM's at the curve's value half-way up, which is drier. So
        MM-PIHM's stores are a deficit to pyihm, which the first storms must fill, and the fair comparison is the one
        in which each code has made its own state. What remains there comes with the snow and the evaporation: pyihm
        follows FAO-56, with no stomatal response to the weather.""")
