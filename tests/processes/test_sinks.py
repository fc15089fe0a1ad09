"""Wells, sources, soil boundaries, evapotranspiration and gauges."""

import numpy as np
import pytest
from support import LOAM, SAND, column, distorted, hillslope, run

import pyihm

STEADY = {"steady": True}


def island(well, soil=(SAND,), layers=4):
    """A round confined aquifer, 4 m thick, with a head of 20 m at its rim."""
    turn = np.linspace(0, 2 * np.pi, 48, endpoint=False)
    return {
        "time": STEADY,
        "mesh": {
            "boundary": 100 * np.column_stack([np.cos(turn), np.sin(turn)]),
            "max_area": 100,
            "refine": [{"points": [[0, 0]], "max_area": 1}],
            "elevation": 4,
        },
        "subsurface": {"layers": [{"count": layers, "thickness": 4 / layers}], "initial": {"head": 20}},
        "soil": list(soil),
        "boundary": [{"on": "sides", "type": "head", "value": 20}],
        "well": [{"name": "pw", "at": [0, 0], **well}],
    }


def test_a_pumped_well_draws_thiems_cone():
    fields = run(island({"pumping_rate": 1e-3}, layers=1)).fields
    radius = np.hypot(fields["face_x"], fields["face_y"])
    exact = 1e-3 / (2 * np.pi * 4 * SAND["ks"]) * np.log(100 / radius)
    assert (20 - fields["head"][0, 0])[radius > 3] == pytest.approx(exact[radius > 3], abs=0.005 * exact.max())


def test_a_well_with_a_head_yields_thiems_rate():
    rate = run(island({"head": 15, "radius": 0.05})).series["pw_outflow_m3s"][0]
    assert rate == pytest.approx(2 * np.pi * 4 * SAND["ks"] * 5 / np.log(100 / 0.05), rel=0.02)


@pytest.mark.parametrize("angle", [0, 30, 75])
def test_so_does_one_in_anisotropic_soil(angle):
    """The island is an ellipse that the stretch to isotropy makes round."""
    ks, stretch = SAND["ks"], np.sqrt(40)
    case = island({"head": 15, "radius": 0.05}, [{**SAND, "ks": [ks, ks / 40, ks], "angle": angle}], layers=1)
    rim = case["mesh"]["boundary"] @ [3, 3j / stretch] * np.exp(1j * np.radians(angle))
    case["mesh"] |= {"boundary": np.column_stack([rim.real, rim.imag]), "max_area": 30}
    exact = 2 * np.pi * 4 * ks / stretch * 5 / np.log(300 / (0.05 * (1 + stretch) / 2))
    assert run(case).series["pw_outflow_m3s"][0] == pytest.approx(exact, rel=0.02)


@pytest.mark.parametrize("rows", [41, 123])
def test_so_does_one_within_a_rectangle(rows):
    case = island({"head": 15, "radius": 0.05}, layers=1)
    case["mesh"] = {"rectangle": [-100, -100, 100, 100], "cells": [41, rows], "elevation": 4}
    exact = 2 * np.pi * 4 * SAND["ks"] * 5 / np.log(107.87 / 0.05)  # a square's conformal radius is 0.53935 of its side
    assert run(case).series["pw_outflow_m3s"][0] == pytest.approx(exact, rel=0.003)


def test_layers_share_a_wells_rate_by_conductance():
    soils = [{**SAND, "ks": [5e-5, 5e-5, 1e-12]}, {**SAND, "ks": [15e-5, 15e-5, 1e-12], "where": "depth > 2"}]
    head = run(island({"pumping_rate": 1e-3}, soils)).fields["head"][0]
    assert head[0] == pytest.approx(head[-1], abs=1e-6) and head.min() < 19


