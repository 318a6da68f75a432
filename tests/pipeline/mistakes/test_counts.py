from datetime import date
from itertools import accumulate

import pytest

from tests.builders import at
from tests.pipeline.mistakes.crew import WEIR_COUNTS

TOTAL = sum(WEIR_COUNTS)


@pytest.mark.parametrize("first", [0, 15])
def test_running_totals_are_named_all_season_or_from_a_date(crew, first):
    crew.counts[first:] = list(accumulate(crew.counts))[first:]
    said = crew.only_mistake("running_total")
    assert said.startswith("W1: The counts look like running totals")
    assert f"end at {TOTAL}" in said


def test_hourly_counts_that_add_up_through_each_day_are_running_totals(crew):
    crew.other_counts = [
        {"site": "Tower", "date": date(2024, 6, day), "hour": hour, "minutes": 20, "count": count}
        for day in (10, 11, 12)
        for hour, count in enumerate(accumulate(WEIR_COUNTS[day:][:24]))
    ]
    assert crew.only_mistake("running_total").startswith("Tower: The hourly counts")


def test_the_season_s_total_under_the_last_day_is_named_with_its_line(crew):
    crew.counts.append(TOTAL)
    assert f"11 July: {TOTAL} is the sum of other rows" in (
        said := crew.only_mistake("count_total")
    )
    assert "counts.csv, line 42" in said


def test_the_total_so_far_in_place_of_a_day_s_count_is_named(crew):
    crew.counts[14] = sum(crew.counts[:15])
    assert "15 June looks like a total" in crew.only_mistake("count_total")


def test_the_total_so_far_is_named_early_in_a_smooth_run_but_not_in_one_of_pulses(crew):
    crew.counts[12] = sum(crew.counts[:13])
    assert "The days before it add up to 107." in crew.only_mistake("count_total")
    crew.counts[15:] = [8, 70, 12, 90, 20, 6, 60, 75, 9, 40, 5, 55, 8, 30, 4, 20, 3]
    assert crew.mistakes() == []


def test_running_totals_that_begin_after_the_last_fish_are_named(crew):
    crew.counts[37:] = [TOTAL] * 3
    assert "never fall from" in crew.only_mistake("running_total")


def test_zeros_beside_uncounted_days_are_judged_by_the_nearest_counts(crew):
    crew.counts[7:11] = [14, 0, None, None]
    assert "9 June, yet 1 radio tag passed" in crew.only_mistake("zero_count")


def test_a_total_typed_as_a_site_is_named(crew):
    crew.other_counts = [{"site": "Total", "date": date(2024, 7, 10), "count": TOTAL}]
    assert crew.only_mistake("count_total").startswith("Total: This looks like a total, not a site")


def test_one_row_for_the_season_is_named_from_the_tags_that_passed_on_other_days(crew):
    crew.counts = [None] * 39 + [TOTAL]
    assert "leave out all 15 radio tags" in crew.only_mistake("count_total")


def test_weekly_totals_are_named(crew):
    crew.counts = [sum(WEIR_COUNTS[n - 6 : n + 1]) if n % 7 == 6 else None for n in range(40)]
    assert "about 7 days apart" in crew.only_mistake("count_total")


def test_one_total_of_several_days_is_named(crew):
    crew.counts[14:18] = [None, None, None, sum(crew.counts[14:18])]
    assert "18 June looks like a total of several days" in crew.only_mistake("count_total")


def test_zeros_on_days_when_tags_passed_are_named(crew):
    crew.counts[14:18] = [0] * 4
    said = crew.only_mistake("zero_count")
    assert "15 June, 16 June, 17 June and 18 June, yet 2 radio tags passed" in said


def test_zeros_are_named_when_a_flood_took_out_the_tower_too(crew):
    flood = [date(2024, 6, day) for day in range(15, 19)]
    for name, records in crew.files["W1"].items():
        crew.files["W1"][name] = [one for one in records if one["time"].date() not in flood]
    crew.sightings = [
        {"fish_id": fish, "seen_at": at("2024-06-25 12:00"), "reach": "Cold", "rkm": 95}
        for fish in ("F10", "F12")
    ]
    assert crew.mistakes() == []
    crew.counts[14:18] = [0] * 4
    assert "yet 2 radio tags passed unheard about then" in crew.only_mistake("zero_count")


def test_empty_days_and_a_pulse_of_fish_are_no_mistake(crew):
    crew.counts[14:18] = [None] * 4
    crew.counts[22] = 90
    assert crew.mistakes() == []


def test_a_run_that_is_still_rising_is_no_running_total(crew):
    crew.counts = [3, 9, 11, 34, 38, 70, 75, 118, 124, 181, 190, 262, 270]
    assert crew.mistakes() == []


def test_running_totals_are_named_while_the_run_is_still_rising(crew):
    crew.counts = list(accumulate(WEIR_COUNTS[:18]))
    assert "running totals" in crew.only_mistake("running_total")
