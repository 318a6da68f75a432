from datetime import datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from schemas.problems import InputError
from schemas.tables.record_tables import Records
from tests.pipeline.ingest.receivers import files
from tests.pipeline.ingest.receivers.files import Hit, lines_of, options_of, read, said, values

ANY_HIT = st.builds(
    Hit,
    at=st.builds(
        datetime,
        st.just(2024),
        *(st.integers(*ends) for ends in [(3, 12), (1, 30), (0, 23), (1, 59)]),
    ),
    khz=st.sampled_from([150123, 149963]),
    code=st.integers(0, 99),
    antenna=st.integers(0, 8),
    signal=st.integers(40, 154),
    count=st.integers(1, 999),
    is_dead=st.booleans(),
)


@pytest.mark.parametrize("layout", files.WRITERS)
@settings(max_examples=10)
@given(records=st.lists(ANY_HIT, max_size=12))
def test_writing_then_reading_gives_the_same_records(tmp_path_factory, layout, records):
    download = read(tmp_path_factory.mktemp("raw"), lines_of(layout, records))
    assert values(download) == [record.values for record in records]
    assert (download.layout, download.rejects.height, download.problems) == (layout, 0, ())


@pytest.mark.parametrize("layout", files.WRITERS)
def test_each_record_knows_its_line(tmp_path, layout):
    heading, _ = files.WRITERS[layout]
    records = Records.conform(read(tmp_path, lines_of(layout, files.hits(2))).records)
    assert records["source_line"].to_list() == [len(heading) + 1, len(heading) + 2]


def test_twelve_fields_are_read_by_the_heading_not_by_their_number(tmp_path):
    line = "24,166,10,0,1,150123,88,45,21,0,0,0"
    new, old = (read(tmp_path, [*head, line]).records for head in (files.CODED, files.TARGET))
    assert new.select("signal", "code").row(0) == (88, 45)
    assert old.select("signal", "code").row(0) == (45, 88)


def test_records_without_any_heading_are_refused_not_guessed(tmp_path):
    with pytest.raises(InputError, match=r"week2\.csv.*no known heading.*\[receivers\]"):
        read(tmp_path, ["24,166,10,0,1,150123,88,45,21,0,NA,NA"])


def test_a_pulse_record_has_a_rate_and_no_code(tmp_path):
    download = read(tmp_path, [*files.PULSE, "24,166,21,1,1,164053,115,18,39,17"])
    row = download.records.select("frequency_khz", "code", "count", "pulse_rate_ppm").row(0)
    assert (download.layout, row) == ("ATS pulse", (164053, None, 18, 39))


def test_an_older_file_mixes_stationary_aerial_and_utm_records(tmp_path):
    download = read(
        tmp_path,
        [
            *files.OLDER,
            "24,166,10,0,2,150123,112,97,21",
            "24,166,10,1,30,150123,12,97,61.5,-160.25,2",
            "24,166,10,1,40,NA,NA,NA,61.6,-160.35,1",
            "24,166,10,1,50,150123,12,97,500000,4982950.4,4,1",
            "24,166,10,2,0,150123,12,97,0,0,0",
            "24,166,10,2,10,150123,12,97,NA,NA,NA",
            "This file contains 5 Aerial targets",
            "This file contains 1 Stationary targets",
        ],
    )
    records = download.records
    assert records["code"].to_list() == [12, 12, None, 12, 12, 12]
    assert records["mortality_count"].to_list() == [21, 0, None, 0, 0, 0]
    # Zone 4 is centred on 159 W, and 45 N is 4,984,944.4 m up the meridian, times 0.9996.
    assert records["latitude"].to_list() == pytest.approx([None, 61.5, 61.6, 45, None, None])
    assert records["longitude"][3] == pytest.approx(-159)
    assert files.clock_times(download)[1] == datetime(2024, 6, 14, 10, 1, 30)
    assert (download.footer_records, download.rejects.height) == (6, 0)


@pytest.mark.parametrize(("zone", "latitude"), [("4V", 45), ("4N", 45), ("04", 45), ("4G", -45.3)])
def test_a_utm_zone_tells_the_hemisphere(tmp_path, zone, latitude):
    lines = [
        "Yr,Day,Hr,Mn,Sc,Fr,Sig,Code,X,Y,Zone",
        f"24,166,1,2,3,123,90,12,500000,4982950,{zone}",
    ]
    assert read(tmp_path, lines).records["latitude"][0] == pytest.approx(latitude, abs=0.02)


def test_an_impossible_zone_is_rejected(tmp_path):
    lines = ["Yr,Day,Hr,Mn,Fr,Sig,Code,X,Y,Zone", "24,166,1,2,123,90,12,500000,4982950,77"]
    assert read(tmp_path, lines).rejects["reason"].to_list() == ['the zone cannot be "77"']


