import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import LOAM, ROUGH, distorted, order_of, rms, run

FOOT = "x > 100 - 1e-6"


def plane(mesh, wave="kinematic", **more):
    return {
        "time": {"steady": True},
        "mesh": {**mesh, "elevation": "1 - 0.01*x"},
        "surface": {"manning": 0.03, "wave": wave},
        "boundary": [{"name": "foot", "on": "overland", "where": FOOT, "type": "normal-depth"}],
        **more,
    }


@pytest.mark.parametrize("shape", ["triangles", "quads"])
@pytest.mark.parametrize("wave", ["kinematic", "diffusive"])
def test_uniform_flow_runs_at_normal_depth(shape, wave):
    case = plane(distorted(shape, 10, 4, 100.0, 40.0), wave)
    case["boundary"].append({"name": "head", "on": "overland", "where": "x < 1e-6", "type": "inflow", "value": 0.8})
    results = run(case)
    assert results.fields["water_depth"][0] == pytest.approx((0.8 / 40 * 0.03 / 0.1) ** 0.6, rel=1e-6)
    assert results.series["head_outflow_m3s"][0] == pytest.approx(-0.8)


@pytest.mark.parametrize(("solver", "share"), [({}, 0.01), ({"tolerance": 1e-6}, 0.002)])
def test_kinematic_runoff_follows_its_closed_form(solver, share):
    rain, conveyance = 1e-5, 0.1 / 0.03
    case = plane({"rectangle": [0, 0, 100, 1], "cells": [100, 1]}, forcing={"rain": rain})
    series = run({**case, "time": {"end": 1200, "output_every": 10}, "solver": solver}).series
    exact = np.minimum(conveyance * (rain * series["time_s"]) ** (5 / 3), 100 * rain)
    assert rms(series["foot_outflow_m3s"] - exact) < share * exact.max()