def test_a_pump_slows_as_its_screen_runs_dry():
    case = column(SAND, count=10, initial={"head": 0.9}, time={"end": "2 d", "output_every": 60})
    results = run({**case, "well": [{"name": "pw", "at": [0.5, 0.5], "screen": [0.2, 0.6], "pumping_rate": 1e-5}]})
    rate = results.series["pw_outflow_m3s"]
    assert rate[1] == pytest.approx(1e-5) and 0 <= rate[-1] < 1e-7
    assert results.fields["water_table_elevation"][-1, 0] == pytest.approx(0.2, abs=0.02)


def test_a_dam_with_a_seepage_face_passes_charnys_flow():
    soil = {**SAND, "alpha": 30, "n": 4}
    results = run(
        {
            "time": STEADY,
            "mesh": {"rectangle": [0, 0, 5, 1], "cells": [25, 1], "elevation": 6},
            "subsurface": {"layers": [{"count": 60, "thickness": 0.1}], "initial": {"head": 3}},
            "soil": [soil],
            "boundary": [
                {"name": "lake", "on": "sides", "where": "x < 1e-6 and z < 5", "type": "head", "value": 5},
                {"name": "face", "on": "sides", "where": "x > 4.999", "type": "seepage"},
                {"on": "sides", "where": "x > 4.999 and z < 1", "type": "head", "value": 1},
            ],
        }
    )
    assert -results.series["lake_outflow_m3s"][0] == pytest.approx(soil["ks"] * (25 - 1) / 10, rel=0.02)
    assert results.series["face_outflow_m3s"][0] > 0.2 * soil["ks"]


def test_a_leaky_bottom_is_a_resistance_in_series():
    case = column(SAND, count=5, initial={"head": 3}, time=STEADY)
    case["boundary"] = [
        {"on": "top", "type": "head", "value": 3},
        {"name": "leak", "on": "bottom", "type": "leaky", "value": 2, "leakance": "1 1/d"},
    ]
    assert run(case).series["leak_outflow_m3s"][0] == pytest.approx(1 / (86400 + 1 / SAND["ks"]), rel=1e-9)


def test_volume_sources_deliver_what_they_are_given():
    sources = [{"name": "a", "where": "depth < 0.5", "rate": "1e-6*t/3600"}, {"name": "b", "inflow": "0.36 L/h"}]
    series = run(column(SAND, source=sources)).series
    assert series["a_outflow_m3"][-1] == pytest.approx(-0.5 * 1e-6 * 1800, rel=1e-9)
    assert series["b_outflow_m3"][-1] == pytest.approx(-0.36e-3, rel=1e-9)


@pytest.mark.parametrize(("demand", "limited"), [(1e-8, False), (1e-6, True)])
def test_evaporation_from_a_water_table_is_limited_as_gardner_found(demand, limited):
    soil = {"curve": "gardner", "alpha": 3, "theta_r": 0.05, "theta_s": 0.4, "ks": 1e-6}
    case = column(soil, count=400, initial={"head": 0}, time=STEADY, forcing={"potential_evapotranspiration": demand})
    case["subsurface"]["minimum_head"] = -1.5
    case["boundary"] = [{"name": "table", "on": "bottom", "type": "head", "value": 0}]
    most = 1e-6 * (1 - np.exp(3 * (1 - 1.5))) / (np.exp(3) - 1)
    assert -run(case).series["table_outflow_m3s"][0] == pytest.approx(most if limited else demand, rel=0.005)


def test_a_pond_evaporates_at_the_potential_rate_until_it_is_dry():
    case = {"time": {"end": "4 d"}, "mesh": column(SAND)["mesh"], "surface": {"manning": 0.03, "initial_depth": 0.01}}
    series = run({**case, "forcing": {"potential_evapotranspiration": "5 mm/d"}}).series
    assert series["evapotranspiration_m3"] == pytest.approx(
        np.minimum(series["time_s"] / 86400 * 0.005, 0.01), abs=5e-5
    )
    assert series["storage_surface_m3"].min() >= 0


