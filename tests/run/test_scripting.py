import doctest

import numpy as np
import pytest
from support import SAND, column, hillslope, run

import pyihm
import pyihm.model


def test_the_examples_in_the_docstrings_run():
    outcome = doctest.testmod(pyihm.model)
    assert outcome.attempted > 10 and outcome.failed == 0


def test_arrays_and_functions_are_fields_like_expressions():
    shape = pyihm.Model(hillslope())
    x, z = shape["face_x"], shape["cell_z"]
    flows = []
    for manning, ks, rain in (
        ("0.03 + 0.01*x", "1e-6*(1 + z)", "1e-5*(1 + x/12)*(1 + t/2400)"),
        (0.03 + 0.01 * x, 1e-6 * (1 + z), lambda t, x: 1e-5 * (1 + x / 12) * (1 + t / 2400)),
    ):
        model = shape.copy({"surface.manning": manning, "soil.0.ks": ks, "forcing.rain": rain})
        flows.append(model.run().series["outlet_outflow_m3"][-1])
    assert flows[0] == pytest.approx(flows[1], rel=1e-9)


def test_a_model_keeps_no_ties_to_its_case_or_to_what_it_returns():
    case = hillslope()
    model = pyihm.Model(case)
    case["surface"]["manning"] = -1
    model["pressure_head"][:] = 5
    assert model.copy()["manning"][0] == 0.05 and model["head"] == pytest.approx(0.7)


def test_a_callback_can_steer_a_run():
    seen = []

    def irrigate(model):
        seen.append(model.time)
        model["added_irrigation"] = 1e-5 * (model.time < 1000)

    series = pyihm.Model(column(SAND, time={"end": 2000, "output_every": 500})).run(callback=irrigate).series
    assert seen == [0, 500, 1000, 1500, 2000]
    assert series["irrigation_m3"] == pytest.approx([0, 0.005, 0.01, 0.01, 0.01])


def test_assimilated_and_added_water_show_in_the_budget():
    model = pyihm.Model(column(SAND))
    model.advance_to(100)
    content = model["water_content"]
    added = (0.3 - content[:10]).sum() * 0.02
    content[:10] = 0.3
    model["water_content"] = content
    model["added_source"] = 1e-7
    assert model["water_content"] == pytest.approx(content, abs=1e-10)
    results = model.run()
    assert results.series["assimilated_m3"][-1] == pytest.approx(added, rel=1e-9)
    assert results.series["added_source_m3"][-1] == pytest.approx(3500e-7, rel=1e-9)
    assert results.summary["balance_error_relative"] < 1e-8


def test_results_after_a_restore_forget_the_abandoned_future():
    model = pyihm.Model(hillslope())
    model.advance_to(500)
    saved = model.save()
    model["added_rain"] = 1e-4
    model.advance_to(1000)
    model.restore(saved)
    series, expected = model.run().series, run(hillslope()).series
    assert all(np.array_equal(series[name], expected[name]) for name in expected)
    with pytest.raises(ValueError, match="that saved it"):
        model.copy().restore(saved)
