from datetime import UTC, datetime, timedelta

import pytest

from tests.builders import at


def counts(separator, *cells):
    rows = [("W1", f"2024-07-{day:02}", cell) for day, cell in enumerate(cells, start=1)]
    return "\n".join(separator.join(row) for row in [("site", "date", "count"), *rows])


@pytest.mark.parametrize(
    ("separator", "cells", "read"),
    [
        (",", ['"1,234"', "12.0", "-3"], [1234, 12, -3]),
        (";", ["1.234"], [1234]),
        (";", ["1.000", "12"], [1000, 12]),
        ("\t", ["1,000", "2,345"], [1000, 2345]),
        (",", ["0", "", "NA", "-"], [0, None, None, None]),
    ],
)
def test_counts_as_typed(folder, separator, cells, read):
    assert folder.sheets(counts=counts(separator, *cells)).column("counts", "count") == read


@pytest.mark.parametrize("text", [counts(";", "1,000"), counts(",", "1.000", "12")])
def test_one_fish_or_a_thousand_is_never_guessed(folder, text):
    assert "decimal_mark" in folder.sheets(counts=text).errors()


@pytest.mark.parametrize(("mark", "rkm"), [(",", 1.25), (".", 1250)])
def test_the_setting_settles_the_decimal_mark(folder, mark, rkm):
    folder.sheets(stations="station;reach;rkm\nT1;Main;1,250\n")
    assert "decimal_mark" in folder.errors()
    assert folder.settings(f'[sheets]\ndecimal_mark = "{mark}"').column("stations", "rkm") == [rkm]


@pytest.mark.parametrize(
    ("cell", "words"),
    [
        ("about 40", "not a number"),
        ("1.5", "not a whole"),
        ("#REF!", "damaged"),
        ("1e12", "between"),
    ],
)
def test_a_count_that_is_none(folder, cell, words):
    said = folder.sheets(counts=counts(",", "5", cell)).errors()
    assert said.startswith(f'counts.csv, line 3: count "{cell}"')
    assert words in said


def test_a_column_of_like_faults_is_one_problem(folder):
    said = folder.sheets(counts=counts(",", *(f"x{number}" for number in range(30)))).errors()
    assert len(said.splitlines()) == 1
    assert "29 others" in said


def test_words_for_a_choice(folder):
    rows = [f"W1,2024-07-01,{sex},727 mm" for sex in ("female", "m.", "U", "?")]
    folder.sheets(samples="\n".join(["site,date,sex,length_mm", *rows]))
    assert folder.column("samples", "sex") == ["F", "M", None, None]
    folder.sheets(overrides="fish_id,fate,reason\nF2,Dropped Out,a\nF3,unknown,b\n")
    assert folder.column("overrides", "fate") == ["dropped_out", "unknown"]
    folder.sheets(overrides="fish_id,fate,reason\nF2,tributery,a\n")
    assert 'Did you mean "tributary"?' in folder.errors()


def test_an_id_that_excel_has_rounded(folder):
    assert "damaged by the spreadsheet" in folder.tags("9.85121E+14,150.1,1,2024-06-03").errors()


@pytest.mark.parametrize(
    ("typed", "words"),
    [
        ("2024-03-10 02:30", "never came"),
        ("2024-11-03 01:30", "01:30-08:00 or 2024-11-03 01:30-09:00"),
    ],
)
def test_a_time_in_a_clock_change_needs_its_offset(folder, typed, words):
    assert words in folder.tags(f"F1,150.1,1,{typed}").errors()


def test_an_offset_settles_it(folder):
    folder.tags("F1,150.1,1,2024-11-03 01:30-09:00")
    assert folder.column("tags", "released_at") == [datetime(2024, 11, 3, 10, 30, tzinfo=UTC)]


def test_the_order_of_dates_is_the_file_s_own_before_the_setting_s(folder):
    assert "date_order" in folder.tags("F1,150.1,1,6/3/2024").errors()
    assert folder.settings('date_order = "dmy"').column("tags", "released_at") == [at("2024-03-06")]
    folder.tags("F1,150.1,1,6/3/2024", "F2,150.1,2,6/13/2024")
    assert folder.column("tags", "released_at")[0] == at("2024-06-03")
    assert 'were read as "mdy"' in folder.said("warning")


def test_dates_that_a_database_gave_a_midnight_have_no_time(folder):
    folder.tags("F1,150.1,1,2024-06-03 00:00:00", "F2,150.1,2,2024-06-04 00:00:00")
    assert folder.column("tags", "has_release_time") == [False, False]


def test_a_period_that_ends_on_a_bare_date_takes_in_that_day(folder):
    study = folder.sheets(
        stations="station,rkm\nT1,5\n",
        exclusions="site,from,to,reason\nT1,2024-11-03,2024-11-03,Noise\n",
        clocks="station,from,to,shift_minutes\nT1,2024-03-10 02:30,2024-03-10,60\n",
    ).load()
    start, end = study.exclusions.select("from_at", "to_at").row(0)
    assert end - start == timedelta(hours=25, microseconds=-1)
    assert study.clocks.select("from_reading", "to_reading").row(0) == (
        datetime(2024, 3, 10, 2, 30),
        datetime(2024, 3, 10, 23, 59, 59, 999_999),
    )
