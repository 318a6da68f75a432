from datetime import UTC, datetime

import polars as pl
import pytest

from pipeline.movement.capture_histories import as_mark_input
from schemas.tables.movement_tables import RESULT_TABLES
from tests.builders import at
from tests.pipeline.movement.season import cells, hour


def test_a_study_with_no_fish_yet_has_every_table(season):
    season.sheets = {}
    tables = season.run().tables
    assert {name: rows.schema for name, rows in tables.items()} == {
        name: model.dtypes() for name, model in RESULT_TABLES.items()
    }


def test_a_fish_that_falls_back_and_climbs_again_keeps_its_first_passage(season):
    fish = season.fish().passes("T1", 24, holding=5)
    fish.passes("T1", 50, direction="downstream").passes("T1", 70).passes("T2", 96)
    tables = season.run().tables
    columns = "passed_at", "holding_hours", "migration_hours", "fallbacks", "reascents"
    assert cells(tables["passages"], *columns, station="T1") == (hour(24), 5, 19, 1, 1)
    assert cells(tables["station_summary"], "fish_fell_back", "fish_reascended", station="T1") == (
        1,
        1,
    )
    assert tables["travel_times"].select("days", "has_turned_back").rows() == [
        (1, False),
        (3, True),
    ]


def test_a_smolt_going_down_is_no_fallback(season):
    season.fish(rkm=90).passes("T2", 12, direction="downstream").passes(
        "T1", 36, direction="downstream"
    )
    tables = season.run().tables
    assert tables["passages"]["fallbacks"].to_list() == [0, 0]
    assert tables["travel_times"]["km_per_day"].to_list() == [60, 30]
    assert cells(tables["station_summary"], "efficiency", station="T2") == (1,)
    assert tables["capture_histories"]["site"].to_list() == ["release", "T2", "T1", "beyond T1"]


def test_a_missed_tower_has_no_times_and_its_leg_stays_out_of_the_summary(season):
    season.fish().passes("T1", 24).slips_past("T2", 27, 95).passes("T3", 96)
    tables = season.run().tables
    missed = cells(tables["passages"], "is_inferred", "passed_at", "holding_hours", station="T2")
    assert missed == (True, None, None)
    legs = tables["travel_times"].select("from_site", "to_site", "distance_km", "skips_station")
    assert legs.rows() == [("release", "T1", 20, False), ("T1", "T3", 70, True)]
    assert tables["travel_summary"]["to_site"].to_list() == ["T1"]


def test_travel_quartiles_on_paper(season):
    for days in (1, 2, 4, 5):
        season.fish().passes("T1", 24 * days).ends("tributary", "Fork")
    season.fish().passes("T1", 240).ends("mainstem", "Main")
    summary = season.table("travel_summary")
    columns = "fish", "q1_days", "median_days", "q3_days", "q1_km_per_day", "median_km_per_day"
    assert cells(summary, *columns, destination="Birch") == (4, 1.75, 3, 4.25, 4.75, 7.5)
    assert cells(summary, *columns, destination="mainstem") == (1, None, 10, None, None, 2)
    assert cells(summary, "fish", "median_days", grouping="all") == (5, 4)


@pytest.mark.parametrize(("ended", "touches"), [(22, True), (21.9, False)])
def test_a_time_within_an_hour_of_an_outage_says_so_on_both_legs(season, ended, touches):
    season.outage("T1", 5, ended)
    season.fish().passes("T1", 24).passes("T2", 48).passes("T3", 72)
    assert season.table("travel_times")["touches_outage"].to_list() == [touches, touches, False]


def test_a_release_with_only_a_date_counts_from_noon_and_never_times_that_day(season):
    for hours in (-4, 24):
        season.fish(released_at="2024-06-03", has_release_time=False).passes("T1", hours)
    assert season.table("travel_times")["days"].to_list() == [None, 1]