@pytest.mark.parametrize("wave", ["kinematic", "diffusive"])
def test_smooth_flow_is_second_order_on_distorted_triangles(wave):
    """Rain on a plane with inflow; for the diffusive wave, backed up by a deeper outlet."""
    rain, inflow, n, slope, tail = 2e-4, 0.02, 0.1, 0.002, 0.35

    def backwater(x, h):
        return slope - (n * (inflow + rain * x)) ** 2 / h ** (10 / 3)

    profile = solve_ivp(backwater, (100, 0), [tail], dense_output=True, rtol=1e-11, atol=1e-13).sol
    sizes, errors = [10, 20, 40, 80], []
    for size in sizes:
        outlet = {"type": "depth", "value": tail} if wave == "diffusive" else {"type": "normal-depth"}
        fields = run(
            {
                "time": {"steady": True},
                "mesh": {**distorted("triangles", size, size // 2, 100.0, 50.0), "elevation": f"-{slope}*x"},
                "surface": {"manning": n, "wave": wave},
                "forcing": {"rain": rain},
                "boundary": [
                    {"on": "overland", "where": "x < 1e-6", "type": "inflow", "value": 50 * inflow},
                    {"on": "overland", "where": FOOT, **outlet},
                ],
            }
        ).fields
        x = fields["face_x"]
        exact = profile(x)[0] if wave == "diffusive" else (n * (inflow + rain * x) / slope**0.5) ** 0.6
        errors.append(rms(fields["water_depth"][0] - exact, fields["face_area"]))
    assert order_of(sizes, errors) > 1.8, errors


@pytest.mark.parametrize("shape", ["triangles", "quads"])
@pytest.mark.parametrize("over_soil", [False, True])
def test_a_lake_with_a_dry_shore_stays_at_rest(shape, over_soil):
    case = {
        "time": {"end": "2 d"},
        "mesh": {**distorted(shape, 14, width=10.0), "elevation": ROUGH},
        "surface": {"manning": 0.02, "initial_depth": f"max(0, 0.3 - ({ROUGH}))"},
    }
    if over_soil:
        case |= {"subsurface": {"layers": [{"count": 5, "thickness": 0.2}], "initial": {"head": 0.3}}, "soil": [LOAM]}
    depth = run(case).fields["water_depth"]
    assert 0.2 < np.mean(depth[0] > 0) < 0.8
    assert np.abs(depth[-1] - depth[0]).max() < 1e-10


@pytest.mark.parametrize("wave", ["kinematic", "diffusive"])
@pytest.mark.parametrize("lines", [[], [[[50, 0], [50, 100]]]], ids=["free", "valley-on-edges"])
@pytest.mark.parametrize(("side", "along"), [(0.05, 0.02), (0.3, 0.01)])
def test_a_valley_of_triangles_drains_without_false_ponds(wave, lines, side, along):
    results = run(
        {
            "time": {"end": "6 h", "fields_every": "10 min"},
            "mesh": {
                "rectangle": [0, 0, 103, 100],
                "max_area": 25,
                "lines": lines,
                "elevation": f"{side}*abs(x - 50) + {along}*y",
            },
            "surface": {"manning": 0.03, "wave": wave},
            "forcing": {"rain": {"steps": [[0, "20 mm/h"], ["30 min", 0]]}},
            "boundary": [{"name": "outlet", "on": "overland", "where": "y < 1e-6", "type": "normal-depth"}],
        }
    )
    assert results.series["storage_surface_m3"][-1] < 0.002 * results.series["rain_m3"][-1]
    assert results.fields["water_depth"][-1].max() < 1e-3
    assert results.fields["water_depth"].min() >= 0


def test_a_real_pit_keeps_its_water():
    results = run(
        {
            "time": {"end": "6 h"},
            "mesh": {"rectangle": [0, 0, 40, 10], "max_area": 1, "elevation": "min(0.1*x, 0.5 + 0.05*abs(x - 25), 1)"},
            "surface": {"manning": 0.03, "initial_depth": "where(x > 12, max(0, 0.9 - z), 0)"},
            "boundary": [{"name": "outlet", "on": "overland", "where": "x < 1e-6", "type": "critical-depth"}],
        }
    )
    assert results.series["storage_surface_m3"][-1] == pytest.approx(results.series["storage_surface_m3"][0])


def test_a_wave_over_a_dry_bed_conserves_water_and_never_goes_negative():
    fields = run(
        {
            "time": {"end": 600, "fields_every": 7},
            "mesh": {**distorted("triangles", 12, width=10.0), "elevation": ROUGH},
            "surface": {"manning": 0.03, "initial_depth": "where(x < 2, 0.3, 0)"},
        }
    ).fields
    volume = fields["water_depth"] @ fields["face_area"]
    assert volume == pytest.approx(volume[0], rel=1e-11)
    assert fields["water_depth"].min() >= 0


def test_depression_storage_fills_first_and_stays():
    case = plane({"rectangle": [0, 0, 100, 1], "cells": [20, 1]}, "diffusive", time={"end": "2 d", "output_every": 100})
    case["surface"]["depression_storage"] = "4 mm"
    series = run({**case, "forcing": {"rain": {"steps": [[0, 1e-5], [1000, 0]]}}}).series
    assert series["foot_outflow_m3s"][series["time_s"] < 400].max() < 1e-3 * 1e-3  # of the rain: one step spans 400 s
    assert series["storage_surface_m3"][-1] == pytest.approx(0.4, rel=0.002)


def test_a_critical_depth_outlet_drains_a_tank_as_a_weir():
    series = run(
        {
            "time": {"end": 100},
            "mesh": {"rectangle": [0, 0, 10, 2], "cells": [1, 1], "elevation": 0},
            "surface": {"manning": 0.03, "initial_depth": 0.25},
            "boundary": [{"on": "overland", "where": "x < 1e-6", "type": "critical-depth"}],
            "solver": {"tolerance": 1e-6},
        }
    ).series
    exact = (0.25**-0.5 + 9.80665**0.5 * series["time_s"] / 20) ** -2
    assert series["storage_surface_m3"] / 20 == pytest.approx(exact, rel=2e-3)


def test_anisotropic_roughness_turns_the_flow():
    """Down a plane, the flux is (1/n) S / sqrt|S| with 1/n a tensor."""
    angle, depth, slope = np.radians(30), 0.02, 0.01
    case = plane(distorted("triangles", 6, width=100.0))
    case["surface"] = {"manning": [0.02, 0.1], "angle": 30, "initial_depth": depth}
    case["boundary"] = [
        {"on": "overland", "type": "depth", "value": depth},
        {"name": "east", "on": "overland", "where": FOOT, "type": "depth", "value": depth},
        {"name": "north", "on": "overland", "where": "y > 100 - 1e-6", "type": "depth", "value": depth},
    ]
    series, unit = run(case).series, 100 * depth ** (5 / 3) * slope**0.5
    assert series["east_outflow_m3s"][0] == pytest.approx(
        unit * (50 * np.cos(angle) ** 2 + 10 * np.sin(angle) ** 2), 1e-5
    )
    assert series["north_outflow_m3s"][0] == pytest.approx(unit * 40 * np.sin(angle) * np.cos(angle), 1e-5)


@pytest.mark.filterwarnings("ignore:.*so long and obtuse")
@pytest.mark.parametrize(("stretch", "jitter"), [(30, 0), (300, 0), (30, 0.22)])
def test_dry_ground_above_a_film_does_not_push_it_across_long_triangles(stretch, jitter):
    fields = run(
        {
            "time": {"end": 600},
            "mesh": {**distorted("triangles", 8, 5, 8.0, 5 / stretch, jitter), "elevation": "0.2*x"},
            "surface": {"manning": 0.05},
            "forcing": {"rain": "where(x < 4, 2e-5, 0)"},
            "boundary": [{"on": "overland", "where": "x < 1e-6", "type": "normal-depth"}],
        }
    ).fields
    depth = (2e-5 * np.maximum(4 - fields["face_x"], 0) * 0.05 / np.sqrt(0.2)) ** 0.6
    assert rms(fields["water_depth"][-1] - depth) < 0.1 * depth.max()


@pytest.mark.filterwarnings("ignore:.*so long and obtuse")
def test_a_lake_on_long_triangles_stays_level():
    mesh = {**distorted("triangles", 8, 5, 8.0, 0.02), "elevation": "0.1*x + 2*y"}
    surface = {"manning": 0.03, "initial_depth": "max(0.5 - z, 0)"}
    fields = run({"time": {"end": 600}, "mesh": mesh, "surface": surface}).fields
    assert fields["water_depth"][-1] == pytest.approx(np.maximum(0.5 - fields["elevation"], 0), abs=1e-9)
