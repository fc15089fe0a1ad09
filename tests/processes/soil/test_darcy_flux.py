"""Consistency and order of the subsurface flux."""

import numpy as np
import pytest
from support import LOAM, ROUGH, SAND, column, distorted, order_of, rms, run

LAYERS = [{"count": 6, "thickness": 0.3, "growth": 1.2}]
SKIN = ("sides", "top", "bottom")


def tensor(k1, k2, kz, angle):
    c, s = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    turn = np.array([[c, -s, 0], [s, c, 0], [0, 0, 1]])
    return turn @ np.diag([k1, k2, kz]) @ turn.T


def material(k1, k2, kz, angle, **more):
    return {**SAND, "ks": [k1, k2, kz], "angle": angle, **more}


def head_error(head, shape, soils, elevation="0.16*x + 0.12*y", boundary=None, **subsurface):
    fields = run(
        {
            "time": {"steady": True},
            "mesh": {**distorted(shape, 8, width=10.0), "elevation": elevation},
            "subsurface": {"layers": LAYERS, "initial": {"head": 30}, **subsurface},
            "soil": soils,
            "boundary": boundary or [{"on": on, "type": "head", "value": head} for on in SKIN],
        }
    ).fields
    return np.abs(fields["head"][0] - head(fields["face_x"], fields["face_y"], fields["cell_z"])).max()


@pytest.mark.parametrize("shape", ["triangles", "quads", "mixed"])
@pytest.mark.parametrize("ground", [{}, {"base": -3}, {"elevation": ROUGH}], ids=["parallel", "wedge", "rough"])
def test_linear_head_is_exact(shape, ground):
    def head(x, y, z):
        return 30 + 0.3 * x - 0.2 * y + 0.4 * z

    assert head_error(head, shape, [material(4e-4, 1e-5, 2e-5, 30)], **ground) < 1e-8


ONE, TWO = (4e-4, 1e-5, 2e-5, 30), (4e-5, 1e-6, 3e-5, -50)


def refracted(normal, offset):
    """A head that is linear on each side of a plane, with the same value and normal flux on it."""
    normal, gradient = np.array(normal), np.array([0.03, -0.02, 0.04])
    kink = normal @ (tensor(*ONE) - tensor(*TWO)) @ gradient / (normal @ tensor(*TWO) @ normal)

    def head(x, y, z):
        beyond = np.maximum(normal[0] * x + normal[1] * y + normal[2] * z - offset, 0)
        return 30 + gradient[0] * x + gradient[1] * y + gradient[2] * z + kink * beyond

    return head


@pytest.mark.parametrize("shape", ["triangles", "quads"])
@pytest.mark.parametrize("ground", [{}, {"base": -3}], ids=["parallel", "wedge"])
def test_piecewise_linear_head_is_exact_across_a_vertical_contact(shape, ground):
    soils = [material(*ONE), material(*TWO, where="x > 5", n=2.0)]
    assert head_error(refracted([1, 0, 0], 5), shape, soils, **ground) < 1e-8


@pytest.mark.parametrize("shape", ["triangles", "quads"])
@pytest.mark.parametrize("depth", [0.3, 0.66])
def test_piecewise_linear_head_is_exact_across_a_tilted_contact(shape, depth):
    soils = [material(*ONE), material(*TWO, where=f"depth > {depth}", n=2.0)]
    assert head_error(refracted([0.16, 0.12, -1], depth), shape, soils) < 1e-8


@pytest.mark.parametrize("shape", ["triangles", "quads"])
def test_linear_head_is_exact_with_closed_and_flux_boundaries(shape):
    flux = np.array([1e-6, 0, 0.16e-6])  # along the layers and along the walls y = 0 and y = 10
    gradient = -np.linalg.solve(tensor(*ONE), flux)

    def head(x, y, z):
        return 30 + gradient[0] * x + gradient[1] * y + gradient[2] * z

    boundary = [
        {"on": "sides", "where": "x < 1e-6", "type": "flux", "value": flux[0]},
        {"on": "sides", "where": "x > 10 - 1e-6", "type": "head", "value": head},
    ]
    assert head_error(head, shape, [material(*ONE)], boundary=boundary) < 1e-8


