"""Shale Hills from its DEM and vectors to a storm hydrograph, under both subsurfaces.

The case is `validation/shale-gis.toml`. Its soil and its storm are those of the 1974 experiment.
"""

from pathlib import Path

import numpy as np

from pyihm.case.reader import load_toml, with_changes
from validation.measures import hydrograph, percent_off, plot_curves
from validation.study import HOUR, Study

LAYERS = [{"count": 8, "thickness": 0.03, "growth": 1.4}]
RICHARDS = {"subsurface.model": "richards", "subsurface.thickness": None, "subsurface.layers": LAYERS}


def validate(study: Study) -> None:
    folder = study.data.resolve() / "data/watersheds/shalehills_gis"
    if not (folder / "dem_1m.asc").is_file():
        study.skipped.append("the whole case (needs `data/watersheds/shalehills_gis`)")
        return
    files = {
        "mesh.elevation.file": "dem_1m.asc",
        "mesh.boundary": "boundary.geojson",
        "channel.lines": "streams.geojson",
    }
    changes = {key: str(folder / name) for key, name in files.items()} | ({"mesh.max_area": 1000} if study.fast else {})
    case = with_changes(load_toml(Path(__file__).parents[1] / "shale-gis.toml"), changes)
    runs = {"two-layer": study.run_case(case), "richards": study.run_case(with_changes(case, RICHARDS))}
    fields = runs["two-layer"].fields
    study.require(
        "Area of the mesh, off the boundary's", abs(percent_off(fields["face_area"].sum(), 83758)), "%", at_most=2
    )
    study.report("Triangles", len(fields["face_area"]))
    for name, run in runs.items():
        share = 100 * run.series["outlet_outflow_m3"][-1] / run.series["rain_m3"][-1]
        study.require(f"{name}: runoff over rain", share, "%", at_least=1, at_most=100)
        study.report(f"{name}: peak", hydrograph(run)[1].max(), "m3/s")
    outflow, plan = study.axes(2)
    plot_curves(outflow, {name: hydrograph(run) for name, run in runs.items()}, HOUR)
    outflow.set(title="Outflow", xlabel="Time, h", ylabel="m3/s")
    west, south = np.floor(fields["face_x"].min()), np.floor(fields["face_y"].min())
    ground = plan.scatter(fields["face_x"] - west, fields["face_y"] - south, 10, fields["elevation"])
    plan.plot(fields["channel_x"] - west, fields["channel_y"] - south, "r.", markersize=3, label="Channel")
    plan.figure.colorbar(ground, label="Ground, m", shrink=0.7)
    plan.set(title="Faces and channel segments", xlabel="East, m", ylabel="North, m", aspect=1)
