"""What happens to downloads between the tower and the office."""

import contextlib
import gzip
import zipfile
from datetime import datetime

import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline.ingest.receivers.read_download import group_file_problems, read_download
from schemas.problems import InputError
from tests.pipeline.ingest.receivers import files
from tests.pipeline.ingest.receivers.files import Hit, as_bytes, hits, lines_of, read, said, values

EVERY_LAYOUT = pytest.mark.parametrize("layout", files.WRITERS)
HITS = hits(6)
TRUTH = [hit.values for hit in HITS]


def padded(lines, separator):
    rows = [[cell.strip() for cell in line.split(",")] for line in lines]
    width = max(map(len, rows))
    mark = "," if separator == ";" else "."
    quoted = [[f'"{c}"' if separator in c else c.replace(".", mark) for c in row] for row in rows]
    return [separator.join(row + [""] * (width - len(row))) for row in quoted]


RESAVED = {
    "padded": lambda lines: as_bytes(padded(lines, ",")),
    "semicolons": lambda lines: as_bytes(padded(lines, ";")),
    "unicode text": lambda lines: as_bytes(padded(lines, "\t")).decode().encode("utf-16"),
    "byte-order mark": lambda lines: b"\xef\xbb\xbf" + as_bytes(lines),
    "one column": lambda lines: as_bytes(f'"{line}"' for line in lines),
    "empty rows": lambda lines: as_bytes([*lines[:-3], ",,,", "", *lines[-3:], ",,,"]),
    "gzip": lambda lines: gzip.compress(as_bytes(lines)),
}


@EVERY_LAYOUT
@pytest.mark.parametrize("way", RESAVED)
def test_a_resaved_download_gives_the_same_records(tmp_path, layout, way):
    download = read(tmp_path, RESAVED[way](lines_of(layout, HITS)))
    assert (values(download), download.rejects.height) == (TRUTH, 0)


@EVERY_LAYOUT
def test_a_download_saved_as_a_workbook(tmp_path, layout):
    lines, path = lines_of(layout, HITS), tmp_path / "week2.xlsx"
    options = {"strings_to_numbers": True, "default_date_format": "m/d/yy h:mm"}
    with xlsxwriter.Workbook(path, options) as book:
        sheet = book.add_worksheet()
        for row, line in enumerate(lines):
            cells = [cell.strip() for cell in line.split(",")]
            with contextlib.suppress(ValueError):
                cells[0] = datetime.strptime(cells[0], "%m/%d/%Y %H:%M")
            sheet.write_row(row, 0, cells)
    download = read_download(path, path.name, files.USUAL)
    assert values(download) == TRUTH
    assert download.records["source_line"][0] == len(files.WRITERS[layout][0]) + 1


@pytest.mark.parametrize(
    "spelling", ["%d/%m/%Y %H:%M", "%d.%m.%Y %H:%M", "%m/%d/%y %I:%M %p", "%Y-%m-%d %H:%M:%S"]
)
def test_a_spreadsheet_respells_the_dates_of_early_june(tmp_path, spelling):
    week = hits(5, "2024-06-03 13:00", minutes=1440)
    lines = [f"{h.at:{spelling}},1,150123,{h.signal},12,{h.count},0" for h in week]
    assert values(read(tmp_path, [*files.STANDARD, *lines])) == [hit.values for hit in week]


def test_ats_dates_are_month_first_whatever_the_sheets_use(tmp_path):
    day = hits(2, "2024-06-07 10:00")
    options = files.options_of({"date_order": "dmy"})
    download = read(tmp_path, lines_of("ATS standard dates", day), options)
    assert files.clock_times(download)[0] == datetime(2024, 6, 7, 10)


def test_a_plain_table_s_ambiguous_date_needs_the_setting(tmp_path):
    lines = ["date,time,frequency,code", "06/07/2024,10:00,150.123,12"]
    with pytest.raises(InputError, match="date_order"):
        read(tmp_path, lines)
    download = read(tmp_path, lines, files.options_of({"date_order": "dmy"}))
    assert files.clock_times(download) == [datetime(2024, 7, 6, 10)]


def test_an_order_inferred_from_the_season_is_announced(tmp_path):
    download = read(tmp_path, ["time,frequency,code", "01/07/2024 10:00,150.123,12"])
    assert files.clock_times(download) == [datetime(2024, 7, 1, 10)]
    assert "date_order" in said(download)


@EVERY_LAYOUT
def test_a_download_cut_anywhere_in_a_line_never_gives_a_wrong_record(tmp_path, layout):
    records = [*hits(24), Hit(datetime(2024, 6, 15, 11, 25), count=34, is_dead=True)]
    if layout == "plain table":
        records = [Hit(hit.at, count=hit.count, is_dead=True) for hit in records]
    heading, write = files.WRITERS[layout]
    above, last = as_bytes([*heading, *map(write, records[:-1])]), write(records[-1]).encode()
    for length in {1, 9, *range(len(last) - 9, len(last))}:
        download = read(tmp_path, above + last[:length])
        assert values(download) == [hit.values for hit in records[:-1]], last[:length]
        assert download.rejects.select("line", "text").rows() == [
            (len(heading) + 25, last[:length].decode())
        ]
        assert "cut off" in said(download)


