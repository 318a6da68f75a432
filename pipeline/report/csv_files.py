"""Result tables as CSV that people, R and spreadsheets all read the same way."""

import re
from pathlib import Path

import polars as pl

_CLOCK_READING = "%Y-%m-%dT%H:%M:%S"
ISO_TIME = f"{_CLOCK_READING}%:z"
_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r]")  # noqa: RUF001 - Excel takes the wide forms too
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_SIGNIFICANT_FIGURES = 9


def write_csv(table: pl.DataFrame, path: Path, timezone: str) -> None:
    """Write a result table, with times in the study's zone."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        _prepared(table, timezone).write_csv(file, datetime_format=_CLOCK_READING)


def as_csv(table: pl.DataFrame, timezone: str | None = None) -> str:
    """A table as CSV text. Times without a zone are clock readings, and get no offset."""
    return _prepared(table, timezone or "UTC").write_csv(datetime_format=_CLOCK_READING)


def _prepared(table: pl.DataFrame, timezone: str) -> pl.DataFrame:
    changes = [
        change
        for n, column in enumerate(table.get_columns())
        if column.null_count() < table.height
        and (change := _as_written(pl.nth(n), column, timezone)) is not None
    ]
    if changes:
        table = table.lazy().with_columns(changes).collect(engine="in-memory")
    headings = _defused(table.columns)
    return table.rename(headings) if headings else table


def _as_written(value: pl.Expr, column: pl.Series, timezone: str) -> pl.Expr | None:
    """How a column must change to be written, if it must."""
    dtype = column.dtype
    if dtype in (pl.String, pl.Categorical, pl.Enum):
        defused = _defused(column.unique().to_list())
        return value.cast(pl.String).replace(defused) if defused else None
    if dtype == pl.Float64:
        return value.round_sig_figs(_SIGNIFICANT_FIGURES).fill_nan(None)
    if isinstance(dtype, pl.Datetime) and dtype.time_zone:
        return value.dt.convert_time_zone(timezone).dt.strftime(ISO_TIME)
    return None


def _defused(texts: list[str]) -> dict[str, str]:
    """Each text that a spreadsheet would take for a formula, with an apostrophe put before it.

    A number with a sign is no formula, even in a column of text.
    """
    suspects = filter(_FORMULA.match, filter(None, texts))
    return {text: f"'{text}" for text in suspects if not _NUMBER.fullmatch(text)}
