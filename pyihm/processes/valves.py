"""How far an inflow is open: surge cycles, and cut-off."""

import numpy as np

from pyihm.case.sections import Section
from pyihm.case.values import Bounds, Field, Places, from_record
from pyihm.system.contribution import Input


def valve(keys: Section, places: Places) -> Input:
    """The share of an inflow that is let through. It follows the clock, until a script or a cut-off sets it."""
    switches = np.zeros(1) if keys.surge is None else keys.surge
    shares = np.resize([1.0, 0.0], len(switches))
    if keys.cutoff and keys.cutoff.time is not None:
        before = switches < keys.cutoff.time
        switches, shares = np.append(switches[before], keys.cutoff.time), np.append(shares[before], 0.0)
    source, constant = from_record(switches, shares, False, None), 1.0 if len(switches) == 1 else None
    field = Field(keys.label(), source, Bounds(at_least=0, at_most=1), constant, breakpoints=switches[1:])
    return Input(field, places[:1], adds=False)
