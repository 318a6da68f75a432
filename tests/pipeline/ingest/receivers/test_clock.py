from datetime import UTC, datetime, timedelta

import pytest

from pipeline.ingest.receivers.read_download import read_download
from pipeline.ingest.receivers.read_options import read_options_for
from pipeline.ingest.study_folder import load_study
from schemas.problems import InputError
from schemas.site import Site
from tests.camp import Camp, visit
from tests.pipeline.ingest.receivers import files
from tests.pipeline.ingest.receivers.files import (
    clock_times,
    hits,
    lines_of,
    options_of,
    read,
    said,
)


def coded(*runs):
    return lines_of("ATS coded", [hit for run in runs for hit in run])


def test_last_year_s_records_are_set_aside_and_the_rest_kept(tmp_path):
    download = read(tmp_path, coded(hits(3, "2023-09-20 10:00"), hits(2)))
    assert (download.records.height, download.rejects["line"].to_list()) == (2, [8, 9, 10])
    assert "before the season" in download.rejects["reason"][0]
    assert "clocks.csv" in said(download)


def test_a_clock_set_to_next_year_is_set_aside(tmp_path):
    download = read(tmp_path, coded(hits(2, "2025-06-14 10:00")))
    assert download.records.is_empty()
    assert "last_day" in said(download)


def test_a_study_that_runs_for_years_says_so(tmp_path):
    later = coded(hits(2, "2026-06-14 10:00"))
    for settings in ({"season_end": "2026-10-01"}, {"receivers": {"last_day": "2026-06-14"}}):
        assert read(tmp_path, later, options_of(settings)).records.height == 2


@pytest.mark.parametrize(
    ("released", "heard"), [("2024-09-15", "2025-07-30"), ("2024-12-28", "2025-10-01")]
)
def test_fish_that_overwinter_are_followed_through_the_next_summer(tmp_path, released, heard):
    options = options_of(tags=[{**files.TAGS[0], "released_at": released}])
    lines = coded(hits(4, "2024-12-31 23:40"), hits(1, heard))
    assert read(tmp_path, lines, options).records.height == 5


def test_field_work_in_a_second_year_extends_the_season(tmp_path):
    options = options_of(sightings=[{"fish_id": "F1", "seen_at": "2025-05-20"}])
    download = read(tmp_path, coded(hits(2, "2025-11-30 23:50")), options)
    assert clock_times(download) == [datetime(2025, 11, 30, 23, 50)]


def test_a_tower_switched_on_months_before_the_first_release_is_normal(tmp_path):
    download = read(tmp_path, coded(hits(1, "2024-02-01 23:59"), hits(1, "2024-02-02 00:00")))
    assert clock_times(download) == [datetime(2024, 2, 2)]


def test_a_clock_reset_in_mid_file(tmp_path):
    download = read(tmp_path, coded(hits(2), hits(3, "2000-01-01 00:00"), hits(1, "2024-06-16")))
    assert (download.records.height, download.rejects["line"].to_list()) == (3, [10, 11, 12])
    assert "clocks.csv" in said(download)


def test_a_reset_to_this_new_year_is_caught_though_the_season_reaches_back_to_it(tmp_path):
    options = options_of(tags=[{**files.TAGS[0], "released_at": "2024-03-01"}])
    lines = coded(hits(2, "2024-03-05"), hits(3, "2024-01-01", 1440), hits(1, "2024-03-09"))
    download = read(tmp_path, lines, options)
    assert download.rejects["reason"].to_list() == ["the clock was reset to 1 January"] * 3
    assert download.records.height == 3


def test_the_year_turning_inside_a_file_is_no_reset(tmp_path):
    assert read(tmp_path, coded(hits(4, "2024-12-31 23:40"))).problems == ()


def test_the_clocks_table_brings_misdated_records_back(tmp_path):
    minutes = (datetime(2024, 6, 15) - datetime(2000, 1, 1)) / timedelta(minutes=1)
    row = {"from_reading": "2000-01-01", "to_reading": "2000-01-01 00:10", "shift_minutes": minutes}
    options = options_of(
        clocks=[{"station": "T1", **row}, {**row, "station": "T2", "shift_minutes": 1}]
    )
    download = read(tmp_path, coded(hits(1), hits(3, "2000-01-01 00:00")), options)
    assert clock_times(download)[1:] == [datetime(2024, 6, 15), datetime(2024, 6, 15, 0, 10)]
    assert download.rejects.height == 1


