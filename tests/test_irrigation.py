"""Inflows and their cut-offs, advance and recession, the summary, and fitting."""

import json

import netCDF4
import numpy as np
import pytest
from support import LAWS, LOAM, problems_of, run

import pyihm
from pyihm.irrigation import advance_at, fit_advance
from pyihm.output.performance import performance


def border(inflow=None, **more):
    return {
        "time": {"end": "2 h", "output_every": "1 min"},
        "mesh": {"rectangle": [0, 0, 50, 2], "cells": [25, 1], "elevation": "1 - 0.002*x"},
        "surface": {"manning": 0.05},
        "infiltration": {"k": "5 mm", "a": 0.5, "time_unit": "1 min"},
        "inflow": [
            {"name": "in", "line": [[0, 0], [0, 2]], "rate": 0.004, "cutoff": {"time": "15 min"}, **(inflow or {})}
        ],
        **more,
    }


def basin(inflow, **more):
    """Level, closed and impervious."""
    mesh = {"rectangle": [0, 0, 4, 4], "cells": [4, 4], "elevation": 0}
    return {
        "time": {"end": 600},
        "mesh": mesh,
        "surface": {"manning": 0.03},
        "inflow": [{"name": "in", **inflow}],
        **more,
    }


@pytest.mark.parametrize(
    ("place", "faces"),
    [
        ({"at": [2.5, 1.5]}, {6: 1}),
        ({"line": [[0.5, 0.5], [2, 0.5]]}, {0: 1 / 3, 1: 2 / 3}),
        ({"line": [[1, 0], [1, 1]]}, {0: 0.5, 1: 0.5}),
    ],
)
def test_water_enters_at_a_point_or_along_a_line(place, faces):
    case = basin({**place, "rate": 1e-5}, surface={"manning": 0.03, "depression_storage": 0.1})
    expected = [6e-3 * faces.get(face, 0) for face in range(16)]
    assert run(case).fields["water_depth"][-1] == pytest.approx(expected, abs=1e-8)


def test_an_inflow_off_the_mesh_is_refused():
    assert "inflow[0].at" in problems_of(basin({"at": [9, 9], "rate": 1}))[0]
    assert "outside the mesh" in problems_of(basin({"line": [[1, 1], [1, 30]], "rate": 1}))[0]
    assert "needs a [channel]" in problems_of(basin({"at": [1, 1], "rate": 1, "into": "channel"}))[0]


def test_surges_lengthen_as_listed_until_the_cut_off():
    inflow = {"at": [1, 1], "rate": 1e-3, "surge": {"on": [60, 120], "off": 60}, "cutoff": {"time": 390}}
    series = run(basin(inflow, time={"end": 600, "output_every": 60})).series
    assert np.diff(series["in_outflow_m3"]) == pytest.approx(-1e-3 * np.array([60, 0, 60, 60, 0, 60, 30, 0, 0, 0]))


@pytest.mark.parametrize("integrator", ["bdf", "cvode"])
def test_a_volume_cuts_off_a_rising_hydrograph(integrator):
    inflow = {"at": [1, 1], "rate": {"linear": [[0, 0], [600, 6e-3]]}, "cutoff": {"volume": "450 L", "time": 500}}
    results = pyihm.Model(basin(inflow, solver={"integrator": integrator})).run()
    assert results.series["in_outflow_m3"][-1] == pytest.approx(-0.45, rel=1e-9)
    assert results.summary["cutoff_times_s"] == {"in": pytest.approx(300, rel=1e-3)}


def test_a_gate_runs_free_and_then_fills_the_basin_to_the_supplys_level():
    gate = {"level": 0.3, "width": 0.2, "opening": 0.05}
    results = run(basin({"at": [0.5, 0.5], "gate": gate}, time={"end": 3000, "output_every": 1}))
    free = 0.6 * 0.2 * 0.05 * np.sqrt(2 * 9.80665 * (0.3 - 0.025))
    assert results.series["in_outflow_m3s"][1] == pytest.approx(-free, rel=1e-3)
    assert results.fields["water_depth"][-1] == pytest.approx(0.3, abs=1e-3)


