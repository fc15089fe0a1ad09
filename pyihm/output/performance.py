"""How well a field was irrigated: the `irrigation` entry of summary.json."""

import numpy as np

from pyihm.arrays import Floats
from pyihm.case.sections import Section
from pyihm.system.equations import System


def low_quarter(depth: Floats, area: Floats) -> float:
    """The mean depth over the quarter of the area that has the least."""
    order = np.argsort(depth)
    within = np.diff(np.minimum(np.cumsum(area[order]), area.sum() / 4), prepend=0.0)
    return float(np.average(depth[order], weights=within))


def performance(
    depth: Floats, area: Floats, applied: float, runoff: float, requirement: Floats | None
) -> dict[str, float | None]:
    """From each face's infiltrated depth, and volumes in m3. Shares are fractions; None where one is undefined."""

    def share(part: float, whole: float) -> float | None:
        return float(part / whole) if whole > 0 else None

    mean = float(np.average(depth, weights=area))
    found = {
        "applied_m3": applied,
        "runoff_m3": runoff,
        "mean_depth_m": mean,
        "low_quarter_uniformity": share(low_quarter(depth, area), mean),
        "runoff_fraction": share(runoff, applied),
    }
    if requirement is None:
        return found
    useful, beyond = float(np.clip(depth, 0, requirement) @ area), float(np.maximum(depth - requirement, 0) @ area)
    return found | {
        "application_efficiency": share(useful, applied),
        "requirement_met": share(useful, float(requirement @ area)),
        "deep_percolation_m3": beyond,
        "deep_percolation_fraction": share(beyond, applied),
    }


def irrigation_entry(
    case: Section, system: System, totals: Floats, area: Floats, requirement: Floats | None
) -> dict[str, dict[str, float | None]]:
    """Only for a case that lets water in, or says what the field needs, and has somewhere for it to soak into."""
    fed = case.inflow or any(keys.type == "inflow" for keys in case.boundary)
    if not (fed or case.irrigation) or "infiltration" not in system.face_flows or case.time.steady:
        return {}
    ends = [*case.inflow, *(keys for keys in case.boundary if keys.on in ("overland", "channel"))]
    flows = np.array([totals[system.flow_keys.index(("outflow", keys.known_as))] for keys in ends])
    applied = -float(flows[flows < 0].sum()) - system.total(totals, "irrigation") - system.total(totals, "rain")
    depth = totals[system.infiltrated] / area
    return {"irrigation": performance(depth, area, applied, float(flows[flows > 0].sum()), requirement)}
