"""Closed forms for the watershed processes.

Dupuit's mound on three meshes of triangles, the normal depth and a backwater curve in a trapezoidal canal, and the
hourly reference evapotranspiration of FAO-56's Example 19 (Allen et al. 1998).
"""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from pyihm.arrays import Floats
from validation.measures import order, percent_off, rms, within
from validation.study import HOUR, Study

GRASS = {
    "time": {"end": HOUR},
    "mesh": {"rectangle": [0, 0, 1, 1], "cells": [1, 1], "elevation": 8},
    "subsurface": {"model": "two-layer", "thickness": 2, "initial": {"water_table_depth": 1}},
    "soil": {"texture": "loam"},
    "vegetation": {"root_depth": 0.5},
    "weather": {"air_temperature": 38, "relative_humidity": 0.52, "wind_speed": 3.3, "net_radiation": 1.574e6 / HOUR},
}


def mound(x: Floats) -> Floats:
    return np.sqrt(9 - 0.05 * x + 1e-7 / 5e-5 * x * (100 - x))


def excess_slope(depth: float) -> float:
    """The canal's friction slope less its bed's."""
    area, perimeter = depth * (1 + 1.5 * depth), 1 + 2 * depth * np.hypot(1, 1.5)
    return float((0.5 * 0.03) ** 2 * perimeter ** (4 / 3) / area ** (10 / 3) - 0.001)


def validate(study: Study) -> None:
    table, canal = study.axes(2)
    areas, errors = np.array([16, 4, 1]), []
    for area in areas:
        fields = study.run("dupuit-mound", {"mesh.max_area": float(area)}).fields
        errors.append(rms(fields["water_table_elevation"][0] - mound(fields["face_x"])))
    study.require("Dupuit's mound: RMS error on the finest mesh", 1000 * errors[-1], "mm", at_most=1)
    study.require("Dupuit's mound: observed order", order(areas**0.5, errors), at_least=1.8)
    x = np.linspace(0, 100, 101)
    table.plot(fields["face_x"], fields["water_table_elevation"][0], ".", markersize=2, label="pyihm")
    table.plot(x, mound(x), "k--", linewidth=0.8, label="Dupuit")
    table.set(title="Water table", xlabel="x, m", ylabel="m")

    normal = brentq(excess_slope, 0.01, 2)
    uniform = study.run("backwater", {"boundary.weir.type": "normal-depth", "boundary.weir.value": None}).fields
    study.require("Normal depth: error", percent_off(uniform["channel_depth"].max(), normal), "%", **within(0.1))
    curve = solve_ivp(lambda x, h: excess_slope(h[0]), (0, 2000), [1.2], dense_output=True, rtol=1e-10).sol
    fields = study.run("backwater").fields
    x, depth = fields["channel_x"], fields["channel_depth"][0]
    study.require("Backwater: largest error", 1000 * np.abs(depth - curve(x)[0]).max(), "mm", at_most=1)
    canal.plot(x, depth, label="pyihm")
    canal.plot(x, curve(x)[0], "k--", linewidth=0.8, label="Zero-inertia curve")
    canal.axhline(normal, color="grey", linewidth=0.6, label="Normal depth")
    canal.set(title="Depth in the canal", xlabel="Upstream of the weir, m", ylabel="m")

    transpired = 1000 * study.run_case(GRASS).series["evapotranspiration_m3"][-1]
    study.require("FAO-56, Example 19", transpired, "mm/h", at_least=0.625, at_most=0.635, beside="published: 0.63")
