"""Sample sizes, and the indices that relate a count to the run."""

import math

import pytest
from scipy import stats

from pipeline.estimate import (
    compare_tower_shares,
    expand_tower,
    expansion_factor,
    mean_expansion_factor,
    robson_regier,
    tortora,
    tower_share,
)
from schemas.estimate import Figure
from schemas.problems import InputError


@pytest.mark.parametrize(("marked", "accuracy"), [(500, 0.25), (3000, 0.1), (None, 0.25)])
def test_a_planned_experiment_is_as_accurate_as_promised(marked, accuracy):
    run = 20_000
    examined = robson_regier(abundance=run, marked=marked, accuracy=accuracy)
    marked = marked or examined
    recaptures, expected = stats.hypergeom(run, marked, examined), marked * examined / run
    within = recaptures.cdf(expected // (1 - accuracy)) - recaptures.cdf(expected // (1 + accuracy))
    assert within == pytest.approx(0.95, abs=0.01)


def test_tortora_on_paper():
    assert tortora(categories=5, precision=0.05) == math.ceil(0.25 * 2.5758**2 / 0.05**2)
    assert tortora(categories=5, precision=0.001, abundance=80) == 80


@pytest.mark.parametrize(
    "plan",
    [
        lambda: robson_regier(abundance=100, marked=100),
        lambda: robson_regier(abundance=100, marked=0),
        lambda: robson_regier(abundance=math.nan),
        lambda: robson_regier(abundance=1000, accuracy=25),
        lambda: tortora(categories=0),
        lambda: tortora(categories=2.5),
        lambda: tortora(confidence=95),
        lambda: expand_tower(hourly_counts=[[1] * 23], minutes=20),
        lambda: expand_tower(hourly_counts=[[1] * 24], minutes=0),
        lambda: expand_tower(hourly_counts=[[math.inf] * 24], minutes=20),
        lambda: expand_tower(hourly_counts=[[1] * 23 + [math.nan]], minutes=20),
        lambda: tower_share(count=900, abundance=800, se=10),
        lambda: expansion_factor(peak_count=0, abundance=800, se=10),
        lambda: expansion_factor(peak_count=10, abundance=800, se=-1),
        lambda: mean_expansion_factor([Figure(name="2020", value=3)]),
        lambda: compare_tower_shares([Figure(name="2020", value=math.nan, se=1)] * 2),
    ],
)
def test_impossible_plans_and_indices_are_refused(plan):
    with pytest.raises(InputError):
        plan()


def test_a_day_of_twenty_minute_counts_on_paper():
    passage = expand_tower(hourly_counts=[[3, 5] * 12], minutes=20)
    # 24 of 72 periods, each 2 fish from the last: s² = 2.
    assert (passage.value, passage.se**2) == pytest.approx((288, (1 - 24 / 72) * 72**2 * 2 / 24))


def test_a_towers_own_error_cancels_from_its_share():
    share = tower_share(count=400, abundance=1000, se=50, count_variance=12**2)
    assert (share.value, share.se) == pytest.approx((0.4, 0.4 * 0.04))


def test_a_tower_whose_share_moves_between_years_is_a_poor_index():
    years = [Figure(name="", value=value, se=0.05) for value in (0.2, 0.4, 0.6)]
    test = compare_tower_shares(years)
    assert (test.statistic, test.df, test.holds) == (pytest.approx(32), 2, False)
    assert compare_tower_shares(years[:1]).holds is None


def test_factors_that_differ_only_by_measurement_error_add_nothing_for_a_new_year():
    mean, new_year = mean_expansion_factor([Figure(name="", value=v, se=9) for v in (3, 5, 7)])
    assert mean.se == new_year.se == pytest.approx(2 / math.sqrt(3))
