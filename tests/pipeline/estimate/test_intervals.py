"""Intervals against independent libraries, and against the truth of simulated seasons."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from benchmarks.coverage import FAMILIES, bias, coverage, estimates
from pipeline.estimate import Tally, chapman, pooled_estimate
from pipeline.estimate.intervals import INTERVALS
from schemas.problems import InputError

TOGIAK = {"marked": 290, "examined": 241, "recaptured": 9}


def test_the_normal_interval_is_the_estimate_give_or_take_z_standard_errors():
    estimate = chapman(**TOGIAK, interval="normal", level=0.9)
    assert (estimate.lower, estimate.upper) == pytest.approx(
        stats.norm(7041.2, estimate.se).interval(0.9)
    )
    assert (estimate.seed, estimate.draws) == (None, None)


def test_no_interval_goes_below_the_fish_that_were_seen():
    assert chapman(marked=50, examined=40, recaptured=1, interval="normal").lower == 89


def test_the_lognormal_interval_has_the_estimates_coefficient_of_variation():
    estimate = chapman(**TOGIAK, interval="lognormal")
    unseen = 7041.2 - 522
    spread = math.sqrt(math.log(1 + (estimate.se / unseen) ** 2))
    expected = stats.lognorm(spread, loc=522, scale=unseen).interval(0.95)
    assert (estimate.lower, estimate.upper) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("marked", "examined", "recaptured"),
    [(290, 241, 9), (20, 30, 2), (200, 300, 120), (40, 500, 39), (90_000, 5_000_000, 20_000)],
)
def test_the_posterior_is_the_beta_negative_binomial_even_for_a_run_of_millions(
    marked, examined, recaptured
):
    # P(U ≤ k) = P(X < p) for X ~ Beta(u, k − u + 1), and p is the (R + 1)th of M + 1 uniforms.
    def at_most(size):
        unmarked, caught = size - marked, examined - recaptured
        return stats.betabinom(marked + 1, caught, unmarked - caught + 1).cdf(recaptured)

    counts = {"marked": marked, "examined": examined, "recaptured": recaptured}
    estimate = chapman(**counts)
    assert at_most(estimate.upper - 1) - 1e-5 < 0.975 < at_most(estimate.upper) + 1e-5
    goal = estimate.posterior_median
    chance = chapman(**counts, goals=[goal]).goals[0].probability_below
    assert chance == pytest.approx(at_most(goal - 1), abs=1e-5)


def test_the_drawn_posterior_meets_the_exact_one_when_nothing_else_is_in_doubt():
    drawn = pooled_estimate(Tally(**TOGIAK, examined_variance=1e-9))
    assert drawn.draws == 100_000
    assert (drawn.lower, drawn.posterior_median, drawn.upper) == pytest.approx(
        (4230, 7271, 14_391), rel=0.015
    )


@pytest.mark.parametrize("interval", INTERVALS)
def test_a_towers_variance_widens_every_interval(interval):
    counts = {"marked": 186, "examined": 11_106, "recaptured": 81}
    sure = pooled_estimate(Tally(**counts), interval=interval, draws=20_000)
    unsure = pooled_estimate(
        Tally(**counts, examined_variance=1111**2), interval=interval, draws=20_000
    )
    assert unsure.se == pytest.approx(math.hypot(sure.se, 0.1 * sure.abundance), rel=0.03)
    assert unsure.upper - unsure.lower > 1.3 * (sure.upper - sure.lower)


def test_a_seed_repeats_its_draws_and_another_does_not():
    first, again, other = (
        chapman(**TOGIAK, interval="bootstrap", draws=1000, seed=seed) for seed in (1, 1, 2)
    )
    assert first == again
    assert first.se != other.se


@pytest.mark.parametrize(
    ("option", "complaint"),
    [
        ({"level": 95}, "such as 0.95"),
        ({"level": 0}, "between 0 and 1"),
        ({"level": math.nan}, "between 0 and 1"),
        ({"seed": -1}, "seed is -1"),
        ({"draws": 0}, "draws is 0"),
        ({"draws": 10**9}, "10,000,000"),
        ({"goals": [-5]}, "goal is -5"),
        ({"interval": "bayesian"}, 'Did you mean "bayes"'),
    ],
)
def test_bad_options_are_refused(option, complaint):
    with pytest.raises(InputError, match=complaint):
        chapman(**TOGIAK, **option)


@settings(max_examples=40)
@given(
    counts=st.lists(st.integers(1, 30) | st.integers(1, 10**9), min_size=3, max_size=3),
    method=st.sampled_from(["chapman", "petersen", "bailey"]),
    interval=st.sampled_from(INTERVALS),
)
def test_any_possible_counts_give_finite_limits_around_the_estimate(counts, method, interval):
    tally = Tally(marked=counts[0], examined=counts[1], recaptured=min(counts))
    estimate = pooled_estimate(tally, method=method, interval=interval, draws=200)
    assert 0 < estimate.lower <= estimate.abundance <= estimate.upper < math.inf
    assert math.isfinite(estimate.se)


@pytest.mark.parametrize(("family", "index"), [("weirs", 1), ("summed", 0), ("darroch", 0)])
def test_each_designs_default_interval_covers_the_truth(family, index):
    design = FAMILIES[family][1][index]
    found = list(estimates(design, None, seasons=1000, seed=7))
    assert 0.93 <= coverage(design, found) <= 0.97
    assert abs(bias(design, found)) < 0.02


def test_ignoring_days_when_no_marks_were_recorded_runs_high():
    design = FAMILIES["weirs"][1][2]
    assert bias(design, list(estimates(design, "normal", seasons=500, seed=7))) > 0.025
