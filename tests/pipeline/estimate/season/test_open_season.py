"""Whether a study with no `season_end` is over, judged by its data and today's date."""

from dataclasses import replace
from datetime import timedelta

import polars as pl
import pytest

from benchmarks.bad_season_tables import START
from pipeline.estimate.season.estimate_season import estimate_season
from pipeline.estimate.season.experiment import build_experiment
from pipeline.fates import open_season
from tests.pipeline.estimate.season.story import Story, day, warned
from tests.pipeline.estimate.season.test_bad_seasons import season


@pytest.fixture
def run_on(monkeypatch):
    return lambda today: monkeypatch.setattr(open_season, "today", lambda _: today)


def without_season_end(**trouble):
    run, (study, *rest) = season(**trouble)
    settings = study.settings.model_copy(update={"season_end": None})
    return run, (replace(study, settings=settings), *rest)


@pytest.mark.parametrize("days_later", [1, 900])
def test_data_that_stop_amid_marking_and_counting_give_the_run_so_far(run_on, days_later):
    run, stages = without_season_end(tags=1500, today=35)
    run_on(START + timedelta(35 + days_later))
    estimate = estimate_season(*stages).estimate
    assert estimate.lower < run.size(estimate.run_through) < estimate.upper < run.size(None)
    assert warned(estimate, "If all the data are in, set season_end = 2024-07-06")


def test_after_the_marking_busy_counts_keep_the_season_open_for_a_fortnight(run_on):
    _, stages = without_season_end(today=48)
    run_on(START + timedelta(49))
    assert build_experiment(*stages).is_in_season
    run_on(START + timedelta(48 + 15))
    study, river, tracks, fates, *rest = stages
    final = replace(fates, fish=fates.fish.with_columns(is_provisional=False))
    estimate = estimate_season(study, river, tracks, final, *rest).estimate
    assert estimate.abundance
    assert estimate.run_through is None
    assert warned(estimate, "The data stop on 19 July, while fish were still passing")


def test_a_run_that_has_tailed_off_is_over_the_next_day(run_on):
    _, stages = without_season_end(today=60)
    run_on(START + timedelta(61))
    assert not build_experiment(*stages).is_in_season


def test_zeros_for_days_still_to_come_do_not_end_the_season(run_on):
    _, (study, _, tracks, _, health, _) = season(today=35)
    zeros = study.counts.with_columns(pl.col("date") + timedelta(60), count=pl.lit(0, pl.Int64))
    study = replace(study, counts=pl.concat([study.counts, zeros]))
    run_on(START + timedelta(36))
    assert open_season.season_so_far(study, tracks, health)


def test_a_few_days_of_netting_give_a_number_the_next_day(run_on):
    story = Story()
    story.recapture(story.external(99)[:9], "Seine", 3)
    story.count("Seine", 3, 199)
    run_on(day(4))
    assert story.estimate().abundance == pytest.approx(100 * 200 / 10 - 1)


def test_a_tower_with_no_marks_says_when_its_total_is_not_final(run_on):
    story = Story()
    for number in range(1, 13):
        story.count("Tower", number, 10 * number)
    run_on(day(13))
    assert story.run().estimate.figures[0].name == "fish counted at Tower so far"
    run_on(day(100))
    assert warned(story.run().estimate, "The totals leave out any fish that came later")
