"""The base of every table model."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache
from typing import Annotated, Any

import pandera.polars as pa
import polars as pl
from pandera.engines.polars_engine import DateTime

Instant = Annotated[DateTime, False, "UTC", "us"]
"""Times are UTC inside the pipeline, and take the study's zone when written out."""

INSTANT = pl.Datetime("us", "UTC")

_HOLDS: dict[str | None, Callable[[pl.Expr, dict[str, Any]], pl.Expr]] = {
    "greater_than": lambda values, given: values.min() > given["min_value"],
    "greater_than_or_equal_to": lambda values, given: values.min() >= given["min_value"],
    "less_than_or_equal_to": lambda values, given: values.max() <= given["max_value"],
    "isin": lambda values, given: values.is_in(list(given["allowed_values"])).all(),
}


def column(description: str, **checks: Any) -> Any:
    """A column that always has a value."""
    return pa.Field(description=description, **checks)


def optional(description: str, **checks: Any) -> Any:
    """A column that is always present but may be empty."""
    return pa.Field(description=description, nullable=True, **checks)


class Table(pa.DataFrameModel):
    """A table's columns, their checks, and their descriptions for the manual."""

    @classmethod
    def dtypes(cls) -> pl.Schema:
        """The columns in order, with their polars types."""
        return pl.Schema({name: spec.dtype.type for name, spec in _schema(cls).columns.items()})

    @classmethod
    def blank(cls) -> pl.DataFrame:
        """The table with no rows."""
        return _blank(cls).clone()

    @classmethod
    def conform(cls, frame: pl.DataFrame | pl.LazyFrame) -> pl.DataFrame:
        """Select and cast the model's columns, fill absent optional ones, and validate.

        The frame is collected first, because pandera skips value checks on a lazy one.
        """
        schema, present = _schema(cls), frame.collect_schema()
        columns = [
            pl.lit(None, dtype).alias(name)
            if name not in present and schema.columns[name].nullable
            else pl.col(name).cast(dtype)
            for name, dtype in cls.dtypes().items()
        ]
        table = frame.lazy().select(columns).collect(engine="in-memory")
        if table.height and not table.select(_is_plainly_valid(cls)).item():
            schema.validate(table)
        return table

    @classmethod
    def from_rows(cls, rows: Iterable[Mapping[str, Any]]) -> pl.DataFrame:
        """Build a small table from dictionaries, which may leave optional columns out."""
        return cls.conform(pl.DataFrame([dict(row) for row in rows], schema=cls.dtypes()))


@cache
def _schema(model: type[Table]) -> pa.DataFrameSchema:
    schema: pa.DataFrameSchema = model.to_schema()
    return schema


@cache
def _blank(model: type[Table]) -> pl.DataFrame:
    return pl.DataFrame(schema=model.dtypes())


@cache
def _is_plainly_valid(model: type[Table]) -> pl.Expr:
    """All of a model's checks in one query, where pandera runs several for each column.

    A table that fails it, or has a kind of check that is not known here, is for pandera to judge.
    """
    schema = _schema(model)
    conditions = (holds for spec in schema.columns.values() for holds in _conditions(spec))
    return pl.all_horizontal(pl.lit(not schema.checks and not schema.unique), *conditions)


def _conditions(spec: pa.Column) -> Iterator[pl.Expr]:
    values = pl.col(spec.name)
    if not spec.nullable:
        yield values.null_count() == 0
    if spec.unique:
        yield values.n_unique() == pl.len()
    if spec.dtype.type.is_float():
        yield ~values.is_nan().any()
    for check in spec.checks:
        holds = _HOLDS.get(check.name)
        yield holds(values, check.statistics).fill_null(True) if holds else pl.lit(False)
