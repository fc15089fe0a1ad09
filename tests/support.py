"""Meshes, soils and cases that the tests share."""

import json

import numpy as np

import pyihm

LOAM = {"alpha": 3.6, "n": 1.56, "theta_r": 0.078, "theta_s": 0.43, "ks": 2.9e-6}
SAND = {"alpha": 4.0, "n": 3.0, "theta_r": 0.05, "theta_s": 0.38, "ks": 5e-5}
LAWS = {
    "kostiakov": {"law": "kostiakov", "k": "14.7 mm", "a": 0.2563, "time_unit": "1 min"},
    "kostiakov-lewis": {"law": "kostiakov-lewis", "k": 4e-4, "a": 0.45, "f0": 2e-6, "crack_fill": 0.004},
    "philip": {"law": "philip", "sorptivity": "3 mm/min^(1/2)", "f0": 1e-6},
    "green-ampt": {"law": "green-ampt", "ks": 3e-6, "suction": 0.11, "moisture_deficit": 0.3},
    "horton": {"law": "horton", "initial_rate": 3e-5, "f0": 4e-6, "decay": 1e-3},
    "parlange": {"law": "parlange", "ks": 3e-6, "sorptivity": 4e-4},
}
ROUGH = "0.3*sin(1.3*x)*cos(0.9*y) + 0.15*sin(3.1*x + 2.3*y) + 0.02*((x - 5)**2 + (y - 5)**2)"


def distorted(shape, nx, ny=None, width=1.0, height=None, jitter=0.25, seed=0):
    """Keys for a mesh of jittered triangles, quads or both. The sides and the line x = width / 2 stay straight."""
    ny, height = ny or nx, height or width
    random = np.random.default_rng(seed)
    i, j = np.meshgrid(np.arange(nx + 1), np.arange(ny + 1))
    x = i + random.uniform(-jitter, jitter, i.shape) * ((i > 0) & (i < nx) & (2 * i != nx))
    y = j + random.uniform(-jitter, jitter, j.shape) * ((j > 0) & (j < ny))
    faces = []
    for a in (i + j * (nx + 1))[:-1, :-1].ravel().tolist():
        b, c, d = a + 1, a + nx + 2, a + nx + 1
        if shape == "quads" or (shape == "mixed" and random.random() < 0.5):
            faces.append([a, b, c, d])
        else:
            faces += [[a, b, c], [a, c, d]] if random.random() < 0.5 else [[a, b, d], [d, c, b]]
    return {"nodes": np.column_stack([x.ravel() * width / nx, y.ravel() * height / ny]), "faces": faces}


def column(soil, count=50, depth=1.0, initial=None, **more):
    return {
        "time": {"end": 3600},
        "mesh": {"rectangle": [0, 0, 1, 1], "cells": [1, 1], "elevation": depth},
        "subsurface": {
            "layers": [{"count": count, "thickness": depth / count}],
            "initial": initial or {"pressure_head": -1},
        },
        "soil": soil if isinstance(soil, list) else [soil],
        **more,
    }


def hillslope(**more):
    """A small storm that ponds, runs off and drains."""
    return {
        "time": {"end": "40 min", "output_every": "1 min"},
        "mesh": {**distorted("mixed", 6, 4, 12.0, 8.0), "elevation": "1 + 0.05*x + 0.03*abs(y - 4)"},
        "surface": {"manning": 0.05},
        "subsurface": {"layers": [{"count": 8, "thickness": 0.02, "growth": 1.4}], "initial": {"head": 0.7}},
        "soil": [{**LOAM, "specific_storage": 1e-4}],
        "forcing": {"rain": {"steps": [[0, "60 mm/h"], ["25 min", 0]]}},
        "boundary": [{"name": "outlet", "on": "overland", "where": "x < 1e-6", "type": "critical-depth"}],
        **more,
    }


def run(case, **options):
    """Run in memory. Every run in the tests must close its budget."""
    results = pyihm.Model(case, **options).run()
    assert results.summary["balance_error_relative"] < 1e-8
    return results


def problems_of(case):
    try:
        pyihm.Model(case)
    except pyihm.CaseError as error:
        return error.problems
    raise AssertionError("the case was accepted")


def order_of(sizes, errors):
    return -np.polyfit(np.log(sizes), np.log(errors), 1)[0]


def rms(values, weights=None):
    return float(np.sqrt(np.average(np.square(values), weights=weights)))


def write_case(path, case):
    """Write a case as TOML, with every table inline."""

    def toml(value):
        if isinstance(value, dict):
            return "{" + ", ".join(f"{key} = {toml(item)}" for key, item in value.items()) + "}"
        if isinstance(value, list | np.ndarray):
            return (
                "[" + ", ".join(map(toml, np.asarray(value).tolist() if isinstance(value, np.ndarray) else value)) + "]"
            )
        return json.dumps(value)

    path.write_text("".join(f"{key} = {toml(value)}\n" for key, value in case.items()))
    return str(path)
