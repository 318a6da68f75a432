from datetime import date, timedelta

import polars as pl
import pytest

from pipeline.health.assess import describe_findings, serious_warnings
from pipeline.ingest.tag_matching import TagMatcher
from tests.pipeline.health import towers
from tests.pipeline.health.towers import (
    beacon,
    findings,
    fish,
    health_of,
    in_order,
    logged,
    noise,
    study_of,
)

WEEK = beacon("06-01", 168)
BUSY_WEEK = in_order(WEEK, fish("06-02 10:00"), fish("06-05 10:00", khz=150320, code=45))


def an_hour_later(records):
    return [record | {"time": record["time"] + timedelta(hours=1)} for record in records]


def test_a_study_without_records_is_complete():
    assert findings(health_of()) == {}
    stations = [{"station": "T1"}, {"station": "T2"}, {"station": "Weir", "role": "count"}]
    health = health_of(study_of(stations=stations), T1=[])
    assert findings(health)["no_downloads"].startswith("T1 and T2:")
    assert health.listening.is_empty()


@pytest.mark.parametrize(
    ("today", "is_overdue"),
    [(date(2024, 6, 17), False), (date(2024, 6, 18), True), (date(2024, 9, 1), False)],
)
def test_a_download_is_overdue_after_ten_days_until_the_season_is_long_over(today, is_overdue):
    assert ("overdue_download" in findings(health_of(today=today, T1=WEEK))) == is_overdue


def test_nothing_is_due_after_the_season_s_end():
    study = study_of({"season_end": "2024-06-08"})
    assert findings(health_of(study, date(2024, 6, 30), T1=WEEK)) == {}


def test_a_finished_season_still_shows_a_tower_whose_last_downloads_never_came():
    found = findings(health_of(T1=WEEK, T2=beacon("06-01", 24 * 30)))
    assert found["overdue_download"].startswith("T1: A download is overdue")
    assert "7 June 2024" in found["overdue_download"]


def test_a_finding_is_not_new_merely_because_days_have_passed():
    study = study_of({"season_end": "2024-06-30"})
    nights = [date(2024, 6, 28), date(2024, 6, 29), date(2024, 7, 5), date(2024, 12, 1)]
    towers = {"T1": WEEK, "T2": beacon("06-01", 24 * 27)}
    first, *later = (findings(health_of(study, night, **towers)) for night in nights)
    assert list(first) == ["overdue_download"]
    assert later == [first] * 3


def test_the_same_trouble_at_many_stations_is_one_warning():
    health = health_of(account={"records_read": 98_304}, T1=WEEK, T2=WEEK, T3=WEEK)
    assert health.findings["site"].to_list() == ["T1", "T2", "T3"]
    (warning,) = describe_findings(health.findings)
    assert warning.startswith("The memory was full at T1, T2 and T3")


@pytest.mark.parametrize(("records", "is_full"), [(98_303, False), (98_304, True)])
def test_a_download_the_size_of_the_memory_has_lost_its_oldest(records, is_full):
    found = findings(health_of(account={"records_read": records}, T1=WEEK))
    assert ("before 1 June 2024 may be lost" in found.get("full_memory", "")) == is_full


def test_a_footer_that_disagrees():
    found = findings(health_of(account={"footer_records": 170}, T1=WEEK))
    assert "week.csv holds 168 records but its footer counts 170" in found["footer_count"]


def test_a_clock_set_back_within_a_download():
    found = findings(health_of(T1=[*beacon("06-01", 48), *beacon("06-02 13:30", 48)]))
    assert "back 10 hours on 2 June 2024 (towers/T1/week.csv, line 56)" in found["clock_jump"]


@pytest.mark.parametrize(
    "records",
    [
        [*fish("06-05"), *fish("06-02", khz=150320, code=45)],
        [*BUSY_WEEK[:100], *BUSY_WEEK[40:]],
        [
            record
            for day in "123456"
            for record in (*fish(f"06-0{day} 20:00", 1), *noise(f"06-0{day}", 1, 1))
        ],
    ],
    ids=["sorted by tag", "pasted with overlap", "a store period of a day"],
)
def test_lines_out_of_order_for_other_reasons_are_no_clock_jump(records):
    assert findings(health_of(T1=records)) == {}


