"""The spline in a season: its table, its results and its refusals."""

import shutil

import polars as pl
import pytest

from pipeline.estimate.season.experiment import build_experiment
from pipeline.estimate.season.methods_text import describe_methods
from pipeline.estimate.season.spline_table import make_calendar, tabulate_season
from tests.camp import SAMPLE, fishfate
from tests.pipeline.estimate.season.story import day, warned

MARKS = [20, 100, 200, 200, 100, 20]
"""A tenth of each day's run of 6,400 fish."""


@pytest.fixture
def six_days(story):
    """The wheel takes half of the fish, ten days after they pass the marking site."""
    story.released = [story.external(marks, on) for on, marks in enumerate(MARKS, start=1)]
    for on, names in enumerate(story.released, start=11):
        story.recapture(names[::2], "Wheel", on)
        story.count("Wheel", on, 5 * len(names))
    return story


def weekly_table(story, **settings):
    experiment = build_experiment(*story._stages(method="spline", **settings))
    return tabulate_season(experiment, make_calendar(experiment))


def test_a_season_gives_its_run_its_timing_and_its_methods(six_days):
    estimation = six_days.run(method="spline", stratum_days=1)
    estimate, tables = estimation.estimate, estimation.tables
    assert estimate.abundance == pytest.approx(6_400, rel=0.02)
    assert "from 11 June to 16 June" in estimate.population_note
    for (lower, upper), marks in zip(tables["strata"]["lower", "upper"].rows(), MARKS, strict=True):
        assert lower < 10 * marks < upper
    assert tables["spline_timing"].filter(share=0.75)["date"].item() == day(14)
    chapman = tables["sensitivity"].filter(variant="Chapman, pooled")["abundance"].item()
    assert chapman == pytest.approx(641 * 3201 / 321 - 1)
    assert tables["sensitivity"]["abundance"][0] == pytest.approx(estimate.abundance)
    assert "Schwarz (2011), with 1-day strata" in describe_methods(six_days.study, estimation)


def test_recovery_strata_start_later_by_the_shortest_travel_time(six_days):
    six_days.recapture(six_days.released[1][1:6:2], "Wheel", 13)
    table = weekly_table(six_days, stratum_days=2)
    assert table.strata == ("11 June to 12 June", "13 June to 14 June", "15 June to 16 June")
    assert table.released.tolist() == [120, 400, 120]
    assert table.recaptured.tolist() == [[60, 3], [200, 0], [60, 0]]
    assert table.unmarked.tolist() == [540, 1797, 540]


def test_days_not_counted_lower_the_share_fished(six_days):
    six_days.sheets["counts"] = [row for row in six_days.sheets["counts"] if row["date"] != day(13)]
    assert weekly_table(six_days, stratum_days=2).fished.tolist() == [1, 0.5, 1]
    assert weekly_table(six_days, stratum_days=1).is_counted.tolist() == [1, 1, 0, 1, 1, 1]


def test_fish_due_after_the_last_count_are_left_out_with_a_warning(six_days):
    del six_days.sheets["counts"][4:]
    assert weekly_table(six_days, stratum_days=3).in_season.tolist() == pytest.approx([1, 1 / 3])
    estimate = six_days.estimate(method="spline", stratum_days=1)
    assert estimate.abundance == pytest.approx(5_200 + 120, rel=0.03)
    assert warned(estimate, "19% of the marks were due at the second site before or after")


def test_unread_marks_go_to_the_releases_that_were_due(six_days):
    six_days.recapture([None] * 9, "Wheel", 13)
    table = weekly_table(six_days, stratum_days=1)
    assert table.recaptured[:, 0].tolist() == [10, 50, 109, 100, 50, 10]
    assert table.unmarked[2] == 891


def test_radio_tags_that_fall_back_lower_the_marks_and_widen_the_interval(six_days):
    plain = six_days.estimate(method="spline", stratum_days=1)
    six_days.radio(8, on=3)
    six_days.radio(2, on=3, censored=True)
    estimate = six_days.estimate(method="spline", stratum_days=1)
    assert estimate.abundance == pytest.approx(0.8 * 6_500, rel=0.03)
    assert estimate.se / estimate.abundance == pytest.approx(0.16, abs=0.02)
    assert plain.se / plain.abundance < 0.05


def test_a_jump_follows_the_stratum_of_its_day(six_days):
    assert weekly_table(six_days, stratum_days=2, jump_after=[day(13), day(40)]).jumps == (2,)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({}, "the spline needs 4"),
        ({"stratum_days": 1, "lag_days": 11}, "lower [estimate] lag_days"),
        ({"stratum_days": 1, "jump_after": [day(3)]}, "before the first day examined"),
    ],
)
def test_a_season_that_the_spline_cannot_fit_has_no_estimate(six_days, settings, words):
    estimation = six_days.run(method="spline", **settings)
    assert estimation.estimate.abundance is None
    assert warned(estimation.estimate, words)
    assert estimation.tables["sensitivity"]["abundance"][0] is None


def test_darroch_suggests_the_spline_when_it_has_no_estimate(six_days):
    six_days.sheets["recoveries"] = six_days.sheets["recoveries"][10:]
    assert warned(six_days.estimate(method="darroch", stratum_days=1), 'method = "spline"')


def test_the_sample_shows_the_spline_in_its_report_and_workbook(tmp_path):
    study = shutil.copytree(SAMPLE, tmp_path / "raw")
    with (study / "study.toml").open("a", encoding="utf-8") as file:
        file.write('\n[estimate]\nmethod = "spline"\n')
    assert fishfate("run", study, "--direct", "--out", tmp_path / "out").status == 0
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    for words in ("The run by stratum", "Run timing, from the spline", "R-hat"):
        assert words in page
    assert pl.read_excel(tmp_path / "out" / "results.xlsx", sheet_name="spline_timing").height == 7
