"""Provisional fates."""

import pytest

from tests.pipeline.fates.story import calendar_day


def test_a_fish_that_is_still_moving_is_not_written_off(study):
    study.as_of = calendar_day(20)
    study.fish("on its way").fixed_at(30, day=18)
    study.fish("stopped").fixed_at(30, day=11, flights=2)
    study.fish("long silent")
    assert study.each("fate", "rule", "is_censored", "is_provisional") == {
        "on its way": ("mainstem", "still_moving", False, True),
        "stopped": ("dropped_out", "below_entry", True, True),
        "long silent": ("dropped_out", "below_entry", True, True),
    }


@pytest.mark.parametrize(("today", "fate"), [(13, "unknown"), (14, "dropped_out")])
def test_a_silent_fish_has_fourteen_days_to_turn_up(study, today, fate):
    study.as_of, study.settings["season_end"] = calendar_day(today), calendar_day(90)
    study.fish("F1")
    assert study.fate_of("F1") == fate


def test_only_the_dead_and_the_overridden_are_settled(study):
    study.settings["season_end"] = calendar_day(90)
    study.days_counted = range(10)
    study.fish("caught").harvested(30)
    study.fish("spawned out").passes("T02").dead_at(110, reach="Birch River")
    study.fish("decided").overridden("dead")
    study.fish("alive").passes("T02").fixed_in("Birch River", flights=3)
    study.fish("dead by a village").passes("T01").dead_at(60.2)
    study.fish("count to come").passes("T01").passes("W1", day=10).dead_at(90, reach="Alder Creek")
    assert study.those("is_provisional") == ["alive", "dead by a village", "count to come"]


@pytest.mark.parametrize(("last_day", "is_provisional"), [(29, True), (30, False)])
def test_the_season_is_over_when_the_data_reach_its_end(study, last_day, is_provisional):
    study.settings["season_end"] = calendar_day(30)
    study.flown(last_day).fish("F1").passes("T01", "W1")
    assert study.row("F1")["is_provisional"] is is_provisional


@pytest.mark.parametrize(("as_of", "is_provisional"), [(None, False), (16, True), (17, False)])
def test_without_a_season_end_only_a_run_for_a_day_amid_the_data_is_in_season(
    study, as_of, is_provisional
):
    study.as_of = as_of and calendar_day(as_of)
    study.fish("F1").passes("T01", "W1")
    assert study.row("F1")["is_provisional"] is is_provisional
