import pytest

from tests.pipeline.ingest.sheets.folder import SHEETS, rows_of

COUNTS = SHEETS["counts"]


def test_a_sheet_in_two_files(folder):
    folder.workbook("tags", Sheet1=rows_of(SHEETS["tags"])).sheets(tags=SHEETS["tags"])
    assert "tags.csv and tags.xlsx are both" in folder.errors()


def test_capitals_in_a_file_name_and_litter_beside_it(folder):
    folder.file("Counts.CSV", COUNTS).file("~$tags.xlsx", "x").file("._tags.csv", "x")
    study = folder.file("Thumbs.db", "x").file("notes.txt", "x").load()
    assert (study.counts.height, study.problems) == (3, ())


@pytest.mark.parametrize("name", ["count.csv", "conts.csv", "weir counts 2024 (1).xlsx"])
def test_a_misnamed_sheet_is_not_passed_over_in_silence(folder, name):
    assert 'Did you mean "counts"?' in folder.file(name, COUNTS).said("warning")


@pytest.mark.parametrize("name", ["counts.xls", "counts.ods", "counts.csv.csv", "counts.txt"])
def test_a_sheet_in_another_format(folder, name):
    assert "Save it as counts.csv or counts.xlsx" in folder.file(name, COUNTS).errors()


def test_no_tags_sheet(folder):
    (folder.path / "tags.csv").unlink()
    assert "no tags.csv or tags.xlsx" in folder.errors()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "The file is empty"),
        ("W1,2024-07-01,5\n", "No column of the counts sheet"),
        ("site,date,unmarked\n", 'no column "count"'),
        ("site,date,cuont\n", 'Did you mean "count"?'),
        ("site,date,count,markd\n", 'Did you mean "marked"?'),
        ("site,date,count,Count\nW1,2024-07-01,5,6\n", '"count" and "Count" could each be'),
        ("site,date,count\nW1,2024-07-01,1,234\n", '"234" is left over'),
    ],
)
def test_a_faulty_layout(folder, text, words):
    assert words in folder.sheets(counts=text).errors()


def test_unmarked_is_not_taken_for_a_slip_of_marked(folder):
    folder.sheets(counts="site,date,count,unmarked\nW1,2024-07-01,5,4\n")
    assert [str(problem) for problem in folder.load().problems] == [
        'counts.csv, line 1: Columns that are not used: "unmarked".'
    ]


def test_units_totals_and_remarks_are_not_counts(folder):
    rows = "-,yyyy-mm-dd,-\nW1,2024-07-01,5\n# W1,2024-07-02,9\n# flood\nTotal,,14\n"
    assert folder.sheets(counts="site,date,count\n" + rows).column("counts", "count") == [5]
    assert len(folder.said("note").splitlines()) == 3


def test_a_fish_may_be_called_by_a_number_sign(folder):
    assert folder.tags("#12,150.1,1,2024-06-03").column("tags", "fish_id") == ["#12"]


def test_rows_sorted_above_the_header_are_missed_aloud(folder):
    folder.sheets(counts="W0,2024-07-01,5\nsite,date,count\nW1,2024-07-01,6\n")
    assert "line 1: Rows above the column names look like data" in folder.said("warning")


def test_other_units_are_converted_where_the_header_names_them(folder):
    folder.sheets(tags="Fish ID,Release Date,Length (cm),River mile\nF1,2024-06-03,72.7,10\n")
    assert folder.load().tags.select("length_mm", "rkm").row(0) == (727, 16.09344)


def test_a_thousands_comma_that_spills_into_the_remarks(folder):
    folder.sheets(counts="site,date,count,remarks\nW1,2024-07-01,1,234,\nW1,2024-07-02,900,\n")
    assert "is 1,234 one number?" in folder.said("warning")