def test_a_clock_set_back_by_whole_hours_though_its_reference_records_then_repeat():
    before = in_order(beacon("06-01", 48), fish("06-02 21:05"))
    after = in_order(beacon("06-02 18:00", 48), fish("06-02 18:05"))
    assert "clock_jump" in findings(health_of(T1=[*before, *after]))


def test_an_older_download_pasted_below_a_newer_is_no_clock_jump():
    heading = [WEEK[-1]] * 7  # Like a heading, these lines leave no record.
    assert findings(health_of(T1=[*WEEK[84:], *heading, *WEEK[:84]])) == {}


def test_records_of_days_still_to_come():
    assert "7 June 2024" in findings(health_of(today=date(2024, 6, 3), T1=WEEK))["future_records"]


def test_records_across_a_daylight_saving_change_ask_for_the_setting():
    autumn = beacon("10-30", 4, minutes=3000)
    assert 'receiver_clock = "-08:00"' in findings(health_of(T1=autumn))["daylight_saving"]
    assert findings(health_of(study_of({"receiver_clock": "-08:00"}), T1=autumn)) == {}


def test_a_surge_of_noise():
    found = findings(
        health_of(T1=in_order(WEEK, noise("06-01", 35, 288), noise("06-04 01:00", 300, 1)))
    )
    assert list(found) == ["noise_surge"]
    assert "4 June: up to 305 records a day, over 10 times the usual" in found["noise_surge"]


def test_towers_that_hear_much_but_never_a_study_tag():
    assert "no_study_tags" in findings(health_of(T1=noise("06-01", 1000, 10)))


@pytest.mark.parametrize("copy", [BUSY_WEEK, BUSY_WEEK[3:]], ids=["same bytes", "exported again"])
def test_one_tower_s_download_filed_under_another_names_both_files(copy):
    found = findings(health_of(T1={"a.csv": BUSY_WEEK}, T2={"b.csv": WEEK, "c.csv": copy}))
    assert "towers/T1/a.csv and towers/T2/c.csv" in found["misfiled_download"]


def test_a_misfiled_download_comes_first_and_casts_doubt_on_the_estimate():
    health = health_of(today=date(2024, 6, 30), T1=BUSY_WEEK, T2=BUSY_WEEK)
    first, *others = describe_findings(health.findings)
    assert "the estimate may be wrong" in first
    assert (serious_warnings(health.findings), len(others)) == ((first,), 2)


def weekly(code, *weeks):
    """Downloads of a tower by which one tag lies all June."""
    return {f"{code}-{n}.csv": logged(f"06-{n * 7 - 6:02}", 168, 60, 150123, code) for n in weeks}


def test_a_moved_download_is_known_by_the_days_it_doubles_and_the_gap_it_leaves():
    found = findings(health_of(T1=weekly(12, 1, 2, 3) | weekly(13, 2), T2=weekly(13, 1, 3)))
    said = found["misfiled_download"]
    assert said.startswith("T1: towers/T1/12-2.csv and towers/T1/13-2.csv")
    assert "T2 has no download" in said


@pytest.mark.parametrize(("second_receiver", "elsewhere"), [((1, 2, 3), (1, 3)), ((2,), (1, 2, 3))])
def test_a_second_receiver_at_a_tower_is_no_misfiling(second_receiver, elsewhere):
    both = weekly(12, 1, 2, 3) | weekly(13, *second_receiver)
    assert "misfiled_download" not in findings(health_of(T1=both, T2=weekly(14, *elsewhere)))


def test_the_same_reference_records_at_two_towers_are_innocent():
    assert findings(health_of(T1=WEEK, T2=WEEK, T3=BUSY_WEEK)) == {}


def test_a_download_moved_to_the_wrong_folder_is_known_by_its_name():
    found = findings(
        health_of(
            T1={"T1_0608.csv": WEEK}, T10={"T10_0608.csv": WEEK, "t1_0615.csv": fish("06-09")}
        )
    )
    assert "named for T1: towers/T10/t1_0615.csv" in found["misfiled_download"]


