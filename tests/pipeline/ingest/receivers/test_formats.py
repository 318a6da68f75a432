"""What holds for every format whose columns are lined up with spaces, and for a new format."""

import contextlib
import re
from datetime import datetime, time
from types import SimpleNamespace

import polars as pl
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline.ingest.receivers import formats
from pipeline.ingest.receivers.layouts import Block, Layout, Split
from pipeline.ingest.receivers.plain_table import read_as_plain_table
from pipeline.report.csv_files import as_csv
from schemas.problems import InputError
from tests.pipeline.ingest.receivers import aligned_files as aligned
from tests.pipeline.ingest.receivers.aligned_files import WRITERS, Decode, decodes, expected, found
from tests.pipeline.ingest.receivers.files import as_bytes, options_of, read, said

EVERY_FORMAT = pytest.mark.parametrize("kind", WRITERS)
ANY_DECODE = st.builds(
    Decode,
    at=st.datetimes(datetime(2024, 6, 1), datetime(2024, 6, 25)),
    channel=st.sampled_from(list(aligned.CHANNELS)),
    code=st.integers(0, 999),
    antenna=st.integers(0, 8),
    power=st.integers(0, 255),
    position=st.none()
    | st.tuples(st.integers(1, 8_900_000), st.integers(-17_900_000, -1)).map(
        lambda pair: (pair[0] / 100_000, pair[1] / 100_000)
    ),
    has_sensor=st.booleans(),
)
MIXED = [
    *decodes(2, code=999),
    *decodes(1, "2024-06-14 10:01", channel=112, antenna=0, has_sensor=True),
    *decodes(2, "2024-06-14 13:02", power=120, position=(60.5386, -149.85428)),
]


@EVERY_FORMAT
@settings(max_examples=20, deadline=None)
@given(records=st.lists(ANY_DECODE, max_size=8), separator=st.sampled_from([None, *"\t,;"]))
def test_records_read_back_as_written(tmp_path_factory, kind, records, separator):
    lines = WRITERS[kind](records)
    lines = aligned.resaved(lines, separator) if separator else lines
    download = read(tmp_path_factory.mktemp("log"), lines)
    assert found(download) == expected(kind, records)
    assert (download.layout, download.rejects.height) == (aligned.LAYOUTS[kind], 0)
    assert not download.problems


@EVERY_FORMAT
@settings(max_examples=20, deadline=None)
@given(at=st.floats(0, 1), lost=st.integers(0, 60), noise=st.binary(max_size=30))
def test_any_bytes_give_records_or_a_clear_error(tmp_path_factory, kind, at, lost, noise):
    data = as_bytes(WRITERS[kind](MIXED))
    start = int(at * len(data))
    with contextlib.suppress(InputError):
        download = read(tmp_path_factory.mktemp("log"), data[:start] + noise + data[start + lost :])
        assert set(download.records["source_line"]).isdisjoint(download.rejects["line"])


@EVERY_FORMAT
@settings(max_examples=8, deadline=None)
@given(junk=st.text("0123456789 .:/+-AZ", min_size=1, max_size=70))
def test_a_damaged_line_is_accounted_for_and_spoils_no_other(tmp_path_factory, kind, junk):
    lines = WRITERS[kind](MIXED)
    at = max(n for n, line in enumerate(lines) if "13:02:05" in line)
    download = read(tmp_path_factory.mktemp("log"), [*lines[:at], f"7{junk}", *lines[at:]])
    assert download.records.height + download.rejects.height == len(MIXED) + 1
    assert set(expected(kind, MIXED)) <= set(found(download))


@EVERY_FORMAT
def test_what_fishfate_read_prints_reads_back_as_the_same_records(tmp_path, kind):
    original = read(tmp_path, WRITERS[kind](MIXED)).records.drop("source_line")
    table, _ = read_as_plain_table(tmp_path / "week2.csv")
    again = read(tmp_path, as_csv(table).encode(), name="plain.csv")
    assert original.height == len(MIXED)
    assert again.records.drop("source_line").equals(original)


@EVERY_FORMAT
def test_a_workbook_with_real_dates_and_times(tmp_path, kind):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx", {"strings_to_numbers": True}) as book:
        sheet = book.add_worksheet()
        as_date, as_time = (book.add_format({"num_format": f}) for f in ("m/d/yyyy", "h:mm:ss"))
        for row, line in enumerate(WRITERS[kind](MIXED)):
            for column, word in enumerate(line.split()):
                if word in ("06/14/24", "2024-06-14"):
                    sheet.write_datetime(row, column, datetime(2024, 6, 14), as_date)
                elif re.fullmatch(r"\d\d:\d\d:\d\d", word):
                    sheet.write_datetime(row, column, time.fromisoformat(word), as_time)
                else:
                    sheet.write(row, column, word.lstrip("="))
    download = read(tmp_path, (tmp_path / "book.xlsx").read_bytes(), name="log.xlsx")
    assert (found(download), said(download)) == (expected(kind, MIXED), "")


@EVERY_FORMAT
def test_times_with_pm_and_whole_lines_in_one_cell(tmp_path, kind):
    lines = [f'"{line.replace("13:02:00", "1:02:00 PM")}";;' for line in WRITERS[kind](MIXED)]
    assert found(read(tmp_path, lines)) == expected(kind, MIXED)


