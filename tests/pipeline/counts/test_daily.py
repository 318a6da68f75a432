from datetime import date

import pytest

from pipeline.counts.daily import tally_counts
from tests.builders import make_study

WEIR = [{"station": "W1", "role": "count"}]


def june(counts, site="W1"):
    return [{"site": site, "date": date(2024, 6, n), "count": c} for n, c in enumerate(counts, 1)]


def tally(counts, stations=WEIR, **settings):
    return tally_counts(make_study({"counts": settings}, counts=counts, stations=stations))


def test_a_study_without_counts_has_no_days():
    assert tally([]).days.is_empty()


def test_a_weir_count_is_a_census():
    days = tally(june([3, 0, -2])).days
    assert days.select("count", "variance", "is_examined").rows() == [
        (3, 0, True),
        (0, 0, True),
        (-2, 0, True),
    ]


def test_two_flooded_days_take_the_mean_of_two_on_each_side_and_are_left_out():
    counted = tally(june([99, 10, 20, None, None, 30, 60, 99]))
    assert counted.days["count"].to_list() == [99, 10, 20, 30, 30, 30, 60, 99]
    assert counted.days.filter(is_examined=False)["date"].dt.day().to_list() == [4, 5]
    assert "about 60 fish passed" in str(counted.problems[0])


def test_interpolated_days_can_be_included():
    assert tally(june([10, None, 30]), include_interpolated=True).days["is_examined"].all()


def test_a_day_without_a_row_is_a_missed_day():
    first, _, last = june([10, 0, 30])
    assert tally([first, last]).days.select("count", "is_interpolated").row(1) == (20, True)


def test_one_gap_is_never_filled_from_another():
    days = tally(june([10, 20, None, 40, None, None, 80])).days
    assert days["count"].to_list() == pytest.approx([10, 20, 30, 40, 140 / 3, 140 / 3, 80])


def test_days_before_the_weir_went_in_and_after_it_came_out_stay_empty():
    days = tally(june([None, 5, None]), include_interpolated=True).days
    assert days.select("count", "is_examined").rows() == [(None, False), (5, True), (None, False)]


def test_a_day_without_seining_hides_no_catch():
    days = tally(june([10, None, 30], "Seine"), include_interpolated=True).days
    assert days["count"].to_list() == [10, None, 30]


def test_two_shifts_add_up_and_unrecorded_marks_stay_empty():
    shifts = [{**june([5])[0], "marked": 1}, {**june([7])[0], "marked": 2}, june([0, 4])[1]]
    assert tally(shifts).days.select("count", "marked").rows() == [(12, 3), (4, None)]


def test_only_the_chosen_sites_are_examined_and_a_misspelt_one_is_named():
    counted = tally(june([5]) + june([7], "Border"), sites=["W1", "Bordr"])
    assert counted.days.filter("is_examined")["site"].to_list() == ["W1"]
    assert 'Did you mean "Border"?' in str(counted.problems[0])
