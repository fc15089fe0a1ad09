import numpy as np
import pytest
from support import LOAM, SAND, column, hillslope, run

SURFACE = {"surface": {"manning": 0.03}}


def test_rain_below_the_infiltrability_never_ponds():
    results = run(column(SAND, forcing={"rain": 1e-5}, **SURFACE))
    assert not results.series["storage_surface_m3"].any()
    assert results.series["infiltration_m3"] == pytest.approx(results.series["rain_m3"], rel=1e-9)


@pytest.mark.parametrize("coupling", ["dual-node", "common-node"])
def test_ponding_starts_at_the_top_cell_pressure_that_de_rooij_derives(coupling):
    """His Eq. 8: psi = l (1 - rain / Ks) for the dual node, and 0 for a common one."""
    case = column(LOAM, count=20, forcing={"rain": 3 * LOAM["ks"]}, solver={"tolerance": 1e-6}, **SURFACE)
    case["time"] = {"end": 4000, "fields_every": 1}
    case["subsurface"]["coupling"] = coupling
    fields = run(case).fields
    onset = np.argmax(fields["water_depth"][:, 0] > 1e-9)
    assert fields["pressure_head"][onset, 0, 0] == pytest.approx(-0.05 * (coupling == "dual-node"), abs=2e-3)


def test_a_closed_incompressible_box_fills_and_then_ponds_hydrostatically():
    results = run(column(SAND, initial={"water_table_depth": 0.2}, forcing={"rain": 2e-5}, **SURFACE))
    series, fields = results.series, results.fields
    assert series["storage_subsurface_m3"][-1] == pytest.approx(SAND["theta_s"], rel=1e-10)
    assert fields["head"][-1] == pytest.approx(1 + fields["water_depth"][-1, 0], abs=1e-7)


def test_an_artesian_head_exfiltrates_at_darcys_rate():
    case = column(SAND, initial={"head": 1}, time={"steady": True}, **SURFACE)
    case["boundary"] = [
        {"on": "bottom", "type": "head", "value": 1.5},
        {"name": "out", "on": "overland", "type": "critical-depth"},
    ]
    results = run(case)
    flux = SAND["ks"] * (0.5 - results.fields["water_depth"][0, 0])
    assert results.series["out_outflow_m3s"][0] == pytest.approx(flux, rel=1e-8)
    assert results.fields["exchange_flux"][0, 0] == pytest.approx(-flux, rel=1e-8)


def test_a_pond_soaks_away_without_a_negative_depth():
    results = run(column(SAND, time={"end": 2000, "fields_every": 3}, surface={"manning": 0.03, "initial_depth": 0.03}))
    assert results.fields["water_depth"].min() >= 0 and results.fields["water_depth"][-1, 0] < 1e-9
    assert results.fields["infiltrated_depth"][-1, 0] == pytest.approx(0.03, rel=1e-7)


def test_impervious_ground_passes_no_water():
    fields = run(hillslope(surface={"manning": 0.05, "impervious": "x > 6"})).fields
    assert np.array_equal(fields["infiltrated_depth"][-1] == 0, fields["face_x"] > 6)


def test_each_store_balances_on_its_own():
    series = run(hillslope()).series
    gained = series["storage_subsurface_m3"] - series["storage_subsurface_m3"][0]
    assert np.abs(gained - series["infiltration_m3"]).max() < 1e-9 * series["rain_m3"][-1]


def test_the_vertex_centred_arrangement_halves_the_end_cells():
    case = column(SAND, count=4)
    case["subsurface"]["arrangement"] = "vertex-centred"
    assert run(case).fields["cell_thickness"][:, 0] == pytest.approx([0.125, 0.25, 0.25, 0.25, 0.125])