def test_the_front_cuts_off_wherever_the_run_pauses_or_resumes(tmp_path):
    case = border({"cutoff": {"front": [31, 1]}})
    whole = run(case)
    when = whole.summary["cutoff_times_s"]["in"]
    assert when == pytest.approx(whole.fields["advance_time"][15], rel=1e-3)
    assert whole.series["in_outflow_m3"][-1] == pytest.approx(-0.004 * when)

    paused = pyihm.Model(case)
    for time in (100, when - 1e-3, when + 1e-3):
        paused.advance_to(time)
        saved = paused.save()
        paused.advance_to(time + 50)
        paused.restore(saved)

    def interrupt(model):
        if model.time > when + 120:
            raise KeyboardInterrupt

    case["time"]["checkpoint_every"] = 60
    with pytest.raises(KeyboardInterrupt):
        pyihm.Model(case).run(tmp_path, callback=interrupt)
    for other in (paused.run(), pyihm.Model(case).run(tmp_path, resume=True)):
        assert other.summary["irrigation"] == whole.summary["irrigation"]
        for name in ("advance_time", "recession_time", "opportunity_time"):
            assert np.array_equal(other.fields[name], whole.fields[name], equal_nan=True)


def test_a_boundary_inflow_has_the_same_controls():
    inlet = {"name": "in", "on": "overland", "where": "x < 1e-6", "type": "inflow", "value": 0.004}
    case = border(boundary=[{**inlet, "cutoff": {"volume": 3.6}}])
    del case["inflow"]
    assert run(case).fields["advance_time"] == pytest.approx(run(border()).fields["advance_time"], 1e-2, nan_ok=True)


def test_each_face_soaks_for_its_own_opportunity_time(tmp_path):
    tail = {"name": "tail", "on": "overland", "where": "x > 49.9", "type": "normal-depth"}
    results = pyihm.Model(border(boundary=[tail], irrigation={"requirement": "22 mm"})).run(tmp_path)
    with netCDF4.Dataset(tmp_path / "fields.nc") as file:
        advance, recession, tau = (file[f"{name}_time"][:].data for name in ("advance", "recession", "opportunity"))
    assert (np.diff(advance) > 0).all() and tau == pytest.approx(recession - advance)
    depth = results.fields["infiltrated_depth"][-1]
    # The last millimetre, and the film that runs off the upper end after it, soak in once a face counts as dry.
    assert np.all((depth > 0.005 * (tau / 60) ** 0.5) & (depth < 0.005 * (tau / 60) ** 0.5 + 2e-3))
    summary = json.loads((tmp_path / "summary.json").read_text())["irrigation"]
    assert summary["applied_m3"] == pytest.approx(3.6)
    assert summary["runoff_m3"] == pytest.approx(results.series["tail_outflow_m3"][-1])
    shares = [summary[name] for name in ("application_efficiency", "deep_percolation_fraction", "runoff_fraction")]
    assert min(shares) > 0 and sum(shares) == pytest.approx(1)


def test_the_measures_of_performance():
    found = performance(np.array([0.1, 0.02, 0.06]), np.array([4.0, 1, 3]), 0.75, 0.15, np.full(3, 0.08))
    assert found["low_quarter_uniformity"] == pytest.approx(0.04 / 0.075)
    assert found["application_efficiency"] == pytest.approx(0.52 / 0.75)
    assert found["requirement_met"] == pytest.approx(0.52 / 0.64)
    assert found["deep_percolation_m3"] == pytest.approx(0.08)


def over_soil(**more):
    case = border(soil=[{**LOAM, "specific_storage": 1e-4}], **more)
    case["subsurface"] = {"layers": [{"count": 10, "thickness": 0.01, "growth": 1.3}], "initial": {"pressure_head": -2}}
    case["mesh"] = case["mesh"] | {"cells": [10, 1]}
    del case["infiltration"]
    return case