@pytest.mark.parametrize(("pressure", "stress"), [(-0.05, 0), (-0.175, 0.5), (-2, 1), (-77.5, 0.5), (-200, 0)])
def test_roots_take_up_feddes_share(pressure, stress):
    case = column({**LOAM, "ks": 1e-14}, initial={"pressure_head": pressure}, time={"end": 1})
    case |= {"forcing": {"potential_evapotranspiration": 1e-8}, "vegetation": {"root_depth": 0.35, "roots": "tapered"}}
    results = run(case)
    assert results.series["evapotranspiration_m3"][-1] == pytest.approx(1e-8 * stress, rel=1e-3, abs=1e-16)
    assert np.ptp(results.fields["water_content"][:, 18:], axis=0).max() < 1e-11


def test_calm_saturated_air_gives_equilibrium_evaporation():
    """E = slope / (slope + gamma) Rn / lambda, with the slope of the vapour pressure curve from a difference."""
    weather = {
        "air_temperature": "68 degF",
        "relative_humidity": "100 %",
        "wind_speed": 0,
        "net_radiation": "12.25 MJ/m2/d",
    }
    case = {
        "time": {"end": "1 d"},
        "mesh": column(SAND, depth=0)["mesh"],
        "surface": {"manning": 1, "initial_depth": 1},
    }
    slope = np.diff([0.6108 * np.exp(17.27 * t / (t + 237.3)) for t in (19.5, 20.5)])[0]
    lost = run({**case, "weather": weather}).series["evapotranspiration_m3"][-1]
    assert lost == pytest.approx(0.005 * slope / (slope + 0.665e-3 * 101.3), rel=1e-3)


def test_a_gauge_closes_the_budget_of_what_lies_above_it():
    line = [[6, 9], [6, -1]]
    gauges = [
        {"name": "down", "line": line},
        {"name": "up", "line": line[::-1]},
        {"name": "foot", "line": [[0, 8], [0, 0]]},
    ]
    results = run(hillslope(gauge=gauges))
    series, fields = results.series, results.fields
    soil = fields["water_content"] * (1 + 1e-4 / 0.43 * fields["pressure_head"]) * fields["cell_thickness"]
    held = (fields["water_depth"] + soil.sum(axis=1)) @ (fields["face_area"] * (fields["face_x"] > 6))
    assert series["down_outflow_m3"][-1] == pytest.approx(0.025 * 48 - (held[-1] - held[0]), rel=1e-3)
    assert series["up_outflow_m3"] == pytest.approx(-series["down_outflow_m3"])
    assert series["foot_outflow_m3"] == pytest.approx(series["outlet_outflow_m3"])


def test_velocities_are_exact_for_uniform_flows():
    head = "30 + 0.3*x - 0.2*y + 0.4*z"
    model = pyihm.Model(
        {
            "time": {"end": 1},
            "mesh": {**distorted("mixed", 4, width=10.0), "elevation": "0.2*x"},
            "subsurface": {"layers": [{"count": 3, "thickness": 1}], "initial": {"head": head}},
            "soil": [{**SAND, "ks": [1e-4, 2e-4, 3e-4]}],
            "boundary": [{"on": on, "type": "head", "value": head} for on in ("sides", "top", "bottom")],
        }
    )
    for axis, expected in zip("xyz", (-0.3e-4, 0.4e-4, -1.2e-4)):
        assert model[f"darcy_velocity_{axis}"] == pytest.approx(expected, rel=1e-9)
    sheet = model.copy(
        {"subsurface": None, "soil": None, "surface": {"manning": 0.1, "initial_depth": 0.01}}
        | {"boundary": [{"on": "overland", "type": "depth", "value": 0.01}]}
    )
    assert sheet["discharge_x"] == pytest.approx(-(0.01 ** (5 / 3)) * 0.2**0.5 / 0.1, rel=1e-9)
    assert np.abs(sheet["discharge_y"]).max() < 1e-15
