import polars as pl
import pytest
from pandera.errors import SchemaError

from schemas.tables.field import Stations
from tests.builders import at, make_study


def test_a_bad_value_fails_even_in_a_lazy_frame():
    stations = pl.LazyFrame(
        {"station": ["T1"], "latitude": [161.0], "source_file": ["s.csv"], "source_line": [2]}
    )
    with pytest.raises(SchemaError, match="latitude"):
        Stations.conform(stations)


def test_optional_columns_are_filled_and_times_keep_their_moment():
    study = make_study(tags=[{"fish_id": "007", "released_at": "2024-06-03 09:00"}])
    row = study.tags.row(0, named=True)
    assert (row["fish_id"], row["sex"], row["released_at"]) == ("007", None, at("2024-06-03 09:00"))
