"""The Bayesian spline, against BTSPAS's printed results and tables with a known answer."""

import numpy as np
import pytest

from pipeline.estimate import spline
from pipeline.estimate.bayesian import spline_fit
from pipeline.estimate.bayesian.convergence import effective_draws, r_hat
from pipeline.estimate.bayesian.fit_checks import cap_strata
from pipeline.ingest.spline_file import read_spline_table
from schemas.problems import InputError

RUN = [500, 2500, 6000, 8000, 6000, 2500, 500]
"""Unmarked fish. In TABLE, a tenth of them and of the marks are caught."""
TABLE = {
    "released": [200, 400, 800, 800, 800, 400, 200],
    "recaptured": [20, 40, 80, 80, 80, 40, 20],
    "unmarked": [fish // 10 for fish in RUN],
}


def with_catch(stratum, fish):
    return [fish if n == stratum else old for n, old in enumerate(TABLE["unmarked"], start=1)]


@pytest.mark.parametrize(
    ("river", "model", "mean", "sd", "lower", "upper", "tolerance"),
    [
        (
            "trinity2003",
            {"jump_after": [22, 39], "drop_releases": [38, 41], "drop_unmarked": [11]},
            *(5_784_225, 520_650.8, 5_040_625, 6_899_136, 0.015),
        ),
        (
            "conne1987",
            {"travel": "lognormal", "drop_releases": [117]},
            *(70_749.74, 2_982.231, 65_330.37, 76_903.02, 0.015),
        ),
        ("conne1987", {"travel": "free"}, 70_231.6, 3_378.243, 64_109.17, 77_370.89, 0.015),
        (
            "fallback",
            {"radio_tagged": 66, "radio_valid": 40},
            *(20_288.79, 2_121.686, 16_318.37, 24_956.76, 0.04),
        ),
    ],
)
def test_the_printed_results_of_btspas(
    outside_data, river, model, mean, sd, lower, upper, tolerance
):
    counts, _ = read_spline_table(outside_data / "estimators" / f"spline-{river}.csv", river)
    estimate = spline(**counts | model)
    fit = estimate.spline
    assert fit.unmarked == pytest.approx(mean, rel=tolerance)
    assert fit.unmarked_se == pytest.approx(sd, rel=0.1)
    marks = sum(counts["released"]) * (40 / 66 if fit.went_on else 1)
    assert estimate.abundance - fit.unmarked == pytest.approx(marks, rel=tolerance)
    limits = (estimate.lower - marks, estimate.upper - marks)
    assert limits == pytest.approx((lower, upper), rel=2 * tolerance)
    if fit.went_on:
        assert (fit.went_on.value, fit.went_on.se) == pytest.approx((0.614, 0.057), abs=0.02)


@pytest.fixture(scope="module")
def even():
    return spline(**TABLE, goals=[29_600])


def test_an_even_catch_gives_the_run_and_its_weeks(even):
    assert even.abundance == pytest.approx(26_000 + 3_600, rel=0.02)
    assert even.goals[0].probability_below == pytest.approx(0.5, abs=0.1)
    for week, fish, marks in zip(even.recovery_strata, RUN, TABLE["released"], strict=True):
        assert week.lower < fish + marks < week.upper
    assert sum(week.abundance for week in even.recovery_strata) == pytest.approx(even.abundance)
    assert even.warnings == ()


def test_half_of_a_symmetric_run_has_passed_by_its_middle(even):
    half = next(point for point in even.spline.run_timing if point.share == 0.5)
    assert (half.stratum, half.elapsed) == ("4", pytest.approx(3.5, abs=0.05))
    assert half.lower < 3.5 < half.upper


def test_a_seed_gives_one_answer(even):
    assert spline(**TABLE, goals=[29_600]) == even
    assert spline(**TABLE, seed=1).abundance != even.abundance


def test_a_missing_week_comes_from_the_curve_with_a_warning():
    estimate = spline(**TABLE | {"unmarked": with_catch(3, None)})
    week = estimate.recovery_strata[2]
    assert week.examined is None
    assert week.abundance == pytest.approx(6_800, rel=0.2)
    assert "no known catch (3)" in estimate.warnings[0]


def test_a_week_fished_for_half_of_its_time_is_doubled():
    estimate = spline(
        released=[200, 400, 800, 0, 800, 400, 200],
        recaptured=[20, 40, 80, 0, 80, 40, 20],
        unmarked=with_catch(4, 400),
        fished=[1, 1, 1, 0.5, 1, 1, 1],
    )
    assert estimate.recovery_strata[3].abundance == pytest.approx(8_000, rel=0.05)


def test_few_recaptures_warn_that_the_estimate_runs_high():
    estimate = spline(**TABLE | {"recaptured": [1, 2, 4, 4, 4, 2, 1]})
    assert "only 18 recaptures" in estimate.warnings[0]


def test_a_curve_that_runs_away_in_unfished_ends_is_refused():
    with pytest.raises(InputError, match="runs away where there is no catch"):
        spline(released=[200] * 5, recaptured=[20] * 5, unmarked=[5, 20, 60, 200, 500, *[None] * 4])


def test_chains_that_have_not_converged_are_refused(monkeypatch):
    for name in ("WARM_UP_STEPS", "_BLOCK_STEPS", "_MAX_STEPS"):
        monkeypatch.setattr(spline_fit, name, 10)
    with pytest.raises(InputError, match=r"did not converge.*R-hat"):
        spline(**TABLE)


def test_one_huge_draw_does_not_decide_the_mean():
    draws = np.full((1_000, 1), 99.0)
    draws[0] = 1e8
    assert cap_strata(draws).max() == 500


def test_r_hat_and_effective_draws_follow_the_theory():
    draws = np.random.default_rng(1).normal(size=(4_000, 4))
    assert r_hat(draws) < 1.005
    assert r_hat(draws + np.array([0, 0, 0, 1])) > 1.05
    assert r_hat(draws * [1, 1, 1, 4]) > 1.05
    for step in range(1, len(draws)):
        draws[step] += 0.8 * draws[step - 1]
    assert effective_draws(draws) == pytest.approx(draws.size * (1 - 0.8) / (1 + 0.8), rel=0.2)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"recaptured": [201, 40, 80, 80, 80, 40, 20]}, "Stratum 1 has more recaptures"),
        ({"recaptured": [20, 40]}, "does not match released"),
        ({"recaptured": [0, 0, 0, 80, 0, 0, 0]}, "Fewer than two strata"),
        ({"recaptured": [[10, 10]] * 7}, "after the last stratum"),
        ({"recaptured": [[10, 10]] * 6 + [[10, 0]], "travel": "diagonal"}, "only lag 0"),
        ({"unmarked": with_catch(2, -1)}, "catch in stratum 2 is -1"),
        ({"unmarked": [0, 0, 600, 800, 600, 0, 0]}, "the spline needs 4"),
        ({"travel": "lognormal"}, "no travel times"),
        ({"travel": "fre"}, "free"),
        ({"jump_after": [1]}, "Remove a jump"),
        ({"drop_releases": [9]}, 'no stratum "9"'),
        ({"fished": [0, 1, 1, 1, 1, 1, 1]}, "which was not fished"),
        ({"radio_tagged": 10}, "Only one of the two"),
        ({"radio_tagged": 10, "radio_valid": 11}, "11 of 10"),
        ({"interval": "normal"}, "bayes"),
    ],
)
def test_numbers_that_give_no_estimate_say_why(change, words):
    with pytest.raises(InputError, match=words):
        spline(**TABLE | change)
