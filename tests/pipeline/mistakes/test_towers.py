from datetime import timedelta

import pytest

from tests.builders import at
from tests.pipeline.mistakes.crew import FREQUENCIES, passage


def test_a_season_with_nothing_wrong_is_not_doubted(crew):
    season = crew.season()
    assert season.mistakes.table.is_empty()
    assert not season.estimation.estimate.is_in_doubt


def test_swapped_downloads_are_named_once_and_their_fish_need_review(crew):
    files = crew.files
    files["T1"]["july"], files["W1"]["july"] = files["W1"]["july"], files["T1"]["july"]
    season = crew.season()
    assert season.mistakes.table["kind"].to_list() == ["misfiled_download"]
    estimate = season.estimation.estimate
    assert estimate.doubts == ("downloads of T1 and W1 look swapped",)
    assert "towers/W1/july seems to belong to T1" in estimate.warnings[0]
    assert "likely mistake" in season.fates.fish.filter(fish_id="F21")["review_reason"][0]


def test_a_download_in_another_folder_is_named_though_no_tower_logs_noise(crew):
    crew.files["T1"]["stray"] = crew.files["W1"].pop("june")
    assert "towers/T1/stray seems to belong to W1" in crew.only_mistake("misfiled_download")


def test_a_download_without_fish_is_known_by_its_site_number(crew):
    for number, station in enumerate(crew.files):
        for record in crew.records(station):
            record["receiver_site"] = number
    test_tag = {"frequency_khz": 150990, "code": 75}
    crew.files["T1"]["stray"] = [
        r | {"receiver_site": 2} for r in passage(test_tag, at("2024-06-09"))
    ]
    said = crew.only_mistake("misfiled_download")
    assert "towers/T1/stray seems to belong to W1. The site number there is 2" in said


def test_a_receiver_that_is_moved_for_the_rest_of_the_season_is_no_mistake(crew):
    numbers = {"T1": (1, 2), "T2": (2, 7), "W1": (3, 3)}
    for station, files in crew.files.items():
        for number, records in zip(numbers[station], files.values(), strict=True):
            for record in records:
                record["receiver_site"] = number
    assert crew.mistakes() == []


def test_fish_that_fall_back_are_no_mistake(crew):
    for tag in crew.tags[0:12:2]:
        down = passage(tag, tag["released_at"] + timedelta(days=20))
        crew.files["T1"]["july"] += [r | {"antenna": 3 - r["antenna"]} for r in down]
    assert crew.mistakes() == []


@pytest.mark.parametrize(("since", "when"), [("06-01", "."), ("06-20", " from 20 June.")])
def test_reversed_antennas_are_named_with_the_date(crew, since, when):
    for record in crew.records("T1"):
        if record["time"] > at(f"2024-{since}"):
            record["antenna"] = 3 - record["antenna"]
    said = crew.only_mistake("antennas_reversed")
    assert said.startswith(f"T1: The antennas look reversed{when}")


@pytest.mark.parametrize(
    ("station", "days", "way"), [("T1", -30, "behind"), ("T2", 4, "ahead"), ("W1", 30, "ahead")]
)
def test_a_wrong_clock_is_named_and_no_release_or_count_is_blamed(crew, station, days, way):
    for record in crew.records(station):
        record["time"] += timedelta(days=days)
    said = crew.only_mistake("wrong_clock")
    assert f"The clock or date at {station} looks" in said
    assert f"{way} in all its downloads" in said


def test_fish_typed_as_released_a_month_late_are_named(crew):
    for tag in crew.tags[10:12]:
        tag["released_at"] += timedelta(days=30)
    said = crew.only_mistake("release_date")
    assert "F11 and F12 (lines 12 and 13)" in said
    assert "released_at" in said


def test_tags_that_were_tested_at_a_tower_before_release_are_no_mistake(crew):
    for tag in crew.tags[20:]:
        crew.files["W1"]["june"] += passage(tag, at("2024-06-02 12:00"))
    assert crew.mistakes() == []


def test_a_burst_of_noise_on_the_code_of_an_unreleased_tag_is_no_mistake(crew):
    burst = passage(crew.tags[28], at("2024-06-03 12:00"))
    crew.files["W1"]["june"] += [record | {"count": 2} for record in burst]
    assert crew.mistakes() == []


