import itertools

import numpy as np
import pytest
import shapely
from pyihm.bmi import BmiIHM
from support import SAND, column, hillslope, rms, run, write_case

RAIN = "atmosphere_water__precipitation_leq-volume_flux"
DEPTH, PRESSURE = "land_surface_water__depth", "soil_water__pressure_head"
OUTFLOW, VOLUME = "model_outlet_water__outgoing_volume_flow_rate", "model_domain_water__volume"
AREA, INFILTRATION = "model_grid_cell__area", "soil_surface_water__infiltration_volume_flux"


@pytest.fixture
def start(tmp_path):
    def started(case):
        bmi = BmiIHM()
        bmi.initialize(write_case(tmp_path / "case.toml", case))
        return bmi

    return started


def get(bmi, name):
    return bmi.get_value(name, np.empty(bmi.get_var_nbytes(name) // 8))


def test_a_storm_set_in_uneven_steps_matches_the_same_storm_in_the_case(start):
    expected = run(hillslope(time={"end": 2400, "output_every": 1})).series
    bmi, passed, infiltrated = start(hillslope(forcing={})), [0.0], 0.0
    times = np.unique([0, 1500, 2400, *np.random.default_rng(1).integers(1, 2400, 40)])
    stored = get(bmi, VOLUME)[0]
    for begin, end in itertools.pairwise(times):
        bmi.set_value(RAIN, np.full(len(get(bmi, AREA)), 0.06 / 3600 * (begin < 1500)))
        bmi.update_until(float(end))
        assert bmi.get_current_time() == end
        passed.append(passed[-1] + get(bmi, OUTFLOW)[0] * (end - begin))
        infiltrated += get(bmi, INFILTRATION) @ get(bmi, AREA) * (end - begin)
    assert np.abs(passed - expected["outlet_outflow_m3"][times]).max() < 0.005 * passed[-1]
    assert infiltrated == pytest.approx(expected["infiltration_m3"][-1], rel=0.005)
    assert get(bmi, VOLUME)[0] - stored + passed[-1] == pytest.approx(0.025 * 96, rel=1e-9)


def test_rain_that_is_set_adds_to_the_case_and_holds(start):
    bmi = start(column(SAND, forcing={"rain": 1e-6}))
    before = get(bmi, VOLUME)[0]
    bmi.update_until(100)
    bmi.set_value(RAIN, np.array([2e-6]))
    bmi.update_until(300)
    bmi.update_until(400)
    assert get(bmi, VOLUME)[0] - before == pytest.approx(400e-6 + 600e-6, rel=1e-9)


def test_pausing_with_unchanged_inputs_takes_no_extra_step(start):
    whole, paused = start(hillslope()), start(hillslope())
    whole.update_until(2400)
    rain = get(paused, RAIN)
    for time in np.linspace(0, 2400, 300):
        paused.set_value(RAIN, rain)
        paused.update_until(time)
    assert np.array_equal(get(whole, PRESSURE), get(paused, PRESSURE))


def test_time_accepts_the_present_and_refuses_the_past(start):
    bmi = start(hillslope())
    bmi.update()
    mean = get(bmi, INFILTRATION)
    bmi.update_until(60.0)
    assert bmi.get_current_time() == 60 and np.array_equal(get(bmi, INFILTRATION), mean)
    with pytest.raises(ValueError, match=r"59.*at 60"):
        bmi.update_until(59.0)


def test_pointers_stay_live_and_writes_take_effect(start):
    bmi, other = start(hillslope(forcing={})), start(hillslope(forcing={}))
    depth, rain = bmi.get_value_ptr(DEPTH), bmi.get_value_ptr(RAIN)
    rain[:] = 1e-4
    bmi.update_until(200)
    assert depth.min() > 0 and depth is bmi.get_value_ptr(DEPTH) and np.array_equal(depth, get(bmi, DEPTH))
    was, depth[3] = depth[3], 0.5
    assert get(bmi, "model_domain_water__assimilated_volume")[0] == pytest.approx((0.5 - was) * get(bmi, AREA)[3])
    bmi.update_until(260)
    assert abs(get(bmi, "model_domain_water__error_of_volume")[0]) < 1e-9
    other.update_until(260)
    assert get(other, DEPTH).max() == 0 == get(other, RAIN).max()


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [(RAIN, -1e-6, "at least 0"), (RAIN, np.nan, "finite"), (RAIN, np.zeros(5), "shape"), (DEPTH, -1.0, "at least 0")],
)
def test_bad_values_are_refused_and_change_nothing(start, name, value, cause):
    bmi = start(hillslope())
    with pytest.raises(ValueError, match=cause):
        bmi.set_value(name, np.asarray(value))
    assert not get(bmi, name).any()
    with pytest.raises(KeyError, match="output"):
        bmi.set_value(OUTFLOW, np.zeros(1))


@pytest.mark.parametrize("integrator", ["bdf", "cvode"])
def test_save_advance_restore_advance_is_identical(start, integrator):
    bmi = start(hillslope(solver={"integrator": integrator}))
    bmi.update_until(433.0)
    saved, futures = bmi.save_state(), []
    for detour in (False, True, False):
        if detour:
            bmi.set_value(RAIN, np.array(1e-4))
            bmi.set_value("soil_water__saturated_hydraulic_conductivity", np.array(1e-7))
        bmi.update_until(900.0)
        futures.append(np.concatenate([get(bmi, name) for name in bmi.get_output_var_names()]))
        bmi.restore_state(saved)
        assert bmi.get_current_time() == 433
    assert np.array_equal(futures[0], futures[2]) and not np.array_equal(futures[0], futures[1])


def test_parameters_that_are_set_act_as_they_would_in_the_case(start):
    case = hillslope()
    changed = start({**case, "surface": {"manning": 0.2}, "soil": [{**case["soil"][0], "ks": 1e-6}]})
    bmi = start(case)
    bmi.set_value("land_surface_water_flowing__manning_n_parameter", np.array(0.2))
    bmi.set_value("soil_water__saturated_hydraulic_conductivity", np.array(1e-6))
    for model in (bmi, changed):
        model.update_until(1000)
    assert rms(get(bmi, DEPTH) - get(changed, DEPTH)) < 0.005 * get(changed, DEPTH).max()


def test_wells_and_boundaries_can_be_set_in_a_steady_case(start):
    case = column(SAND, count=4, initial={"head": 3}, time={"steady": True})
    case["boundary"] = [{"name": "Deep river", "on": "bottom", "type": "head", "value": 3}]
    case["well"] = [{"name": "pw", "at": [0.5, 0.5], "screen": [0.75, 1], "pumping_rate": 1e-6}]
    bmi = start(case)
    bmi.set_value("model_pw_water__pumping_volume_flow_rate", np.array([4e-6]))
    bmi.set_value("model_deep-river_water__hydraulic_head", np.array([5.0]))
    bmi.update()
    assert get(bmi, "model_deep-river_water__outgoing_volume_flow_rate")[0] == pytest.approx(-5e-6)
    assert get(bmi, "soil_water__hydraulic_head")[0] == pytest.approx(5 - 0.875 * 5e-6 / SAND["ks"])


def test_the_plan_grid_has_full_connectivity(start):
    bmi = start(hillslope())
    grid = bmi.get_var_grid(DEPTH)
    nodes = bmi.get_grid_node_count(grid)
    xy = np.column_stack([bmi.get_grid_x(grid, np.empty(nodes)), bmi.get_grid_y(grid, np.empty(nodes))])
    corners = bmi.get_grid_nodes_per_face(grid, np.empty(bmi.get_grid_face_count(grid), dtype=int))
    split = np.cumsum(corners)[:-1]
    faces = np.split(bmi.get_grid_face_nodes(grid, np.empty(corners.sum(), dtype=int)), split)
    sides = np.split(bmi.get_grid_face_edges(grid, np.empty(corners.sum(), dtype=int)), split)
    edges = bmi.get_grid_edge_nodes(grid, np.empty(2 * bmi.get_grid_edge_count(grid), dtype=int)).reshape(-1, 2)
    assert [shapely.Polygon(xy[face]).area for face in faces] == pytest.approx(get(bmi, AREA))
    for face, side in zip(faces, sides):
        assert np.array_equal(np.sort(edges[side]), np.sort(np.column_stack([face, np.roll(face, -1)])))
    cells = bmi.get_var_grid(PRESSURE)
    z = bmi.get_grid_z(cells, np.empty(bmi.get_grid_size(cells)))
    assert get(bmi, PRESSURE) + z == pytest.approx(0.7)


def test_nothing_is_printed_or_written_unless_the_case_asks(start, tmp_path, capfd, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for output, expected in (({}, {"case.toml"}), ({"directory": "out"}, {"case.toml", "out"})):
        bmi = start(hillslope(output=output))
        bmi.update_until(300)
        bmi.finalize()
        assert {path.name for path in tmp_path.iterdir()} == expected
    assert len((tmp_path / "out/series.csv").read_text().splitlines()) == 7
    assert capfd.readouterr() == ("", "")
