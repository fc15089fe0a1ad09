"""Whether newly computed results are those of a release, as far as the solver's tolerance fixes them."""

import numpy as np
from promises.stored import read_fields, read_series

from pyihm.variables import describe

# Of each quantity's range. A tolerance of 1e-6 or of 2e-4 in place of the default 1e-4 stays within it.
SHARE = 0.03
FILM = 2e-5  # m of water, for stores that are all but empty
FLUXES = ("m s-1", "m2 s-1", "m3 s-1")  # at one place and instant, these are not held to the tolerance


def _differs(values, expected, floor):
    known = expected[np.isfinite(expected)]
    allowed = floor + (SHARE * np.ptp(known) if known.size else 0)
    return values.shape != expected.shape or not np.allclose(values, expected, 1e-9, allowed, equal_nan=True)


def disagreements(results, folder):
    """The names of the columns and fields that differ from those in `folder`."""
    series, fields = read_series(folder), read_fields(folder)
    film, duration = FILM * fields["face_area"].sum(), series["time_s"][-1] or 86400
    del series["balance_error_m3"]
    found = [] if np.array_equal(results.series["time_s"], series.pop("time_s")) else ["time_s"]
    found += [] if np.array_equal(results.fields["time"], fields.pop("time")) else ["time"]
    for name, expected in series.items():
        floor = {"m3": film, "m3s": film / duration}.get(name.rpartition("_")[2], FILM)
        found += [name] * _differs(results.series[name], expected, floor)
    for name, expected in fields.items():
        if (units := describe(name).units) not in FLUXES:
            found += [name] * _differs(results.fields[name], expected, 0.005 * duration if units == "s" else FILM)
    return found
