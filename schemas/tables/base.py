"""Define `Table`, the pandera model from which every table's model is made."""

from collections.abc import Iterable, Mapping
from functools import cache
from typing import Annotated, Any

import pandera.polars as pa
import polars as pl
from pandera.engines.polars_engine import DateTime

Instant = Annotated[DateTime, False, "UTC", "us"]
"""Times are UTC inside the pipeline, and take the study's zone when written out."""

INSTANT = pl.Datetime("us", "UTC")


def column(description: str, **checks: Any) -> Any:
    """Declare a column that always has a value."""
    return pa.Field(description=description, **checks)


def optional(description: str, **checks: Any) -> Any:
    """Declare a column that is always present but may have empty cells."""
    return pa.Field(description=description, nullable=True, **checks)


class Table(pa.DataFrameModel):
    """A table's columns, their checks, and their descriptions for the manual."""

    @classmethod
    def dtypes(cls) -> pl.Schema:
        """Return the columns in order, with their polars types. Do not change the result."""
        return _dtypes(cls)

    @classmethod
    def blank(cls) -> pl.DataFrame:
        """Return the table with no rows."""
        return _blank(cls).clone()

    @classmethod
    def conform(cls, frame: pl.DataFrame | pl.LazyFrame) -> pl.DataFrame:
        """Select and cast the model's columns, add missing optional ones, and validate.

        The frame is collected first, because pandera does not check the values of a lazy frame.
        """
        table = _select_columns(cls, frame)
        _schema(cls).validate(table)
        return table

    @classmethod
    def conform_parts(cls, parts: Iterable[pl.DataFrame]) -> list[pl.DataFrame]:
        """Conform the parts of one table. Validating them together is quicker than one by one."""
        tables = [_select_columns(cls, part) for part in parts]
        if tables:
            _schema(cls).validate(pl.concat(tables))
        return tables

    @classmethod
    def from_rows(cls, rows: Iterable[Mapping[str, Any]]) -> pl.DataFrame:
        """Build a small table from dictionaries, which may leave optional columns out."""
        return cls.conform(pl.DataFrame([dict(row) for row in rows], schema=cls.dtypes()))


def _select_columns(model: type[Table], frame: pl.DataFrame | pl.LazyFrame) -> pl.DataFrame:
    """Select a model's columns in order, cast those of another type, and add optional ones."""
    specs, present, wanted = _schema(model).columns, frame.collect_schema(), model.dtypes()
    changes = [
        pl.lit(None, dtype).alias(name)
        if name not in present and specs[name].nullable
        else pl.col(name).cast(dtype)
        for name, dtype in wanted.items()
        if name not in present or present[name] != dtype
    ]
    if isinstance(frame, pl.LazyFrame):
        return frame.with_columns(changes).select(wanted.names()).collect(engine="in-memory")
    return (frame.with_columns(changes) if changes else frame)[wanted.names()]


@cache
def _schema(model: type[Table]) -> pa.DataFrameSchema:
    schema: pa.DataFrameSchema = model.to_schema()
    return schema


@cache
def _dtypes(model: type[Table]) -> pl.Schema:
    return pl.Schema({name: spec.dtype.type for name, spec in _schema(model).columns.items()})


@cache
def _blank(model: type[Table]) -> pl.DataFrame:
    return pl.DataFrame(schema=_dtypes(model))
