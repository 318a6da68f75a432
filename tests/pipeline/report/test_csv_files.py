import polars as pl
import pytest

from pipeline.report.csv_files import as_csv
from tests.builders import ZONE, at


@pytest.mark.parametrize(
    "text", ["=1+1", "+1+1", "-1-1", "-1e", "-", "-1\t", "-inf", "-F1", "@SUM(A1)", " =1", "\tF1"]
)
def test_text_that_a_spreadsheet_would_take_for_a_formula_gets_an_apostrophe(text):
    assert as_csv(pl.DataFrame({text: [text]})) == f"'{text}\n'{text}\n"


def test_other_text_and_negative_numbers_are_left_alone():
    table = pl.DataFrame({"id": ["007", "F-1"], "x": [-1.5, None], "is_dead": [True, False]})
    assert as_csv(table) == "id,x,is_dead\n007,-1.5,true\nF-1,,false\n"


@pytest.mark.parametrize("number", ["-146.07", "-114", "+61.5", "-.5", "-1e-05"])
def test_a_number_is_never_quoted_even_in_a_column_of_text(number):
    assert as_csv(pl.DataFrame({"x": [number, "=A1"]})) == f"x\n{number}\n'=A1\n"


def test_times_carry_the_offset_of_their_own_season():
    times = pl.Series("at", [at("2024-07-01 12:00"), at("2024-12-01 12:00")])
    written = as_csv(times.dt.convert_time_zone("UTC").to_frame(), ZONE)
    assert written == "at\n2024-07-01T12:00:00-08:00\n2024-12-01T12:00:00-09:00\n"
