"""A sample of validation/sweep.py: every soil and kind of ground, and the seeds that once failed."""

import numpy as np
import pytest

from validation import sweep

ONCE_FAILED = (12, 17, 22, 32, 47, 52, 57, 63, 85, 102, 168, 172, 252, 268)


@pytest.mark.parametrize("seed", [*range(12), 13, 14, 15, *ONCE_FAILED])
def test_a_hard_case_finishes_on_default_settings(seed):
    outcome = sweep.attempt(sweep.random_case(seed), most_steps=5000)
    assert outcome.failure == "" and outcome.balance_error < 1e-8


def test_the_catchment_finishes_with_its_hardest_soil():
    assert sweep.attempt(sweep.catchment("fast-loam", 6), most_steps=5000).failure == ""


def test_the_cases_reach_the_ends_of_their_ranges():
    cases = [sweep.random_case(seed) for seed in range(320)]

    def span(values):
        values = list(values)
        return pytest.approx((min(values), max(values)))

    soils, layers = [case["soil"] for case in cases], [case["subsurface"]["layers"][0] for case in cases]
    assert span(soil["n"] for pair in soils for soil in pair) == (1.05, 8)
    assert span(pair[0]["ks"] / pair[-1]["ks"] for pair in soils) == (1e-6, 1e6)
    assert span(group["thickness"] * group["growth"] ** k for group in layers for k in range(group["count"])) == (
        1e-3,
        10,
    )
    assert span(case["subsurface"]["initial"].get("pressure_head", 0) for case in cases) == (-1000, 0)
    assert span(float(case["forcing"]["rain"]["steps"][0][1].split()[0]) for case in cases) == (0.1, 400)
    assert max(np.max(case["mesh"]["elevation"]) for case in cases) > 6000


@pytest.mark.parametrize("tolerance", np.linspace(0.9e-4, 1.1e-4, 11))
def test_no_run_of_steps_evaporates_a_thin_cell_far_past_its_driest_head(tolerance):
    """Ponds dry out over 1 mm of clay, which then reaches `minimum_head` within one step."""
    assert sweep.attempt(sweep.random_case(63) | {"solver": {"tolerance": tolerance}}).failure == ""


@pytest.mark.parametrize(("seed", "tolerance"), [(117, 1.25e-4), (137, 0.8e-4)])
def test_steps_grow_again_after_a_film_on_slivers_has_made_them_tiny(seed, tolerance):
    assert sweep.attempt(sweep.random_case(seed) | {"solver": {"tolerance": tolerance}}, most_steps=10000).failure == ""
