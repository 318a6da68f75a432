"""Sheets that study.toml describes, and the lines that messages offer for it."""

from datetime import date

import pytest

from tests.pipeline.ingest.sheets.folder import SHEETS, contents, paste, rows_of, text_of


def test_every_sheet_can_have_its_own_file_name_and_headings(folder):
    usual = contents(folder.sheets(**SHEETS).load())
    settings = ""
    for number, (name, text) in enumerate(SHEETS.items()):
        header, *rows = rows_of(text)
        (folder.path / f"{name}.csv").unlink()
        folder.file(f"Log {number}.txt", text_of([[f"Q{n}" for n in range(len(header))], *rows]))
        pairs = ", ".join(f'{column} = "q{n}"' for n, column in enumerate(header))
        settings += f'[sheets.{name}]\nfile = "log {number}.TXT"\ncolumns = {{ {pairs} }}\n'
    assert contents(folder.settings(settings).load()) == usual


def test_two_sheets_in_one_workbook(folder):
    tags, counts = rows_of(SHEETS["tags"]), rows_of(SHEETS["counts"])
    folder.workbook("2024", Coho=tags[:2], Chinook=tags, Weir=counts)
    (folder.path / "tags.csv").unlink()
    settings = '[sheets.counts]\nfile = "2024.xlsx"\n[sheets.tags]\nfile = "2024.xlsx"\n'
    assert "worksheet under [sheets.tags]" in folder.settings(settings).errors()
    study = folder.settings(settings + 'worksheet = "chinook"').load()
    assert (study.tags.height, study.counts.height) == (3, 3)


def test_a_stated_heading_comes_before_a_known_one(folder):
    folder.sheets(tags="Fish,Unique,Date,Hour\n1,K7,2024-06-03,14:30\n")
    folder.settings('[sheets.tags]\ncolumns = { fish_id = "Unique", released_at_time = "Hour" }')
    assert folder.load().tags.select("fish_id", "has_release_time").row(0) == ("K7", True)
    assert 'not used: "Fish"' in folder.said("note")


def test_codes_are_read_in_any_case_and_others_as_usual(folder):
    rows = (f"W1,2024-07-01,{code}" for code in ("1", "2.0", "hen", "9", "male"))
    folder.sheets(samples="\n".join(["site,date,sex", *rows]))
    assert 'values = { sex = { 1 = "MEANING" } }' in folder.errors()
    folder.settings('[sheets.samples]\nvalues = { sex = { 1 = "M", 2 = "F", HEN = "F", 9 = "" } }')
    assert folder.column("samples", "sex") == ["M", "F", "F", None, "M"]


def test_defaults_fill_empty_cells_and_absent_columns(folder):
    folder.sheets(samples="sex,length_cm\nF,70\n,61\nM,\n")
    defaults = 'site = "W1", date = 2024-07-01, sex = "M", length_mm = 500'
    samples = folder.settings(f"[sheets.samples]\ndefaults = {{ {defaults} }}").load().samples
    assert samples.select("site", "date").unique().rows() == [("W1", date(2024, 7, 1))]
    assert samples.select("sex", "length_mm").rows() == [("F", 700), ("M", 610), ("M", 500)]


def test_a_default_is_not_read_with_the_files_decimal_comma(folder):
    folder.sheets(stations="station;reach;rkm\nT1;Main;2,5\nT2;Main;\n")
    folder.settings("[sheets.stations]\ndefaults = { rkm = 1.125 }")
    assert folder.column("stations", "rkm") == [2.5, 1.125]


def test_a_default_place_does_not_move_a_fish_that_has_one(folder):
    folder.sheets(tags="fish_id,date,reach,rkm\nA,2024-06-03,Main,5\nB,2024-06-03,,\n")
    folder.settings("[sheets.tags]\ndefaults = { latitude = 55.01, longitude = -127.32 }")
    assert folder.load().tags.select("latitude", "rkm").rows() == [(None, 5), (55.01, None)]


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ('file = "tag.csv"', 'Did you mean "tags.csv"?'),
        ('file = "../tags.csv"', "without a folder"),
        ('columns = { fsh_id = "Unique" }', "line 5: columns under [sheets.tags] has"),
        ('columns = { Unique = "fish_id" }', 'fish_id = "Unique"'),
        ('columns = { code = "Kode" }', 'no column has that name. Did you mean "code"?'),
        ('columns = { length_mm = "a", length_cm = "b" }', "gives length_mm twice"),
        ('values = { sex = { 1 = "both" } }', '"both", which is not F or M'),
        ('defaults = { released_at = "soon" }', "which is not a date"),
        ("defaults = { rkm = true }", "true, which is not a number"),
        ("defaults = { rkm = [1] }", "rkm takes single values"),
        ('values = { sex = "F" }', "give each code its meaning"),
        ('colums = { code = "Kode" }', 'Did you mean "columns"?'),
    ],
)
def test_a_faulty_description(folder, setting, words):
    said = folder.settings(f"[sheets.tags]\n{setting}").errors()
    assert words in said
    assert len(said.splitlines()) == 1


@pytest.mark.parametrize("settings", ["", '[sheets.counts]\ncolumns = { marked = "Seen" }\n'])
def test_the_lines_for_missing_columns_work_when_pasted(folder, settings):
    header = 'Weir name,When,"Chinook ""kings""",Seen,Temp'
    folder.sheets(counts=f"{header}\nW1,2024-07-01,412,3,9.5\n").settings(settings)
    counts = paste(folder, folder.errors()).load().counts
    assert counts.select("site", "date", "count").row(0) == ("W1", date(2024, 7, 1), 412)
    assert counts["marked"][0] == (3 if settings else None)


def test_the_column_that_holds_known_fish_is_the_likeliest_fish_id(folder):
    folder.sheets(sightings="Crew,Animal,date,reach\nJB,F2,2024-07-25,Main\n")
    assert paste(folder, folder.errors()).column("sightings", "fish_id") == ["F2"]


def test_the_lines_for_a_file_of_another_name_work_when_pasted(folder):
    (folder.path / "tags.csv").rename(folder.path / "2024 tagging log.csv")
    paste(folder, folder.file("budget.csv", "a,b\n").errors())
    paste(folder, folder.file("weir counts.csv", SHEETS["counts"]).said("warning"))
    assert (folder.load().tags.height, folder.load().counts.height) == (3, 3)


def test_the_lines_for_a_position_work_when_pasted(folder):
    folder.sheets(stations="station,Depth,X,Y\nT1,2.5,-65.528,47.8803\n")
    stations = paste(folder, folder.errors()).load().stations
    assert stations.select("latitude", "longitude").row(0) == (47.8803, -65.528)


def test_the_lines_for_rival_columns_work_when_pasted(folder):
    folder.sheets(counts="weir,location,date,count\nW1,left,2024-07-01,5\n")
    assert paste(folder, folder.errors()).column("counts", "site") == ["W1"]


def test_a_file_that_a_stated_one_displaces_is_named(folder):
    folder.file("log.csv", SHEETS["tags"]).settings('[sheets.tags]\nfile = "log.csv"')
    assert "tags.csv: This was not read" in folder.said("warning")
    assert not folder.sheets(tags="fish_id,released_at\n").said("warning")


def test_a_heading_like_a_slip_can_be_ignored(folder):
    folder.sheets(counts="site,date,count,markd\nW1,2024-07-01,5,1\n")
    assert not folder.settings('[sheets.counts]\nignore = ["markd"]').said("warning")
