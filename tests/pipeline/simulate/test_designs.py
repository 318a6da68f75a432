"""The designs like the Togiak and Fish River studies."""

import tomllib
from collections import Counter

import pytest

from schemas.simulation import Design
from tests.pipeline.simulate.conftest import Simulated
from tests.pipeline.simulate.test_truth import FEW_RECORDS, chapman_error


@pytest.fixture(scope="module")
def togiak(tmp_path_factory):
    design = {"like": "togiak", "hard": True, "fish": 120, "boat_trips": 4, "flights": 2}
    return Simulated(tmp_path_factory.mktemp("togiak"), **design)


@pytest.fixture(scope="module")
def fish_river(tmp_path_factory):
    return Simulated(tmp_path_factory.mktemp("fish-river"), like="fish-river", fish=60)


def preset_of(season):
    return tomllib.loads((season.raw / "study.toml").read_text(encoding="utf-8"))["fates"]["preset"]


def test_a_design_takes_its_studys_effort_unless_told_otherwise():
    design = Design(like="togiak", flights=1)
    assert (design.towers, design.weirs, design.boat_trips, design.flights) == (6, 1, 40, 1)


def test_togiak_fish_mostly_spawn_in_the_mainstem_and_one_creek_has_a_weir(togiak):
    assert preset_of(togiak) == "togiak"
    spawners = Counter(fish["fate"] for fish in togiak.fates if fish["story"] == "spawned")
    assert spawners["mainstem"] > 2 * spawners["tributary"] > 0
    recaptured = {fish["reach"] for fish in togiak.fates if fish["is_recaptured"] == "true"}
    assert recaptured == {"Alder Creek"}


def test_a_boat_covers_part_of_the_mainstem_and_logs_the_fish_there(togiak):
    trips = [row for row in togiak.rows("raw/surveys") if row["survey"].endswith("-boat")]
    assert len(trips) == 4
    assert {row["reach"] for row in trips} == {"Plover River"}
    assert all(15 <= float(row["to_rkm"]) - float(row["from_rkm"]) <= 35 for row in trips)
    tags = {(row["frequency"].replace(".", ""), row["code"]) for row in togiak.rows("raw/tags")}
    logged = Counter((line[5], line[6]) for row in trips for line in togiak.lines(row["survey"]))
    assert sum(logged[tag] >= 5 for tag in tags) > 10


def test_a_spawners_true_fate_ignores_where_its_carcass_went(togiak):
    spawners = [fish for fish in togiak.fates if fish["story"] == "spawned"]
    assert any(float(fish["tag_rkm"]) < float(fish["rkm"]) - 10 for fish in spawners)
    assert {fish["is_censored"] for fish in spawners} == {"false"}
    assert all(
        (fish["fate"] == "mainstem") == (fish["reach"] == "Plover River") for fish in spawners
    )


def test_fish_river_has_no_entry_station_and_counts_the_fish_of_one_fork(fish_river):
    assert preset_of(fish_river) == "fish-river"
    assert [row["role"] for row in fish_river.rows("raw/stations")] == ["", "", "count"]
    recaptured = {fish["reach"] for fish in fish_river.fates if fish["is_recaptured"] == "true"}
    assert recaptured == {"Birch River", "Placer Creek"}


@pytest.mark.parametrize("like", ["togiak", "fish-river"])
def test_with_every_fish_tagged_the_true_marks_give_the_true_abundance(simulated, like):
    # Only the few fish that regurgitated their tags are unmarked.
    design = {"like": like, "hard": True, "fish": 300, "population": 300, "boat_trips": 0}
    season = simulated(**design, **FEW_RECORDS)
    assert season.totals["recaptured"] > 10
    assert abs(chapman_error(season.totals)) < 0.08


@pytest.mark.parametrize("like", ["kuskokwim", "togiak", "fish-river"])
def test_a_hard_season_of_one_fish_with_nothing_to_hear(simulated, like):
    season = simulated(like=like, hard=True, fish=1, towers=1, weirs=0, flights=1, boat_trips=1)
    assert len(season.fates) == 1
