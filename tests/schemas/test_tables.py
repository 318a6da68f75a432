from unittest import mock

import pandera.polars as pa
import polars as pl
import pytest
from pandera.errors import SchemaError

from schemas.tables.base import Table, column, optional
from tests.builders import at, make_study


class Catch(Table):
    fish_id: pl.String = column("", unique=True)
    sex: pl.String = optional("", isin=("F", "M"))
    length_mm: pl.Float64 = column("", gt=0, le=1500)
    scales: pl.Int32 = optional("", ge=0)


class Brood(Table):
    age: pl.String = column("", str_matches=r"\d\.\d")


GOOD = {"fish_id": ["F1", "F2"], "sex": ["F", None], "length_mm": [1, 1500], "scales": [0, None]}


def test_pandera_validates_a_valid_table_once():
    validate = pa.DataFrameSchema.validate
    with mock.patch.object(pa.DataFrameSchema, "validate", autospec=True, wraps=validate) as spy:
        table = Catch.conform(pl.LazyFrame(GOOD))
    (call,) = spy.call_args_list
    schema, validated = call.args
    assert list(schema.columns) == list(GOOD)
    assert isinstance(validated, pl.DataFrame)  # pandera checks no values in a lazy frame.
    assert validated.equals(table)


def test_values_on_the_limits_pass():
    assert Catch.conform(pl.DataFrame(GOOD)).rows() == [("F1", "F", 1, 0), ("F2", None, 1500, None)]


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("fish_id", ["F1", "F1"]),
        ("fish_id", ["F1", None]),
        ("sex", [None, "X"]),
        ("length_mm", [0, 700]),
        ("length_mm", [700, 1501]),
        ("length_mm", [700.0, float("nan")]),
        ("scales", [None, -1]),
    ],
)
def test_a_bad_value_fails_even_in_a_lazy_frame(name, values):
    with pytest.raises(SchemaError, match=name):
        Catch.conform(pl.LazyFrame(GOOD | {name: values}))


def test_every_kind_of_pandera_check_is_applied():
    assert Brood.from_rows([{"age": "1.3"}]).height == 1
    with pytest.raises(SchemaError, match="age"):
        Brood.from_rows([{"age": "old"}])


def test_optional_columns_are_filled_and_times_keep_their_moment():
    study = make_study(tags=[{"fish_id": "007", "released_at": "2024-06-03 09:00"}])
    row = study.tags.row(0, named=True)
    assert (row["fish_id"], row["sex"]) == ("007", None)
    assert row["released_at"] == at("2024-06-03 09:00")