def test_unknown_heading_lines_of_an_older_file_are_not_records(tmp_path):
    heading = [*files.OLDER[:2], "06/01/2024 12:00", "Scan 3, Store 10", "12", "", "Targets"]
    download = read(tmp_path, [*heading, *lines_of("ATS older coded", files.hits(1))[7:]])
    assert (download.records.height, download.rejects.height) == (1, 0)


def test_an_older_file_exported_with_standard_dates(tmp_path):
    download = read(tmp_path, [*files.OLDER, "6/14/2024 10:00,1,150123,12,97,21"])
    assert values(download) == [Hit(datetime(2024, 6, 14, 10)).values]
    assert "footers that count its records are missing" in said(download)


def test_the_mortality_offset_is_a_setting(tmp_path):
    options = options_of({"receivers": {"mortality_code_offset": 128}})
    records = read(tmp_path, [*files.OLDER, "24,166,10,0,2,150123,140,97,21"], options).records
    assert records.select("code", "mortality_count").row(0) == (12, 21)


def test_a_current_aerial_file_is_read_by_its_column_names(tmp_path):
    lines = [
        "Yr,Day,Hr,Mn,Sec,Fr,Sig,Code,Mort,Lat,Long,Age",
        "24,166,10,1,30,123,97,12,Y,61.5,-160.25,2",
    ]
    row = read(tmp_path, lines).records.row(0, named=True)
    assert (row["code"], row["mortality_count"], row["longitude"], row["gps_age_s"]) == (
        12,
        1,
        -160.25,
        2,
    )


def test_the_phone_app_may_leave_out_its_index(tmp_path):
    header = files.PHONE[-1].replace(" Index,", "")
    line = (
        "2024, 166, 10, 0, 5, All, 150123, 97, 12, 0, 21, 61.5, -160.25, 1718388005, 6/14/2024, 2"
    )
    row = read(tmp_path, [*files.PHONE[:-1], header, line]).records.row(0, named=True)
    assert (row["antenna"], row["signal"], row["code"], row["latitude"]) == (0, 97, 12, 61.5)


def test_the_study_names_the_columns_of_an_unseen_layout(tmp_path):
    lines = ["Zeit;Kanal;Sender", "2024-06-14 10:00;150,123;12"]
    columns = {"time": "Zeit", "frequency": "kanal", "code": "Sender"}
    records = read(tmp_path, lines, options_of({"receivers": {"columns": columns}})).records
    assert records.select("frequency_khz", "code").row(0) == (150123, 12)


def test_the_study_orders_the_columns_of_a_file_without_a_header(tmp_path):
    order = ["year", "month", "day", "hour", "minute", "code", "other", "frequency"]
    options = options_of({"receivers": {"column_order": order}})
    download = read(tmp_path, ["Logger 7", "2024,6,14,10,0,12,x,123"], options)
    assert values(download) == [(datetime(2024, 6, 14, 10), 150123, 12, None, None, None, None)]


def test_half_a_position_is_pointed_out(tmp_path):
    download = read(tmp_path, ["time,frequency,code,lat,west", "2024-06-14 10:00,123,12,61,160"])
    assert "only one of two coordinates" in said(download)


def test_a_code_column_with_an_unknown_name_is_pointed_out(tmp_path):
    download = read(tmp_path, ["time,frequency,ID", "2024-06-14 10:00,150.123,12"])
    assert "No column is named code" in said(download)


@pytest.mark.parametrize(
    ("typed", "khz"),
    [
        (["123", "9963", "777"], [150123, 149963, 777]),
        (["150.12", "150", "150123"], [150120, 150000, 150123]),
        (["150.12", "0150"], [150120, 150]),
        (["150123000"], [150123]),
    ],
)
def test_frequencies_in_any_form(tmp_path, typed, khz):
    lines = ["time,frequency,code", *(f"2024-06-14 10:00,{text},12" for text in typed)]
    assert read(tmp_path, lines).records["frequency_khz"].to_list() == khz


def test_a_short_frequency_that_fits_two_bands_is_not_guessed(tmp_path):
    twin = {**files.TAGS[0], "fish_id": "F3", "frequency_khz": 160123, "code": 13}
    options = options_of(tags=[*files.TAGS, twin])
    download = read(tmp_path, lines_of("ATS coded", files.hits(1)), options)
    assert download.records["frequency_khz"].to_list() == [123]


def test_a_reference_tag_s_short_frequency_is_written_out(tmp_path):
    options = options_of({"tags": {"reference": ["151.99-75"]}})
    download = read(tmp_path, [*files.CODED, "24,166,0,0,1,1990,120,75,20,20,NA,NA"], options)
    assert download.records["frequency_khz"].to_list() == [151990]