@pytest.mark.parametrize("records", [BUSY_WEEK, fish("06-02", 4)], ids=["a week", "half an hour"])
def test_records_exported_twice_an_hour_apart_reach_the_tracks_once(records):
    files = {"again.csv": an_hour_later(records), "first.csv": records}
    found = findings(health_of(T1=files))
    assert list(found) == ["shifted_copy"]
    assert "towers/T1/again.csv repeats" in found["shifted_copy"]
    kept = (
        TagMatcher(study_of()).identify(towers.merged("T1", files).detections).drop_nulls("fish_id")
    )
    assert kept["time"].to_list() == [record["time"] for record in records if record["code"] != 75]


def test_a_copy_is_found_beside_a_tag_that_logs_alike_every_hour():
    records = in_order(logged("06-01", 400, 10, 150320, 45, varies=False), fish("06-02"))
    files = {"again.csv": an_hour_later(records), "first.csv": records}
    found = TagMatcher(study_of()).identify(towers.merged("T1", files).detections)
    assert found.filter(fish_id="F1")["time"].to_list() == [hit["time"] for hit in fish("06-02")]


def test_dead_fish_that_log_alike_every_hour_are_no_copy():
    tags = [(150123, 12), (150320, 45), (150320, 46)]
    records = in_order(*(logged("06-01", 288, 10, *tag, varies=False) for tag in tags))
    detections = towers.merged("T1", {"a": records[:432], "b": records[432:]}).detections
    assert TagMatcher(study_of()).identify(detections)["copy_of"].count() == 0


def test_a_mistyped_frequency_is_shown_beside_the_tag_that_climbed_the_river():
    stations = {
        name: in_order(WEEK, fish(f"06-0{day}"), fish(f"06-0{day}", khz=150230, code=45))
        for name, day in (("T2", 5), ("T1", 3))
    }
    health = health_of(**stations)
    columns = "tag", "sites", "records", "fish_id", "fish_tag"
    assert health.tables["unknown_tags"].select(columns).rows() == [
        ("150.230-45", "T1 and T2", 24, "F2", "150.320-45")
    ]
    assert "F2 (150.320-45)" in findings(health)["unknown_tag"]


def test_another_study_s_fish_is_listed_without_a_partner():
    health = health_of(T1=fish("06-02", code=88), T2=fish("06-04", code=88))
    assert health.tables["unknown_tags"].select("tag", pl.col("fish_id")).rows() == [
        ("150.123-88", None)
    ]


def test_a_reference_tag_that_was_never_listed_is_not_taken_for_a_fish():
    found = findings(health_of(study_of({"tags": {}}), T1=BUSY_WEEK, T2=WEEK))
    assert list(found) == ["reference_tag"]
    assert "151.990-75" in found["reference_tag"]


def test_code_999_is_noise_however_much_it_moves_like_a_fish():
    def moving(code):
        return health_of(
            T1=in_order(WEEK, fish("06-02 10:00", code=code)),
            T2=in_order(WEEK, fish("06-04 10:00", code=code)),
        )

    assert "unknown_tag" in findings(moving(998))
    assert "unknown_tag" not in findings(moving(999))
    assert moving(999).tables["unknown_tags"].is_empty()


@pytest.mark.parametrize(
    ("layout", "lines_between", "is_jump"),
    [
        ("Lotek SRX600 or SRX800", 4, False),
        ("Lotek SRX600 or SRX800", 0, True),
        ("ATS coded", 4, True),
    ],
)
def test_the_step_back_between_a_lotek_files_tables_is_no_clock_jump(
    layout, lines_between, is_jump
):
    first = fish("06-02 10:00") + fish("06-06 10:00")
    # Repeats leave a gap in the line numbers, as the heading of a table does.
    records = first + first[-1:] * lines_between + fish("06-04 10:00")
    health = health_of(account={"layout": pl.lit(layout)}, T1=records)
    assert ("clock_jump" in findings(health)) == is_jump
