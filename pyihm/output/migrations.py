"""Checkpoints of earlier formats, brought to the present one.

A step states what its own format meant, and so must not ask the present code how anything is laid out.
"""

from pathlib import Path
from typing import Any

import numpy as np

from pyihm.output import stored
from pyihm.output.checkpoint import CHECKPOINT_FORMAT


def _from_format_1(entries: dict[str, Any], folder: Path) -> None:
    """It did not describe its unknowns, but the variables of its fields.nc tell which it had."""
    if "_owed" in entries["integrator"]:
        entries["integrator"]["_mass_residuals"] = entries["integrator"].pop("_owed")

    terms = entries["simulation"]["_state"].parts["totals"]
    began, totals = entries["simulation"]["_last_advance"]
    parts = np.split(totals, np.cumsum([len(values) for values in terms.values()])[:-1])
    entries["simulation"]["_last_advance"] = began, dict(zip(terms, parts))

    names, faces = stored.read_names(folder), len(entries["faces"])
    covers = [name for name in ("canopy", "snow") if f"{name}_water" in names]
    groups = dict.fromkeys(covers, faces)
    if (channel_nodes := stored.read_topology(folder).channel_nodes) is not None:
        groups["channel"] = len(channel_nodes)
    surface = ["water_depth"] if "water_depth" in names else []
    below = (len(entries["start"]["u"]) - sum(groups.values())) // faces - len(surface)
    if "saturated_thickness" in names:
        soil = ["unsaturated_height", "aquifer_head"][-below:]
    else:
        soil = ["pressure_head" if "pressure_head" in names else "infiltrated_depth"] * below
    has = {"surface": bool(surface), "subsurface": bool(soil), "channel": "channel" in groups}
    entries["unknowns"] = {
        "columns": surface + soil,
        "groups": list(groups.items()),
        "stores": covers + [name for name in has if has[name]],
    }


_STEPS = {1: _from_format_1}


def migrate(entries: dict[str, Any], version: int, folder: Path) -> None:
    """Alter the entries of a checkpoint of this format, whose run is in `folder`."""
    for step in range(version, CHECKPOINT_FORMAT):
        _STEPS[step](entries, folder)