def test_water_redistributes_and_roots_drink_after_the_event():
    time = {"end": "3 d", "fields_every": "12 h"}
    results = run(
        over_soil(time=time, vegetation={"root_depth": 0.3}, forcing={"potential_evapotranspiration": "4 mm/d"})
    )
    content = results.fields["water_content"][:, :, 2]
    assert (np.diff(content[1:, 0]) < 0).all()
    assert content[2, 7] > content[1, 7] + 0.005  # the front goes on down, from 12 h to 24 h
    assert results.series["evapotranspiration_m3"][-1] > 0.8 * 0.012 * 100


@pytest.mark.parametrize(
    ("solver", "within"),
    [({"nonlinear": "picard"}, 2e-3), ({"coupling": "iterative"}, 2e-3), ({"coupling": "time-lagged"}, 0.03)],
    ids=["picard", "iterative", "time-lagged"],
)
def test_other_methods_conserve_water_and_agree(solver, within):
    full, other = run(over_soil(time={"end": "30 min"})), run(over_soil(time={"end": "30 min"}, solver=solver))
    assert other.summary["newton_iterations"] > full.summary["newton_iterations"]
    assert other.fields["infiltrated_depth"][-1] == pytest.approx(full.fields["infiltrated_depth"][-1], rel=within)


def test_a_curvilinear_grid_on_surveyed_ground(tmp_path):
    radius, angle = np.meshgrid(np.linspace(5, 9, 5), np.linspace(0, 1.5, 9))
    grid = {"x": radius * np.cos(angle), "y": radius * np.sin(angle) + 0.2 * radius}
    points = np.random.default_rng(0).uniform([0.5, 1], [9, 10.5], (60, 2))
    rows = "".join(f"{x};{y};{1 + 0.02 * x - 0.01 * y}\n" for x, y in points).replace(".", ",")
    (tmp_path / "survey.csv").write_text("X;Y;Z\n" + rows)
    case = basin({"at": [7, 3], "rate": 1e-3}, mesh={"grid": grid, "elevation": {"points": tmp_path / "survey.csv"}})
    fields = run(case).fields
    assert len(fields["face_area"]) == 32
    assert fields["elevation"] == pytest.approx(1 + 0.02 * fields["face_x"] - 0.01 * fields["face_y"])
    case["mesh"]["grid"] = {"x": grid["x"] + 50, "y": grid["y"]}
    assert "the survey must cover the mesh" in problems_of(case)[0]


def test_a_line_feeds_each_furrow_that_it_meets():
    furrows = {"lines": [[[0, y], [50, y]] for y in (0.5, 1.5)], "width": 0.1, "side_slope": 1, "depth": 0.25}
    case = border({"into": "channel", "rate": 0.003, "cutoff": {"front": [41, 0.5]}}, infiltration=LAWS["philip"])
    case |= {"channel": [{**furrows, "manning": 0.04}], "mesh": case["mesh"] | {"cells": [25, 4]}}
    results = run(case)
    one, two = (advance_at(results, [[x, y] for x in (11, 41)], channels=True) for y in (0.5, 1.5))
    assert one[0] < one[1] and one == pytest.approx(two, rel=1e-3)
    assert results.summary["cutoff_times_s"]["in"] == pytest.approx(one[1], rel=0.01)
    assert np.isnan(results.fields["advance_time"][results.fields["face_x"] < 30]).all()  # the beds stay dry


def test_fitting_recovers_the_intake_and_the_roughness():
    case = border({"cutoff": None}, time={"end": "25 min"})
    stations = [[x, 1] for x in (10, 20, 30, 40, 47)]
    measured = advance_at(run(case), stations)
    fit = fit_advance(
        pyihm.Model(case), stations, measured, {"infiltration.k": (2e-3, 0.1), "surface.manning": (0.01, 0.1)}
    )
    assert fit.parameters == pytest.approx({"infiltration.k": 5e-3, "surface.manning": 0.05}, rel=0.05)
    assert fit.rms < 2 and fit.times == pytest.approx(measured, abs=4)
