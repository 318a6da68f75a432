import pytest

from pipeline.ingest.receivers.plain_table import read_as_plain_table
from pipeline.report.csv_files import as_csv
from tests.pipeline.ingest.receivers import files


@pytest.mark.parametrize(
    "lines",
    [
        *(files.lines_of(layout, files.hits(3)) for layout in files.WRITERS),
        [*files.PULSE, "24,166,21,1,1,164053,115,18,39,17", "24,166,21,2,1,164,115,18,39,17"],
        [*files.OLDER, "24,166,1,1,40,NA,NA,NA,61,-160.35,1", "24,166,1,2,0,123,112,97,0,0,0"],
        ["time,frequency,code,notes", '2024-06-14T10:00:01.5+05:30,150.000,12,"a, b"'],
        ["time,frequency,code,notes", "2024-06-14 10:00,150.123,12,-3 C in the shade"],
    ],
)
def test_the_plain_table_of_a_file_reads_back_as_the_same_records(tmp_path, lines):
    original = files.read(tmp_path, lines).records.drop("source_line")
    table, _ = read_as_plain_table(tmp_path / "week2.csv")
    again = files.read(tmp_path, as_csv(table).encode(), name="plain.csv")
    assert original.height == table.height > 0
    assert again.records.drop("source_line").equals(original)


def test_a_footer_that_disagrees_is_reported(tmp_path):
    lines = files.lines_of("ATS older coded", files.hits(3))
    files.read(tmp_path, lines[:7] + lines[8:])
    _, problems = read_as_plain_table(tmp_path / "week2.csv")
    assert "holds 2 records, but its footer counts 3" in str(problems[0])


@pytest.mark.parametrize(
    ("name", "records", "first"),
    [
        ("r4500c-coded.csv", 52, ("2023-12-22T20:23:00", "4305", "30", "1", "106", "21")),
        ("r4500s-pulse.csv", 51, ("2017-02-12T21:01:00", "164.053", None, "1", "115", "18")),
    ],
)
def test_real_downloads(outside_data, name, records, first):
    table, problems = read_as_plain_table(outside_data / "ats-samples" / name)
    assert (table.height, table.row(0)[:6], problems) == (records, first, ())