def test_daylight_saving_loses_and_reorders_nothing_however_downloads_are_split(tmp_path):
    for night in (hits(30, "2024-11-02 23:00"), hits(30, "2025-03-08 23:30")):
        whole = read(tmp_path, coded(night))
        halves = [read(tmp_path, coded(half)) for half in (night[:25], night[25:])]
        assert clock_times(whole) == [hit.at for hit in night]
        assert clock_times(whole) == [time for half in halves for time in clock_times(half)]


def test_the_receiver_clock_setting_fixes_the_offset(tmp_path):
    download = read(tmp_path, coded(hits(1)), options_of({"receiver_clock": "-09:30"}))
    assert download.records["time"][0] == datetime(2024, 6, 14, 19, 30, tzinfo=UTC)


def test_a_time_that_states_its_offset_keeps_it(tmp_path):
    stated = read(tmp_path, ["time,frequency,code", "2024-06-14T10:00:00-07:00,150.123,12"])
    in_utc = read(tmp_path, ["Time (UTC),frequency,code", "2024-06-14 17:00,150.123,12"])
    assert clock_times(stated) == clock_times(in_utc) == [datetime(2024, 6, 14, 9)]


def test_a_log_of_dates_alone_is_read_with_a_warning(tmp_path):
    download = read(tmp_path, ["date,frequency,code", "2024-06-14,150.123,12"])
    assert download.records.height == 1
    assert "no time of day" in said(download)


def test_tagging_more_fish_does_not_make_files_be_read_again():
    later = {**files.TAGS[0], "fish_id": "F3", "code": 13, "released_at": "2024-08-20"}
    assert options_of(tags=[*files.TAGS, later]) == files.USUAL


def test_every_line_of_a_real_season_is_a_record_or_a_reject(outside_data):
    raw = outside_data / "lemhi-2018" / "raw"
    options = read_options_for(load_study(raw), Site("tower", "LH"))
    downloads = [read_download(path, path.name, options) for path in raw.glob("towers/*/*")]
    rejected = sum(download.rejects.height for download in downloads)
    assert sum(download.records.height for download in downloads) + rejected == 696_930
    assert rejected == 235 + 52  # Without a readable time; dated 2001, 2004 and 2012.


def set_back_a_week(folder, *clock_rows):
    """A study whose second download has the first one's date, though it is of the week after."""
    camp = Camp(folder)
    camp.download("T1/first.csv", visit("F1", "2024-06-03 10:00", records=1))
    camp.download("T1/July/second.csv", visit("F2", "2024-06-03 11:00", records=1))
    camp.write("clocks.csv", "\n".join(["station,from,to,shift_minutes,download", *clock_rows]))
    return camp


@pytest.mark.parametrize("name", ["second.csv", "SECOND.csv", r"towers\T1\July\second.csv"])
def test_a_correction_to_one_download_leaves_the_others(tmp_path, name):
    day = "T1,2024-06-03,2024-06-03"
    camp = set_back_a_week(tmp_path, f"{day},10080,{name}", f"{day},5,first.csv")
    assert camp.do("ingest").status == 0
    assert camp.stored().sort("code")["time"].to_list() == [
        datetime(2024, 6, 3, 18, 5, tzinfo=UTC),
        datetime(2024, 6, 10, 19, tzinfo=UTC),
    ]


@pytest.mark.parametrize(
    ("names", "words"),
    [
        (["secnd.csv"], 'is not a file of T1. Did you mean "second.csv"?'),
        (["cond.csv"], "is not a file of T1"),
        (["first.csv"], "could be towers/T1/August/first.csv or towers/T1/first.csv"),
        (["second.csv", ""], "overlap"),
        (["second.csv", "T1/first.csv", "July/second.csv"], "overlap"),
    ],
)
def test_a_correction_must_be_clear_about_its_download(tmp_path, names, words):
    rows = (f"T1,2024-06-03,2024-06-03,{n},{name}" for n, name in enumerate(names, 1))
    camp = set_back_a_week(tmp_path, *rows)
    camp.download("T1/August/first.csv", visit("F3", "2024-08-03 10:00"))
    with pytest.raises(InputError) as raised:
        load_study(camp.raw)
    assert words in str(raised.value)