@EVERY_FORMAT
@pytest.mark.parametrize(("lost", "kept"), [(0, 5), (1, 4), (20, 4)])
def test_a_last_line_without_an_ending_is_read_only_if_whole(tmp_path, kind, lost, kept):
    text = "\n".join(WRITERS[kind](MIXED))
    end = (text + "\n").index("\n", text.index("13:02:05"))
    download = read(tmp_path, text[: end - lost].encode())
    assert found(download) == expected(kind, MIXED)[:kept]
    assert download.rejects.height == 5 - kept


@EVERY_FORMAT
def test_downloads_pasted_together(tmp_path, kind):
    later = decodes(2, "2024-06-20 08:00")
    download = read(tmp_path, WRITERS[kind](MIXED) + WRITERS[kind](later))
    assert (found(download), said(download)) == (expected(kind, MIXED) + expected(kind, later), "")


@EVERY_FORMAT
def test_the_mortality_offset_applies_once_it_is_set_but_not_to_noise(tmp_path, kind):
    lines = WRITERS[kind]([*decodes(1, code=12), *decodes(1, code=112), *decodes(1, code=999)])
    assert read(tmp_path, lines).records["code"].to_list() == [12, 112, 999]
    options = options_of({"receivers": {"mortality_code_offset": 100}})
    records = read(tmp_path, lines, options).records
    assert records.select("code", "mortality_count").rows() == [(12, 0), (12, 1), (999, 0)]


def test_orion_keeps_each_records_site_number_and_passes_over_status_lines(tmp_path):
    status = "2024-06-14   10:00:07     3     1   000.000   STATUS     0      0"
    lines = [*aligned.orion(decodes(2), site=3), status, *aligned.orion(MIXED[-1:], site=8)[1:]]
    download = read(tmp_path, lines)
    assert (download.records["receiver_site"].to_list(), said(download)) == ([3, 3, 8], "")


def test_orion_without_a_type_column(tmp_path):
    lines = [re.sub("Type|LOTEK", "", line) for line in aligned.orion(MIXED)]
    assert found(read(tmp_path, lines)) == expected("orion", MIXED)


def test_a_typed_table_with_orions_header_is_still_a_plain_table(tmp_path):
    lines = ["Date,Time,Site,Ant,Freq,Code,Power", "2024-06-14,10:00,Weir,1,150.123,12,-90"]
    download = read(tmp_path, lines)
    assert (download.layout, download.records["other"].to_list()) == ("plain table", ["Weir"])


def test_columns_that_the_study_names_are_read_as_it_says(tmp_path):
    options = options_of({"receivers": {"columns": {"code_and_mortality": "Code"}}})
    download = read(tmp_path, aligned.resaved(aligned.orion(decodes(1, code=112)), ","), options)
    assert download.records.select("code", "mortality_count").rows() == [(12, 1)]


def test_a_format_with_sections_needs_only_its_module_and_a_place_in_the_list(
    tmp_path, monkeypatch
):
    layout = Layout("Toy")

    def split(source, options):
        text = pl.col("text")
        cells = source.lines().select(
            "source_line",
            frequency=text.str.extract(r"^\[(.+)\]").forward_fill(),
            time=text.str.extract(r"^(\S+) heard"),
            code=text.str.extract(r"heard (\S+)"),
        )
        return Split(layout, [Block(layout, cells.drop_nulls("time"))])

    toy = SimpleNamespace(LAYOUTS=[layout], matches=lambda head, _: head[0] == "TOY", split=split)
    monkeypatch.setattr(formats, "FORMATS", [toy, *formats.FORMATS])
    lines = ["TOY", "[150.123]", "2024-06-14T10:00 heard 12", "2024-06-14T10:05 heard ??"]
    download = read(tmp_path, [*lines, "[149.963]", "2024-06-14T11:00 heard 45"])
    assert download.records.select("frequency_khz", "code").rows() == [(150123, 12), (149963, 45)]
    assert download.rejects.select("line", "reason").rows() == [(4, 'the code cannot be "??"')]


@pytest.mark.parametrize(
    ("name", "records", "first"),
    [
        ("orion.txt", 157, ("2024-09-04T15:03:08", "149.500", "211", "1", "-81")),
        ("srx800.txt", 822, ("2022-07-15T16:02:32", "149.300", "28", "0", "80")),
        ("srx1200.txt", 66, ("2022-09-28T17:16:45.050677", "149.300", "28", "0", "129")),
        (
            "srx1200-table-only.txt",
            424,
            ("2022-04-21T20:40:36.166395", "151.510", "88", "0", "157"),
        ),
    ],
)
def test_real_downloads(outside_data, tmp_path, name, records, first):
    table, problems = read_as_plain_table(outside_data / "other-receivers" / name)
    assert (table.height, table.row(0)[:5], problems) == (records, first, ())
    (tmp_path / "plain.csv").write_text(as_csv(table), encoding="utf-8")
    assert read_as_plain_table(tmp_path / "plain.csv")[0].equals(table)


def test_every_record_of_a_real_aerial_season_is_read(outside_data):
    logs = sorted((outside_data / "tanana-2019" / "raw" / "surveys").glob("*/*"))
    tables, problems = zip(*map(read_as_plain_table, logs), strict=True)
    assert (len(logs), sum(table.height for table in tables), any(problems)) == (14, 24_608, False)