@pytest.mark.parametrize(
    "rows",
    [
        ["2024-06-14 10:00,150.123,12,97"],
        ["2024-06-14 10:00,150.123,12,104", "2024-06-14 10:05,150.123,12,88"],
        ["2024-06-14 10:00,150.123,12,104", "2024-06-14 10:05,150.123,12,"],
    ],
)
def test_a_typed_table_without_a_final_line_break_loses_nothing(tmp_path, rows):
    download = read(tmp_path, "\n".join(["time,frequency,code,signal", *rows]).encode())
    assert (download.records.height, download.problems) == (len(rows), ())


def test_a_small_table_cut_inside_its_last_code(tmp_path):
    text = b"time,frequency,code\n2024-06-14 10:00,150.123,12\n2024-06-14 10:05,150.123,1"
    assert read(tmp_path, text).records["code"].to_list() == [12]


@pytest.mark.parametrize("layout", ["ATS coded", "ATS standard dates", "ATS older coded"])
def test_a_last_line_that_could_not_go_on_is_whole(tmp_path, layout):
    assert values(read(tmp_path, as_bytes(lines_of(layout, HITS)).rstrip())) == TRUTH


@EVERY_LAYOUT
@pytest.mark.parametrize("second", ["ATS coded", "ATS older coded", "plain table"])
def test_two_downloads_pasted_into_one_file_are_both_read(tmp_path, layout, second):
    download = read(tmp_path, lines_of(layout, HITS[:4]) + lines_of(second, HITS[4:]))
    assert (values(download), download.rejects.height) == (TRUTH, 0)


def test_a_cut_line_that_runs_into_a_pasted_heading_is_rejected(tmp_path):
    first = as_bytes(lines_of("ATS target data", [*HITS[:2], Hit(HITS[2].at, is_dead=True)]))
    download = read(tmp_path, first[:-3] + as_bytes(lines_of("ATS coded", HITS[3:])))
    assert values(download) == TRUTH[:2] + TRUTH[3:]
    assert download.rejects["line"].to_list() == [7]


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("24,166,10,5,1,123,97,1", "the line has 8 of 12 fields"),
        ("24,166,10,5,1,123,97,1,,,,", "the line has 8 of 12 fields"),
        ("24,166,10,5,1,123,97,12,21,0,NA,NA,7", "the line has 13 fields, not 12"),
        ("24,166,10,5,1,123,9#,12,21,0,NA,NA", 'the signal cannot be "9#"'),
        ("24,166,10,5,1,123,nan,-3,21,0,NA,NA", 'the code cannot be "-3"'),
        ("24,166,10,5,1,123,97,1.5,21,0,NA,NA", 'the code cannot be "1.5"'),
        ("24,166,10,5,300,123,97,12,21,0,NA,NA", 'the antenna cannot be "300"'),
        ("24,166,10,5,1,NA,97,12,21,0,NA,NA", "the frequency is missing"),
        ('24,166,"10,5,1,123,97,12,21,0,NA,NA', 'the hour cannot be ""10"'),
        ("24,166,24,5,1,123,97,12,21,0,NA,NA", "the date or time is impossible"),
        ("25,366,10,5,1,123,97,12,21,0,NA,NA", "the date or time is impossible"),
        ("0,0,0,0,1,123,97,12,21,0,NA,NA", "the date or time is impossible"),
        ("battery changed", "the line has 1 of 12 fields"),
    ],
)
def test_a_damaged_line_is_rejected_and_the_rest_are_kept(tmp_path, line, reason):
    lines = lines_of("ATS coded", HITS)
    download = read(tmp_path, [*lines[:9], line, *lines[9:]])
    assert values(download) == TRUTH
    assert download.rejects.rows() == [("towers/T1/week2.csv", 10, reason, line)]
    assert said(download).startswith("towers/T1/week2.csv, line 10: 1 line rejected")


def test_a_record_sorted_above_the_header_is_accounted_for(tmp_path):
    header, first, *rest = lines_of("plain table", HITS)
    download = read(tmp_path, ["2024 tower log", first, header, *rest])
    assert (download.records.height, download.rejects["line"].to_list()) == (5, [2])


@pytest.mark.parametrize("antenna", ["0", "All", "ALL"])
def test_all_antennas_at_once_is_antenna_zero(tmp_path, antenna):
    lines = ["time,frequency,code,antenna", f"2024-06-14 10:00,150.123,12,{antenna}"]
    assert read(tmp_path, lines).records["antenna"].to_list() == [0]


