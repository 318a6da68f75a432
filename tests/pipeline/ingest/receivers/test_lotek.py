from datetime import datetime

import pytest

from schemas.problems import InputError
from tests.pipeline.ingest.receivers import aligned_files as aligned
from tests.pipeline.ingest.receivers.aligned_files import decodes, setup, srx800
from tests.pipeline.ingest.receivers.files import clock_times, options_of, read, said

MORNING = setup("06/14/24  09:00:00", {7: 150123, 30: 149963})
NOON = setup("06/14/24  12:00:00", {7: 151240})
ALOFT = {"position": (60.5, -149.8)}


def frequencies(download):
    return download.records["frequency_khz"].to_list()


def test_a_record_takes_the_channel_table_in_force_at_its_time(tmp_path):
    records = [*decodes(2, "2024-06-14 11:59:55"), *decodes(2, "2024-06-14 11:59:55", **ALOFT)]
    download = read(tmp_path, srx800(records, MORNING + NOON))
    assert (frequencies(download), said(download)) == ([150123, 151240, 150123, 151240], "")


def test_a_channel_changed_at_the_keypad(tmp_path):
    change = ["Channel Change:", "changed: 06/14/24  12:00:00", "Channel: 7 Freq: 151.240MHz"]
    records = [*decodes(2, "2024-06-14 11:59:55"), *decodes(1, "2024-06-14 13:00", channel=30)]
    download = read(tmp_path, srx800(records, MORNING + change))
    assert frequencies(download) == [150123, 151240, 149963]


def test_a_channel_missing_from_the_table_in_force_is_read_only_if_the_others_agree(tmp_path):
    record = decodes(1, "2024-06-14 13:00", channel=30)
    assert frequencies(read(tmp_path, srx800(record, MORNING + NOON))) == [149963]
    evening = setup("06/14/24  18:00:00", {30: 148100})
    assert "either of two" in said(read(tmp_path, srx800(record, MORNING + NOON + evening)))
    assert "channel 30 is in none of the" in said(read(tmp_path, srx800(record, NOON)))


def test_tables_that_overlap_as_the_clock_was_set_back_reject_what_they_disagree_on(tmp_path):
    later = ["Battery Status:", "changed: 06/14/24  14:00:00"]
    records = [decodes(1, f"2024-06-14 {hour}:00")[0] for hour in (10, 13, 15)]
    download = read(tmp_path, srx800(records, NOON + MORNING + later))
    assert frequencies(download) == [150123, 150123]
    assert "13:00:00" in download.rejects["text"].item()


def test_pasted_downloads_keep_their_own_channels(tmp_path):
    record = decodes(1, "2024-06-14 13:00")
    download = read(tmp_path, srx800(record, MORNING) + srx800(record, NOON))
    assert frequencies(download) == [150123, 151240]


def test_a_file_trimmed_of_its_channel_table_says_so_unless_tags_use_channels(tmp_path):
    lines = [aligned.ID_HEADER, aligned.srx800_row(*decodes(1))]
    download = read(tmp_path, lines)
    assert frequencies(download) == [7]
    assert "no channel table" in said(download)
    tag = {"fish_id": "F1", "frequency_khz": 7, "code": 12, "released_at": "2024-06-01 09:00"}
    assert not said(read(tmp_path, lines, options_of(tags=[tag])))


def test_dates_are_month_first_whatever_the_study_says(tmp_path):
    monthly = [decodes(1, f"2024-{month:02}-07 10:00")[0] for month in (6, 7, 8)]
    for write in (srx800, aligned.srx1200):
        download = read(tmp_path, write(monthly), options_of({"date_order": "dmy"}))
        assert (clock_times(download), said(download)) == ([d.at for d in monthly], "")


def test_power_before_the_code_and_day_numbers(tmp_path):
    table = ["DATE TIME CHA PWR ANT CODE", "45457 10:00:05 7 201 AH0 12", "End of Data"]
    download = read(tmp_path, MORNING + table)
    assert clock_times(download) == [datetime(2024, 6, 14, 10, 0, 5)]
    assert download.records.select("code", "signal", "antenna").rows() == [(12, 201, 0)]


def test_sensor_values_are_kept_alike_however_they_are_rounded(tmp_path):
    row = aligned.srx800_row(*decodes(1))
    table = [
        "ID + Sensor:",
        f"{aligned.ID_HEADER}   Data  Sensor Type",
        *(f"{row}   {value}   MOTION/ACT" for value in ("1.00", "1", "10.50")),
    ]
    kept = read(tmp_path, MORNING + table).records["other"].to_list()
    assert kept == ["MOTION/ACT 1", "MOTION/ACT 1", "MOTION/ACT 10.5"]


def test_a_motion_sensor_that_is_not_active_is_pointed_out(tmp_path):
    lines = [
        line.replace("Active", "Still") for line in aligned.srx1200(decodes(1, has_sensor=True))
    ]
    assert '"Motion Still", which was not read as mortality' in said(read(tmp_path, lines))


def test_an_export_with_a_serial_number_and_no_positions(tmp_path):
    lines = [
        "Index Rx Serial Number Date Time [uSec] Tag/BPM Freq [MHz] Codeset Antenna Gain RSSI",
        "1 MD0123 06-14-24 10:00:05 250000 12 150.123 Lotek5 Antenna 2 60 140",
    ]
    assert aligned.found(read(tmp_path, lines)) == [
        (datetime(2024, 6, 14, 10, 0, 5, 250000), 150123, 12, 2, 140, None, None)
    ]


def test_a_download_without_its_last_line_may_be_cut_off(tmp_path):
    assert "may be cut off" in said(read(tmp_path, srx800(decodes(2))[:-1]))


def test_records_under_no_header_are_never_passed_over(tmp_path):
    lines = srx800([*decodes(1), *decodes(1, **ALOFT)])
    lines.remove(aligned.GPS_HEADER)
    assert "not under a known header" in said(read(tmp_path, lines))
    lines.remove(aligned.ID_HEADER)
    with pytest.raises(InputError, match="no known header"):
        read(tmp_path, lines)
