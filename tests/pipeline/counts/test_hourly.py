from datetime import date

import numpy as np
import pytest

from pipeline.counts.hourly import peak_window
from tests.pipeline.counts.test_daily import tally

EVENING = [0] * 16 + [5] * 8
"""Every fish passes from 16:00 on: the peak window is seven of those eight hours."""


def watch(day, counts, hours=range(24), minutes=20):
    row = {"site": "W1", "date": date(2024, 6, day), "minutes": minutes}
    return [{**row, "hour": hour, "count": counts[hour]} for hour in hours]


def test_twenty_minutes_an_hour_is_tripled_with_the_successive_difference_variance():
    day = tally(watch(1, [1, 3] * 12)).days.row(0, named=True)
    s2 = 23 * 2**2 / (2 * 23)
    assert (day["count"], day["observed"], day["is_expanded"]) == (144, 48, True)
    assert day["variance"] == pytest.approx((1 - 24 / 72) * 72**2 * s2 / 24)


def test_whole_hours_all_day_are_a_census():
    day = tally(watch(1, [1, 3] * 12, minutes=None)).days.row(0, named=True)
    assert (day["count"], day["variance"], day["is_expanded"]) == (48, 0, False)


def test_fish_going_back_down_are_taken_off():
    assert tally(watch(1, [2, -3] * 12)).days["count"][0] == -36


def test_missed_hours_are_filled_by_their_usual_share_of_the_day():
    days = tally(watch(1, EVENING) + watch(2, [2] * 24, range(16, 20))).days
    assert days["count"].to_list() == [120, 4 * 2 * 3 / 0.5]
    assert days["is_examined"].all()


@pytest.mark.parametrize(("hours", "is_missed"), [(range(18), False), (range(17), True)])
def test_a_day_needs_a_quarter_of_its_usual_passage_counted(hours, is_missed):
    days = tally(watch(1, EVENING) + watch(2, EVENING, hours) + watch(3, EVENING)).days
    assert days["is_interpolated"][1] == is_missed


def test_a_day_whose_peak_was_missed_takes_its_neighbours_mean_and_larger_variance():
    busy = [2 * fish for fish in EVENING]
    counts = watch(1, EVENING) + watch(2, EVENING, [16, 23]) + watch(3, busy)
    days = tally(counts).days
    assert days.select("count", "is_interpolated").row(1) == (180, True)
    assert days["variance"][1] == days["variance"][2] > days["variance"][0]


def test_the_peak_window_runs_through_midnight():
    shares = np.array([0.2, 0.2] + [0.01] * 20 + [0.2, 0.2])
    assert peak_window(shares, 0.8) == [22, 23, 0, 1]


def test_a_tower_that_never_counts_at_night_is_expanded_evenly_with_a_warning():
    counted = tally(watch(1, [1] * 24, range(6, 18)))
    assert counted.days["count"][0] == 72
    assert "no day with all 24 hours" in str(counted.problems[0])


def test_the_variance_matches_the_scatter_of_simulated_days():
    periods = np.random.default_rng(1).poisson(6, (28, 24, 3))
    days = tally([row for n, day in enumerate(periods, 1) for row in watch(n, day[:, 0].tolist())])
    errors = days.days["count"].to_numpy() - periods.sum(axis=(1, 2))
    assert days.days["variance"].mean() == pytest.approx(24 * 6 * (2**2 + 2), rel=0.15)
    assert abs(errors.sum()) < 3 * days.days["variance"].sum() ** 0.5


def test_two_rows_in_an_hour_are_successive_periods_and_the_analyst_is_told():
    counted = tally(watch(1, [1] * 24, minutes=10) * 2)
    assert counted.days["count"][0] == 144
    assert "two banks" in str(counted.problems[0])