def test_a_remark_over_two_lines_keeps_the_line_numbers_true(tmp_path):
    text = 'time,frequency,code,notes\n2024-06-14 10:00,123,12,"weak,\nby the bluff"\n'
    text += "2024-06-14 10:09,123,12,\n"
    download = read(tmp_path, text.encode())
    assert (download.records["source_line"].to_list(), download.rejects.height) == ([2, 4], 0)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"\xff\xd8\xff\xe0", "photo"),
        (b"1," * 40_000, "64 KB"),
        (b"PK\x03\x04", "workbook"),
    ],
    ids=["empty", "photo", "long line", "broken workbook"],
)
def test_a_file_that_cannot_be_read_is_named(tmp_path, content, message):
    with pytest.raises(InputError, match=f"week2.csv.*{message}"):
        read(tmp_path, content)


@EVERY_LAYOUT
@settings(max_examples=20)
@given(
    damage=st.lists(
        st.tuples(
            st.floats(0, 1),
            st.integers(0, 9),
            st.binary(max_size=6) | st.sampled_from([b'"', b"\n", b",", b"NA", b"9" * 12]),
        ),
        max_size=4,
    )
)
def test_any_damage_gives_a_result_or_a_clear_error(tmp_path_factory, layout, damage):
    data = as_bytes(lines_of(layout, HITS))
    for share, length, junk in damage:
        at = int(share * len(data))
        data = data[:at] + junk + data[at + length :]
    with contextlib.suppress(InputError):
        download = read(tmp_path_factory.mktemp("raw"), data)
        assert not set(download.records["source_line"]) & set(download.rejects["line"])


@settings(max_examples=30)
@given(start=st.sampled_from([b"", as_bytes(files.OLDER), as_bytes(files.PLAIN)]), data=st.binary())
def test_arbitrary_bytes_give_a_result_or_a_clear_error(tmp_path_factory, start, data):
    with contextlib.suppress(InputError):
        read(tmp_path_factory.mktemp("raw"), start + data)


@pytest.mark.parametrize("layout", ["ATS standard dates", "ATS target data"])
@pytest.mark.parametrize(
    ("blank", "ending"), [(range(6), ","), (range(6), ""), ([2], ","), ([1, 5], ",")]
)
def test_a_last_column_left_blank_is_no_fault(tmp_path, layout, blank, ending):
    lines = lines_of(layout, HITS)
    for n in blank:
        lines[n - 6] = lines[n - 6].rpartition(",")[0] + ending
    expected = [(*row[:-1], None) if n in blank else row for n, row in enumerate(TRUTH)]
    assert values(read(tmp_path, lines)) == expected


def test_a_cut_line_that_a_spreadsheet_padded_is_still_no_record(tmp_path):
    lines = lines_of("ATS standard dates", HITS)
    lines[-1] = lines[-1].removesuffix("6, 0")
    assert values(read(tmp_path, padded(lines, ","))) == TRUTH[:-1]


def test_na_far_down_a_column_of_numbers_is_an_empty_value(tmp_path):
    lines = lines_of("ATS coded", hits(40))
    lines[-1] = lines[-1].replace(",0,NA,NA", ",NA,NA,NA")
    records = read(tmp_path, lines).records
    assert records["mortality_count"].to_list() == [0] * 39 + [None]
    assert records["other"].count() == 0


def test_zipped_downloads_are_to_be_unpacked(tmp_path):
    with zipfile.ZipFile(tmp_path / "june.zip", "w") as archive:
        archive.writestr("week2.csv", as_bytes(lines_of("ATS coded", HITS)))
    with pytest.raises(InputError, match="Unpack it"):
        read_download(tmp_path / "june.zip", "june.zip", files.USUAL)


@pytest.mark.parametrize(("number", "warnings"), [(3, 3), (4, 1)])
def test_the_same_trouble_in_many_files_is_one_warning(tmp_path, number, warnings):
    lines = [*lines_of("ATS coded", HITS), "0,0,0,0,1,123,97,12,21,0,NA,NA"]
    downloads = [read(tmp_path, lines, name=f"{n}.csv") for n in range(number)]
    gathered = group_file_problems(
        problem for download in downloads for problem in download.problems
    )
    assert len(gathered) == warnings
    assert 'as in "0,0,0,0,1,123' in str(gathered[0])
    assert ("3 other files: towers/T1/1.csv" in str(gathered[0])) == (warnings == 1)


def test_a_signal_with_decimals_far_down_a_file_of_whole_ones_keeps_them(tmp_path):
    lines = [f"2024-06-03 10:{minute:02},150.123,12,{minute}" for minute in range(40)]
    download = read(tmp_path, ["time,frequency,code,signal", *lines, f"{lines[-1]}.5"])
    assert download.records["signal"].to_list() == [*range(40), 39.5]