def test_migration_holding_and_tributary_entry_on_paper(season):
    for hours, holding in ((12, 2), (24, 4), (48, 18)):
        season.fish().passes("T3", hours, holding, into="Birch").ends("tributary", "Birch")
    season.fish().passes("T3", 30).ends("mainstem", "Main")
    summary = season.table("migration_summary").filter(grouping="kind")
    columns = "fish", "mean_hours", "sd_hours", "median_hours", "min_hours", "max_hours"
    birch = summary.filter(destination="tributary")
    assert cells(birch, *columns, measure="migration") == (3, 20, 10, 20, 10, 30)
    assert cells(birch, *columns, measure="holding") == (3, 8, pytest.approx(76**0.5), 4, 2, 18)
    assert cells(birch, "min_hours", "max_hours", measure="tributary_entry") == (14, 50)
    assert cells(summary, "sd_hours", destination="mainstem", measure="holding") == (None,)


def test_diel_blocks_are_local_and_start_on_the_hour(season):
    for hours in (12, 15.99, 16, 35.99):  # Midnight, 03:59, 04:00 and 23:59.
        season.fish().passes("T1", hours)
    passed = season.table("diel_passage").filter(event="passed")
    assert passed["fish"].to_list() == [2, 1, 0, 0, 0, 1]
    assert passed["share"][0] == 0.5


def test_travel_across_the_end_of_daylight_saving_takes_the_real_hours(season):
    passage = (datetime(2024, 11, 3, 21, tzinfo=UTC) - hour(0)).total_seconds() / 3600
    season.fish(released_at=at("2024-11-02 12:00")).passes("T1", passage)
    assert season.table("travel_times")["days"][0] == pytest.approx(25 / 24)


def test_efficiency_counts_only_the_fish_located_beyond(season):
    season.outage("T1", 0, 10)
    for _ in range(8):
        season.fish().passes("T1", 24).fixed_at("Alder", None, 99)
    season.fish().slips_past("T1", 0, 99).fixed_at("Main", 40, 99)
    season.fish(day=1).slips_past("T1", 24, 99).fixed_at("Main", 40, 99)
    season.fish().passes("T1", 24)
    season.fish().heard_at("T1", 24).fixed_at("Main", 20, 99)
    summary = season.table("station_summary")
    counts = "fish_heard", "fish_missed", "fish_beyond", "fish_missed_in_outage", "fish_passed"
    assert cells(summary, *counts, station="T1") == (10, 2, 10, 1, 11)
    interval = cells(summary, "efficiency", "efficiency_lower", "efficiency_upper", station="T1")
    assert interval == pytest.approx((0.8, 0.4902, 0.9433), abs=1e-4)
    assert cells(summary, "fish_missed", "efficiency", station="T2") == (0, None)


def test_capture_histories_as_mark_reads_them(season):
    season.fish().passes("T1", 24).slips_past("T2", 27, 95).passes("T3", 96).fixed_at(
        "Birch", 105, 200
    )
    season.fish(rkm=40, fish_id="Zoë */ 2;").passes("T2", 24)
    season.fish(has_radio=False)
    assert as_mark_input(season.table("capture_histories")).splitlines() == [
        "/* Occasion 1: release */",
        "/* Occasion 2: T1 */",
        "/* Occasion 3: T2 */",
        "/* Occasion 4: T3 */",
        "/* Occasion 5: beyond T3 */",
        "/* F1 */ 11011 1;",
        "/* Zoe _/ 2_ */ 00100 1;",
    ]
    weir = season.table("capture_histories", capture_stations=["T1", "W1"])
    assert "/* F1 */ 1100 1;" in as_mark_input(weir)


def test_all_579_practice_passages_match_the_truth_to_the_minute(practice, outside_data):
    truth = pl.read_csv(outside_data / "practice-season/truth/passages.csv", try_parse_dates=True)
    found = practice.movement.tables["passages"].filter(direction="upstream", is_inferred=False)
    to_the_minute = found.select(truth.columns).with_columns(pl.col("^.*_at$").dt.truncate("1m"))
    assert truth.height == 579
    assert set(to_the_minute.rows()) == set(truth.rows())