@pytest.mark.parametrize("slope", [0.0, 0.2])
def test_unsaturated_flow_is_second_order_on_distorted_triangles(slope):
    """In Gardner soil, v = exp(alpha psi) obeys a linear equation: div(K grad v) + alpha Kz dv/dz = 0."""
    alpha, k = 1.0, tensor(4e-5, 1e-5, 2e-5, 30)
    wave = np.array([2.0, 1.5])
    growth = -alpha / 2 + np.sqrt(alpha**2 / 4 + wave @ k[:2, :2] @ wave / k[2, 2])

    def pressure(x, y, z):
        return np.log(0.3 + 0.15 * np.sin(wave[0] * x + wave[1] * y + 0.3) * np.exp(growth * (z - 1))) / alpha

    sizes, errors = [6, 12, 24], []
    for n in sizes:
        soil = {
            "curve": "gardner",
            "alpha": alpha,
            "theta_r": 0.1,
            "theta_s": 0.4,
            "ks": [4e-5, 1e-5, 2e-5],
            "angle": 30,
        }
        fields = run(
            {
                "time": {"steady": True},
                "mesh": {**distorted("triangles", n), "elevation": f"1 - {slope}*x"},
                "subsurface": {"layers": [{"count": n, "thickness": 1 / n}], "initial": {"pressure_head": -1}},
                "soil": [soil],
                "boundary": [{"on": on, "type": "pressure-head", "value": pressure} for on in SKIN],
            }
        ).fields
        error = fields["pressure_head"][0] - pressure(fields["face_x"], fields["face_y"], fields["cell_z"])
        errors.append(rms(error, np.broadcast_to(fields["face_area"], error.shape)))
    assert order_of(sizes, errors) > 1.8


@pytest.mark.parametrize("shape", ["triangles", "quads"])
def test_a_level_water_table_stays_at_rest_under_rough_ground(shape):
    results = run(
        {
            "time": {"end": "30 d"},
            "mesh": {**distorted(shape, 10, width=10.0), "elevation": f"1200 + {ROUGH}"},
            "subsurface": {"layers": LAYERS, "initial": {"head": 1199.2}},
            "soil": [material(*ONE), {**LOAM, "where": "x + z > 1205"}],
        }
    )
    assert np.abs(results.fields["head"][-1] - 1199.2).max() < 1e-9
    assert np.abs(results.fields["water_table_elevation"][-1] - 1199.2).max() < 1e-9


def test_cross_terms_do_not_dry_a_dry_cell_or_pressurise_a_wet_one():
    fields = run(
        {
            "time": {"end": "1 h", "fields_every": "5 min"},
            "mesh": {**distorted("triangles", 10), "elevation": 0.01},
            "subsurface": {
                "layers": [{"thickness": 0.01}],
                "initial": {"pressure_head": "where(x + 0.3*y < 0.6, -0.05, -100)"},
            },
            "soil": [material(4e-5, 1e-5, 1e-5, 30)],
        }
    ).fields
    assert fields["pressure_head"].min() > -100.1
    assert fields["water_content"].max() < fields["water_content"][0].max() + 1e-4


@pytest.mark.parametrize(("scheme", "monotone"), [("limited", True), ("upstream", True), ("arithmetic", False)])
def test_a_front_on_a_coarse_grid_overshoots_only_with_the_plain_mean(scheme, monotone):
    soil = {"curve": "gardner", "alpha": 20.0, "theta_r": 0.05, "theta_s": 0.4, "ks": 1e-5}
    case = column(soil, count=12, depth=6.0, initial={"pressure_head": -0.2}, forcing={"rain": 3e-6})
    case["time"] = {"end": "30 h", "fields_every": "1 h"}
    case["boundary"] = [{"on": "bottom", "type": "free-drainage"}]
    case["subsurface"]["face_conductivity"] = scheme
    wettest = run(case).fields["water_content"].max()
    assert (wettest < 0.05 + 0.35 * 0.3 + 5e-4) == monotone
