"""Headings that could mislead, and sheets that name no fish."""

import pytest

from tests.pipeline.ingest.sheets.folder import paste

REUSED = """Freq,Tag Number,Date,ends_at,Floy #,rkm
150.12,12,2024-07-01,,A1,5
150.12,12,2024-06-03,2024-06-20,A2,5
150.12,13,2024-06-03,,A3,5
,,2024-06-03,,A4,5
"""


def test_fish_without_ids_are_named_by_their_tags(folder):
    names = ["150.120-12 (2)", "150.120-12", "150.120-13", "A4"]
    assert folder.sheets(tags=REUSED).column("tags", "fish_id") == names
    assert 'Column "Tag Number" was read as code' in folder.said("note")


@pytest.mark.parametrize(
    ("columns", "first", "second"),
    [
        ("Freq,Code", "0120,12", "150.12,12"),
        ("fish_id", "150.12-12", "150.120-12"),
        ("Floy #", "A2", "A1"),
    ],
)
def test_a_sighting_finds_the_fish_that_had_the_tag_then(folder, columns, first, second):
    rows = f"{columns},date,reach\n{first},2024-06-10,Main\n{second},2024-07-10,Main\n"
    folder.sheets(tags=REUSED, sightings=rows)
    assert folder.column("sightings", "fish_id") == ["150.120-12", "150.120-12 (2)"]


def test_a_tag_that_no_fish_has_is_not_taken_for_an_unread_mark(folder):
    folder.sheets(tags=REUSED, recoveries="Tag Number,date,kind\nA9,2024-07-10,recapture\n")
    assert 'Tag "A9" is not in the tags sheet' in folder.errors()


def test_one_tag_in_two_unnamed_fish_at_once(folder):
    folder.sheets(tags="freq,code,date\n150.12,12,2024-06-03\n150.12,12,2024-06-04\n")
    assert "Tag 150.120-12 is in" in folder.errors()


def test_tag_numbers_as_a_spreadsheet_writes_them(folder):
    rows = "F1,150.1,12.0,2024-06-03", "F2,150.100,13.0,2024-06-03"
    folder.tags(*rows, columns="fish_id,freq,Tag Number,Capture date")
    assert folder.column("tags", "code") == [12, 13]
    assert folder.tags(columns="fish_id,freq,Tag Number,Capture date").load().tags.is_empty()


def test_a_tag_number_beside_a_code_is_the_external_tag(folder):
    folder.tags("F1,150.1,4,77,2024-06-03", columns="fish_id,freq,code,Tag Number,date")
    assert folder.load().tags.select("code", "external_tag").row(0) == (4, "77")


def test_a_tag_number_does_not_turn_pulse_tags_into_coded_ones(folder):
    rows = "F1,164.1,7,2024-06-03", "F2,164.2,8,2024-06-03"
    folder.tags(*rows, columns="fish_id,freq,Tag Number,date")
    assert folder.column("tags", "code") == [None, None]
    assert paste(folder, folder.said("warning")).column("tags", "code") == [7, 8]


def test_a_bare_length_in_centimetres(folder):
    folder.sheets(tags="fish_id,Date,Gender,Length\nF1,2024-06-03,F,54\nF2,2024-06-03,M,60\n")
    assert "54 to 60, look more like centimetres" in folder.said("warning")
    tags = paste(folder, folder.said("warning")).load().tags
    assert tags.select("sex", "length_mm").rows() == [("F", 540), ("M", 600)]
    assert not folder.said("warning")


@pytest.mark.parametrize(
    ("heading", "cell", "mm"), [("Length (mm)", 95, 95), ("Length", 540, 540), ("FL (cm)", 54, 540)]
)
def test_a_length_that_leaves_no_doubt(folder, heading, cell, mm):
    folder.sheets(tags=f"fish_id,Date,{heading}\nF1,2024-06-03,{cell}\n")
    assert (folder.column("tags", "length_mm"), folder.said("warning")) == ([mm], "")


def test_a_usual_heading_with_other_values_does_not_stop_the_study(folder):
    folder.sheets(tags="fish_id,Date,Gender\nF1,2024-06-03,1\n")
    assert '"Gender" may be sex' in folder.said("warning")


def marks(folder, recoveries):
    rows = (f"{n},2024-06-03,{200 + 30 * n},{5000 + n}" for n in range(1, 10))
    tags = "\n".join(["Fish #,Date,Length,Mark Tag#", *rows])
    folder.settings(
        '[sheets.recoveries]\ndefaults = { kind = "recapture", recovered_at = 2024-07-01 }'
    )
    return folder.sheets(tags=tags, recoveries=recoveries)


def test_a_row_number_that_the_tag_numbers_contradict(folder):
    said = marks(folder, "Fish #,Recap Tag#\n1,5003\n2,5006\n3,5009\n").errors()
    assert '"Fish #" was read as fish_id, but by "Recap Tag#"' in said
    assert paste(folder, said).column("recoveries", "fish_id") == ["3", "6", "9"]
    assert not folder.said("warning")


@pytest.mark.parametrize(
    ("recoveries", "words"),
    [
        ("Fish #\n1\n2\n3\n", "runs 1, 2, 3"),
        ("Fish #,Length\n2,380\n1,290\n4,470\n", 'most lengths in "Length"'),
        ("Fish #,Tag\n3,5003\n6,5006\n8,5009\n", "line 4: Column"),
    ],
)
def test_other_signs_of_the_wrong_fish(folder, recoveries, words):
    assert words in marks(folder, recoveries).said("warning")


def test_fish_numbers_that_the_tag_numbers_confirm(folder):
    assert not marks(folder, "Fish #,Recap Tag#\n1,5001\n2,5002\n3,5003\n").said("warning")


@pytest.mark.parametrize(
    ("heading", "dead", "alive"),
    [("Fate", "M", "A"), ("Alive?", "N", "Y"), ("Tag status", "dead", "live")],
)
def test_an_unread_column_that_reports_a_death(folder, heading, dead, alive):
    rows = (f"F2,2024-07-2{n},Main,,,,,,,{code}" for n, code in enumerate((alive, dead)))
    folder.sheets(sightings="\n".join([f"fish_id,date,reach,a,b,c,d,e,f,{heading}", *rows]))
    assert f'"f" and "{heading}"' in folder.said("note")
    assert f'sightings.csv, line 3: Column "{heading}"' in folder.said("warning")
    paste(folder, folder.said("warning"))
    assert folder.column("sightings", "is_mortality") == [False, True]


def test_a_death_in_the_tags_sheet(folder):
    folder.sheets(tags="fish_id,date,Condition,Status\nF1,2024-06-03,Dead,active\n")
    assert "Status" not in folder.said("warning")
    assert not paste(folder, folder.said("warning")).said("warning")


@pytest.mark.parametrize("heading", ["Page", "Stage", "Tank", "Beach", "Mode", "Core", "Sec"])
def test_another_word_is_not_taken_for_a_slip(folder, heading):
    assert not folder.sheets(tags=f"fish_id,date,{heading}\nF1,2024-06-03,4\n").said("warning")


def test_tagging_that_goes_on_for_a_year_is_no_mistyped_year(folder):
    days = ["2023-09-20"] * 4 + ["2024-05-20", "2024-06-05", "2024-09-25"]
    rows = (f"F{n},{day}" for n, day in enumerate(days))
    assert not folder.sheets(tags="\n".join(["fish_id,date", *rows])).said("warning")
