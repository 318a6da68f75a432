"""Whole seasons, from their files."""

import re
from dataclasses import replace
from pathlib import Path

import polars as pl
import pytest

from pipeline.fates.assign import assign_fates
from pipeline.runner.season import run_in_memory
from schemas.settings.fate_settings import FateSettings

SITUK = Path(__file__).parents[3] / "examples" / "situk" / "radio-tags-2006" / "raw"


@pytest.fixture
def truth(outside_data):
    return pl.read_csv(outside_data / "practice-season" / "truth" / "fates.csv")


def differing(fates, truth, column, true_column=None):
    """The fish on which they disagree. An empty true cell is one that cannot be settled."""
    both = truth.select("fish_id", true=true_column or column).join(fates, on="fish_id", how="left")
    return both.drop_nulls("true").filter(pl.col("true").ne_missing(pl.col(column)))["fish_id"]


def test_the_practice_season_matches_its_truth(practice, truth):
    fish = practice.fates.fish
    for column in ("fate", "reach", "is_censored", "is_recaptured"):
        assert differing(fish, truth, column).to_list() == [], column
    marks = fish.filter(~pl.col("is_censored"))
    assert (fish.height, marks.height, marks["is_recaptured"].sum()) == (250, 202, 51)
    assert fish["needs_review"].mean() < 0.1


def test_the_practice_season_is_censored_as_fish_river_would(practice, truth):
    settings = practice.study.settings.model_copy(
        update={"fates": FateSettings(preset="fish-river")}
    )
    study = replace(practice.study, settings=settings)
    fish = assign_fates(
        study, practice.river, practice.tracks, practice.health, practice.counted
    ).fish
    assert differing(fish, truth, "is_censored", "is_censored_fish_river").to_list() == []
    assert fish["needs_review"].mean() < 0.1


def test_situks_nineteen_fish_leave_fourteen_marks():
    fish = run_in_memory(SITUK).fates.fish
    assert fish.height == 19
    assert fish.filter("is_censored")["fish_id"].to_list() == ["2", "3", "8", "10", "12"]


def test_an_independent_hard_season_is_mostly_right_and_its_sure_fates_are(outside_data):
    folder = outside_data / "hard-seasons" / "fish-river-1"
    truth = pl.read_csv(folder / "truth" / "fates.csv")
    fish = run_in_memory(folder / "raw").fates.fish.join(truth, on="fish_id", suffix="_true")
    is_mark = ~pl.col("is_censored")
    is_right = (is_mark == pl.col("rule_is_mark")) & (
        ~is_mark | (pl.col("fate") == pl.col("rule_fate"))
    )
    is_sure = pl.col("probability") >= 0.95
    right, sure, right_of_sure, flagged = fish.select(
        right=is_right.mean(),
        sure=is_sure.mean(),
        right_of_sure=is_right.filter(is_sure).mean(),
        flagged=pl.mean("needs_review"),
    ).row(0)
    assert right >= 0.965
    assert sure >= 0.6
    assert right_of_sure >= 0.97
    assert flagged <= 0.2


def test_the_summary_counts_the_dead_whatever_their_fate(camp):
    camp.write(
        "sightings.csv",
        "fish_id,seen_at,reach,rkm,is_mortality\n"
        "F1,2024-07-01 12:00,Main,30,true\nF2,2024-07-09 12:00,Main,30,true\n",
    )
    assert re.search(r"\b2 .* first noted 1 July to 9 July", camp.do("run").out)
