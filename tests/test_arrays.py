"""No array from Python may crash the process. tools/test-checked runs these under the sanitizers too."""

import contextlib
import warnings

import numpy as np
import pytest
from support import SAND, hillslope

import pyihm
from pyihm.case.reader import with_changes

REFUSALS = (ValueError, TypeError, BufferError, AttributeError)  # CaseError is a ValueError
pytestmark = pytest.mark.filterwarnings("ignore")


class Impostor(np.ndarray):
    """It claims more values than it has."""

    size = property(lambda self: self.claimed)


def awkward(good):
    """Arrays that are nearly `good`."""
    read_only, impostor = good.copy(), np.zeros(1).view(Impostor)
    read_only.flags.writeable, impostor.claimed = False, good.size
    unaligned = np.zeros(good.nbytes + 1, np.uint8)[1:].view(good.dtype).reshape(good.shape)
    unaligned[...] = good
    yield from (good[:0], good[:-1], np.append(good, good), good[None, None], good.T, good[::-1], read_only, unaligned)
    yield from (np.repeat(good, 2, axis=-1)[..., ::2], np.broadcast_to(good.flat[0], good.shape), impostor)
    yield from (good.astype(kind) for kind in ("f4", ">f8", "i8", "u1", bool, complex, object, str))
    yield from (np.ma.masked_all(good.shape), good.tolist(), None)
    for value in (np.nan, np.inf, -np.inf, 1e300, -1e300, 5e-324):
        yield np.where(np.arange(good.size).reshape(good.shape) == good.size // 2, value, good)


def small():
    mesh = {"nodes": [[0, 0], [4, 0], [5, 4], [0, 3], [9, 1]], "faces": [[0, 1, 2], [0, 2, 3], [1, 4, 2]]}
    layers = {"layers": [{"count": 3, "thickness": 0.1}], "initial": {"head": 0.9}}
    return hillslope(mesh=mesh | {"elevation": "1 + 0.05*x"}, subsurface=layers, soil=[SAND], time={"end": 1})


def take_a_step(model):
    with contextlib.suppress(pyihm.SolverError):
        model._simulation.integrator.step(1.0)


@pytest.mark.parametrize(
    ("key", "good"),
    [
        ("mesh.nodes", small()["mesh"]["nodes"]),
        ("mesh.faces", small()["mesh"]["faces"]),
        ("mesh.elevation", [1.0, 1.1, 1.2]),
        ("soil.0.ks", np.full((3, 3), 1e-5)),
        ("soil.0.n", np.full((3, 3), 2.0)),
        ("subsurface.initial.head", np.full((3, 3), 0.9)),
        ("forcing.rain", [1e-5, 0, 0]),
    ],
)
def test_an_array_in_a_case_is_taken_or_refused_as_bad_input(key, good):
    taken = []
    for array in awkward(np.array(good)):
        with contextlib.suppress(pyihm.CaseError):
            take_a_step(model := pyihm.Model(with_changes(small(), {key: array})))
            taken.append(model)
    assert 3 < len(taken) < 25


@pytest.mark.parametrize("name", ["pressure_head", "water_content", "water_depth", "added_rain", "manning", "ks"])
def test_an_array_set_on_a_model_is_taken_or_refused(name):
    model, taken = pyihm.Model(small()), 0
    start = model.save()
    for array in awkward(model[name] * 0.9 + 1e-6):
        with contextlib.suppress(ValueError):
            model[name] = array
            take_a_step(model)
            taken += 1
        model.restore(start)
    assert 3 < taken < 25


def test_the_ode_takes_or_refuses_any_array_in_any_place():
    ode = pyihm.Model(small()).ode()
    good, expected, found = ode.y0, np.empty(len(ode.y0)), np.empty(len(ode.y0))
    ode.rhs(0.5, good, expected)
    for array in awkward(good.copy()):
        for call, arguments in (
            (ode.rhs, (0.5, array, found)),
            (ode.rhs, (0.5, good, array)),
            (ode.jac_times_vec, (0.5, array, None, good, found)),
            (ode.jac_times_vec, (0.5, good, None, array, found)),
            (ode.precondition, (0.5, array, None, good, found, 1.0)),
            (ode.precondition, (0.5, good, None, array, found, 1.0)),
            (ode.field, ("water_content", array)),
        ):
            with contextlib.suppress(*REFUSALS), warnings.catch_warnings(action="ignore"):
                call(*arguments)
    ode.rhs(0.5, good, found)
    assert np.array_equal(found, expected)
