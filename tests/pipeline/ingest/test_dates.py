from datetime import datetime

import polars as pl
import pytest

from pipeline.ingest.dates import parse_times
from schemas.problems import InputError


def readings(*cells, stated=None, clocks=None):
    clocks = clocks and pl.Series(clocks)
    return parse_times(pl.Series(cells), "f.csv", stated, clocks)["reading"].to_list()


@pytest.mark.parametrize(
    "text",
    [
        "2024-06-13 21:00",
        "2024-06-13T21:00:00.000",
        "2024/6/13 2100",
        "20240613T210000",
        "6/13/2024 9:00 PM",
        "6/13/24 9 p.m.",
        "13.06.2024 21:00",
        "13-Jun-24 21:00",
        "13JUN2024:21:00:00",
        "13 juin 2024 21h00",
        "Thursday, June 13, 2024 at 9:00 pm",
        "45456.875",
        "45456,875",
    ],
)
def test_one_evening_in_many_spellings(text):
    assert readings(text) == [datetime(2024, 6, 13, 21)]


def test_times_in_a_column_of_their_own():
    clocks = ["12:05 AM", "12:05 PM", "905", "0.75", "24:00", None, "25:00", "9", "13:00 AM"]
    days = readings(*["2024-06-13"] * len(clocks), clocks=clocks)
    assert [day and f"{day:%d %H:%M}" for day in days] == [
        *("13 00:05", "13 12:05", "13 09:05", "13 18:00", "14 00:00", "13 00:00"),
        *(None, None, None),
    ]


def test_offsets_and_bare_dates_are_told_apart():
    cells = ["2024-06-13", "45456", "2024-06-13 00:00Z", "2024-06-13 09:00 -0800"]
    parsed = parse_times(pl.Series([*cells, "2024-06-13T09:00+05:30"]), "f.csv", None)
    assert parsed["has_time"].to_list() == [False, False, True, True, True]
    assert parsed["offset_minutes"].to_list() == [None, None, 0, -480, 330]


def test_what_is_no_date():
    cells = ["00/00/00", "2024-02-30", "3-Jun", "6/13", "2024", "0224-06-13", "2024-06-13 noonish"]
    assert set(readings(*cells)) == {None}


def test_one_date_settles_the_order_of_the_others():
    assert readings("6/3/2024", "6/13/2024")[0] == datetime(2024, 6, 3)
    assert readings("6/3/2024", "13/6/2024")[0] == datetime(2024, 3, 6)
    assert readings("6/6/2024") == [datetime(2024, 6, 6)]


def test_an_open_order_is_never_guessed():
    with pytest.raises(InputError, match=r"3 June 2024 .* or 6 March 2024 .* date_order"):
        readings("6/3/2024", "6/4/2024")
    assert readings("6/3/2024", stated="dmy") == [datetime(2024, 3, 6)]


def test_two_digit_years_are_where_they_make_one_season():
    assert readings("13/06/24", "14/06/24")[0] == datetime(2024, 6, 13)
    assert readings("24/06/13", "24/06/14")[0] == datetime(2024, 6, 13)
    with pytest.raises(InputError, match="date_order"):
        readings("13/06/24")


def test_one_garbled_date_does_not_overturn_the_stated_order():
    assert readings(*["05/11/18"] * 20, "01/31/18", stated="dmy")[::20] == [
        datetime(2018, 11, 5),
        None,
    ]
