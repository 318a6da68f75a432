import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline.ingest import values


@pytest.mark.parametrize(
    ("text", "mark", "number"),
    [
        ("12,5", ".", 12.5),
        ("1,234", ".", 1234),
        ("1,234", ",", 1.234),
        ("1.234", ",", 1234),
        ("0,125", ".", 0.125),
        ("1.234,5", ".", 1234.5),
        ("1,234,567.5", ",", 1_234_567.5),
        ("1\u00a0234", ".", 1234),
        ("\u22126e1", ".", -60),
        *((bad, ".", None) for bad in ("nan", "inf", "1e999", "1,23,4", "1_000", "12 5", "~12")),
    ],
)
def test_a_number_reads_the_same_alone_and_in_a_column(text, mark, number):
    assert values.parse_number(text, mark) == number
    assert values.parse_numbers(pl.Series([text, "7", None]), mark).to_list() == [number, 7, None]


@pytest.mark.parametrize(
    ("khz", "spellings"),
    [
        (150_120, "150.120|150.12|150,12|150120|150120.0|150 120|150.12 MHz|150120000|150.119995"),
        (150_000, "150.000|150 MHz|150000"),
        (120, "0120|120|120.0|.120"),
        (9963, "9963|9,963|9.963"),
        (None, "15O.120|-150.12|15012|1501200|151.26324|unkn"),
    ],
)
def test_frequencies(khz, spellings):
    assert set(values.parse_frequencies(pl.Series(spellings.split("|")))) == {khz}


@pytest.mark.parametrize("text", ["151.263-24", "151.263 – 24", "151.263/24", "151.263 (24)"])
def test_a_tag_in_one_cell(text):
    assert values.split_tag(text) == ("151.263", 24)


@pytest.mark.parametrize(
    "text",
    [
        "-161,525",
        "161.525 W",
        "W161 31.5",
        "-161 31.5",
        "161°31.5'W",
        "161º 31′ 30″ W",
        "161°31'30\"W",
        "-161:31:30",
    ],
)
def test_a_west_longitude(text):
    assert values.parse_coordinates(pl.Series([text]), "longitude").to_list() == [-161.525]


@pytest.mark.parametrize("text", ["60 61.5", "60.5 30", "-60.5 N", "161 31.5 W", "north"])
def test_what_is_no_latitude(text):
    assert values.parse_degrees(text, "latitude") is None


def test_the_sign_holds_within_a_degree_of_the_equator():
    assert values.parse_degrees("-0 30", "latitude") == -0.5
    assert values.parse_degrees("0 30 S", "latitude") == -0.5


@given(st.text("0123456789.,-e°' NW") | st.text())
def test_no_text_breaks_a_parser(text):
    values.parse_number(text)
    values.split_tag(text)
    values.parse_degrees(text, "latitude")
