"""Write result tables as CSV files that people, R and spreadsheets all read the same way."""

import re
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

import polars as pl

TEXT_TYPES = (pl.String, pl.Categorical, pl.Enum)
_CLOCK_TIME = "%Y-%m-%dT%H:%M:%S"
ISO_TIME = f"{_CLOCK_TIME}%:z"
_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r]")  # noqa: RUF001 - Excel takes the wide forms too
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_SIGNIFICANT_FIGURES = 9


def write_csvs(tables: Mapping[str, pl.DataFrame], folder: Path, timezone: str) -> None:
    """Write each table to the CSV file of its name, with times in the study's zone."""
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as files:
        writes = [
            _prepare(table, timezone).sink_csv(
                files.enter_context((folder / f"{name}.csv").open("wb")),
                datetime_format=_CLOCK_TIME,
                lazy=True,
            )
            for name, table in tables.items()
        ]
        pl.collect_all(writes, engine="streaming")


def as_csv(table: pl.DataFrame, timezone: str | None = None) -> str:
    """Format a table as CSV text. Times that have no time zone are written without an offset."""
    return _prepare(table, timezone or "UTC").collect().write_csv(datetime_format=_CLOCK_TIME)


def _prepare(table: pl.DataFrame, timezone: str) -> pl.LazyFrame:
    """Format the columns and headings of a table for writing."""
    changes = [
        change
        for n, column in enumerate(table.get_columns())
        if column.null_count() < table.height
        and (change := _format_column(pl.nth(n), column, timezone)) is not None
    ]
    return table.lazy().with_columns(changes).rename(_escape_formulas(table.columns))


def _format_column(value: pl.Expr, column: pl.Series, timezone: str) -> pl.Expr | None:
    """Build the expression that formats a column, or return None if it needs no change."""
    dtype = column.dtype
    if dtype in TEXT_TYPES:
        escaped = _escape_formulas(column.unique().to_list())
        return value.cast(pl.String).replace(escaped) if escaped else None
    if dtype == pl.Float64:
        return value.round_sig_figs(_SIGNIFICANT_FIGURES).fill_nan(None)
    if isinstance(dtype, pl.Datetime) and dtype.time_zone:
        return value.dt.convert_time_zone(timezone).dt.strftime(ISO_TIME)
    return None


def _escape_formulas(texts: list[str]) -> dict[str, str]:
    """Map each text that a spreadsheet would run as a formula to that text after an apostrophe.

    A signed number is not a formula, even in a column of text, and is left alone.
    """
    suspects = filter(_FORMULA.match, filter(None, texts))
    return {text: f"'{text}" for text in suspects if not _NUMBER.fullmatch(text)}
