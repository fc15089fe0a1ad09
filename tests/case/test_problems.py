import numpy as np
import pytest
from support import LOAM, column, hillslope, problems_of

import pyihm
from pyihm.case.reader import with_changes

FAULTS = {
    "surface.maning": (0.1, "surface.maning: unknown key; did you mean 'manning'"),
    "soil.0.n": (0.9, "soil[0].n: must be above 1"),
    "soil.0.theta_r": (0.5, "soil[0].theta_r: must be below theta_s"),
    "soil.0.ks": ("3 mm", "soil[0].ks: the unit 'mm' has the dimension of 'm'"),
    "surface.initial_depth": (float("nan"), "surface.initial_depth: must be a finite number"),
    "forcing.rain": ("1e-6*(x - 5)", "forcing.rain: must be at least 0"),
    "boundary.outlet.where": ("x < -1", "boundary[0].where: selects no face"),
    "probe": ([{"name": "p", "at": [50, 1], "variable": "water_depth"}], "probe[0].at: the point (50, 1) lies outside"),
    "well": ([{"at": [50, 1], "head": 0}], "well[0].at: the point (50, 1) lies outside"),
    "solver.integrator": ("cvod", "did you mean 'cvode'"),
}
MORE_FAULTS = {
    "format": (2, "upgrade pyihm"),
    "time.end": (None, "give either `end` or `steady = true`"),
    "time.output_every": (1e-9, "the limit is"),
    "mesh.dem": ("nowhere.asc", "give one of rectangle"),
    "mesh.elevation": ("sqrt(x - 3)", "mesh.elevation: must be a finite number"),
    "soil.0.where": ("depth < 0.1", "cell(s) have no soil"),
    "soil.0.lambda": (2, 'does not apply with curve = "van-genuchten"'),
    "subsurface.base": (1.3, "subsurface.base: is not below the ground"),
    "subsurface.initial.head": (np.zeros(7), "the array has shape (7,)"),
    "subsurface.layers.0.count": (2.5, "expected a whole number"),
    "boundary.0.name": ("=cmd()", "a name starts with a letter"),
    "boundary.0.type": ("head", "unknown choice 'head'"),
    "surface.manning": (lambda a, b: 0.1, "parameter 'a' must be one of x, y"),
}


@pytest.mark.parametrize("key", FAULTS | MORE_FAULTS)
def test_each_fault_is_named_once(key):
    value, message = (FAULTS | MORE_FAULTS)[key]
    [problem] = problems_of(with_changes(hillslope(), {key: value}))
    assert message in problem


def test_faults_are_reported_together():
    problems = problems_of(with_changes(hillslope(), {key: value for key, (value, _) in FAULTS.items()}))
    assert [message for _, message in FAULTS.values() if not any(message in problem for problem in problems)] == []


@pytest.mark.parametrize("value", ["", [], {}, [[]], [1, "a"], {"a": 1}, -1, 1e300, True, "x +", [{}], 10**400])
def test_no_value_of_any_key_escapes_as_another_error(value):
    """A case is either accepted or refused with a CaseError."""

    def keys(table, prefix=""):
        for name, item in table.items() if isinstance(table, dict) else enumerate(table):
            yield f"{prefix}{name}"
            if isinstance(item, dict) or (isinstance(item, list) and isinstance(item[0], dict)):
                yield from keys(item, f"{prefix}{name}.")

    case = hillslope(probe=[{"name": "p", "at": [1, 1, 0.9], "variable": "head"}], well=[{"at": [3, 3], "head": 0}])
    case["mesh"] = {"rectangle": [0, 0, 12, 8], "max_area": 20, "elevation": 1}
    refused = 0
    for key in keys(case):
        try:
            pyihm.Model(with_changes(case, {key: value}))
        except pyihm.CaseError:
            refused += 1
    assert refused > 20


def test_a_mesh_beyond_memory_is_refused_at_once():
    assert "memory" in problems_of(with_changes(column(LOAM), {"mesh.cells": [10**6, 10**6]}))[0]


def test_alpha_typed_per_centimetre_warns():
    with pytest.warns(pyihm.CaseWarning, match="0.036 1/cm"):
        pyihm.Model(column({**LOAM, "alpha": 0.036}))