def test_a_frequency_that_one_station_never_logs_is_named(crew):
    for records in crew.files["T1"].values():
        records[:] = [record for record in records if record["frequency_khz"] != FREQUENCIES[0]]
    said = crew.only_mistake("frequency_not_logged")
    assert said.startswith("T1: 150.120 seems to be missing from the scan table")


def test_a_weir_s_clock_that_is_days_ahead_is_known_by_its_log_and_its_late_fish(crew):
    crew.add_noise()
    for record in crew.records("W1"):
        record["time"] += timedelta(days=3)
    said = crew.only_mistake("wrong_clock")
    assert "W1 looks roughly 3 days ahead in all its downloads" in said
    assert "its log begins and ends that much after" in said


def test_a_tower_that_is_set_up_and_taken_down_days_after_the_others_is_no_mistake(crew):
    crew.add_noise(days_later={"W1": 3})
    assert crew.mistakes() == []


def test_a_download_that_overlaps_the_next_and_leaves_a_gap_has_a_wrong_clock(crew):
    crew.add_noise()
    for record in crew.files["T2"]["june"]:
        record["time"] += timedelta(days=1)
    said = crew.only_mistake("wrong_clock")
    assert "ahead in towers/T2/june. As logged, it overlaps another download" in said


def test_a_clock_at_the_entry_station_is_not_blamed_on_the_stations_beyond_it(crew):
    crew.add_noise()
    for record in crew.records("T1"):
        record["time"] += timedelta(days=10)
    assert crew.only_mistake("wrong_clock").startswith("T1: The clock or date at T1 looks")


def test_folders_swapped_between_two_branches_are_known_by_the_travel_times(crew):
    crew.stations[1]["rkm"] = 330
    crew.files["T2"] = {"all": []}
    for tag in crew.tags[::2]:
        crew.files["T2"]["all"] += passage(tag, tag["released_at"] + timedelta(days=18))
    assert crew.mistakes() == []
    crew.files["T2"], crew.files["W1"] = crew.files["W1"], crew.files["T2"]
    assert crew.only_mistake("misfiled_download").startswith("T2 and W1: Downloads look swapped")


def test_a_swap_with_a_tower_below_the_release_site_does_not_turn_the_run_around(crew):
    crew.stations[1]["rkm"] = 0
    crew.files["T2"] = crew.files["T1"]
    crew.files["T1"] = {"all": passage(crew.tags[0], at("2024-06-20"))}
    crew.files["T1"]["all"] += passage({"frequency_khz": 150990, "code": 75}, at("2024-06-01"))
    crew.files["T1"]["all"] += passage({"frequency_khz": 150990, "code": 75}, at("2024-07-05"))
    assert "downloads of T1 and T2 look swapped" in crew.season().estimation.estimate.doubts


def test_two_towers_that_hear_a_fish_at_once_across_a_bend_have_no_wrong_clock(crew):
    crew.stations[1]["rkm"] = 33
    crew.files["T2"] = {
        name: [record | {"time": record["time"] + timedelta(minutes=5)} for record in records]
        for name, records in crew.files["T1"].items()
    }
    assert crew.mistakes() == []


def test_fish_that_drift_below_a_tower_unheard_and_come_back_do_not_reverse_it(crew):
    crew.stations[0] = {"station": "T1", "reach": "Main", "rkm": 1}
    for files in crew.files["T1"].values():
        files[:] = [record for record in files if record["code"] <= 15]
    assert crew.mistakes() == []


def test_a_frequency_needs_no_missed_fish_to_be_named_if_its_own_noise_stops(crew):
    crew.tags = crew.tags[:15] + [tag | {"frequency_khz": FREQUENCIES[1]} for tag in crew.tags[15:]]
    for station in crew.files:
        for record in crew.records(station):
            if record["code"] > 25:
                record["frequency_khz"] = FREQUENCIES[1]
    crew.add_noise()
    for records in crew.files["W1"].values():
        records[:] = [
            record
            for record in records
            if record["frequency_khz"] != FREQUENCIES[0] or record["time"] < at("2024-06-24")
        ]
    said = crew.only_mistake("frequency_not_logged")
    assert said.startswith("W1: 150.120 seems to be missing")
    assert "Its noise stopped too" in said
