"""Result tables as CSV that people, R and spreadsheets all read the same way."""

import re
from pathlib import Path

import polars as pl

ISO_TIME = "%Y-%m-%dT%H:%M:%S%:z"
_FORMULA_START = r"^(\s*[=+\-@＝＋－＠]|[\t\r])"  # noqa: RUF001 - Excel takes the wide forms too
_SIGNIFICANT_FIGURES = 9


def write_csv(table: pl.DataFrame, path: Path, timezone: str) -> None:
    """Write a result table, with times in the study's zone."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(as_csv(table, timezone).encode())


def as_csv(table: pl.DataFrame, timezone: str | None = None) -> str:
    """A table as CSV text. Times without a zone are clock readings, and get no offset."""
    headings = {name: re.sub(_FORMULA_START, r"'\1", name) for name in table.columns}
    if table.height:
        zone = timezone or "UTC"
        columns = [_as_written(pl.nth(n), dtype, zone) for n, dtype in enumerate(table.dtypes)]
        table = table.lazy().select(columns).collect(engine="in-memory")
    if any(name != heading for name, heading in headings.items()):
        table = table.rename(headings)
    return table.write_csv(datetime_format="%Y-%m-%dT%H:%M:%S")


def _as_written(value: pl.Expr, dtype: pl.DataType, timezone: str) -> pl.Expr:
    """Text that a spreadsheet would take for a formula gets an apostrophe before it."""
    if dtype in (pl.String, pl.Categorical, pl.Enum):
        return value.cast(pl.String).str.replace(_FORMULA_START, "'${1}")
    if dtype == pl.Float64:
        return value.round_sig_figs(_SIGNIFICANT_FIGURES).fill_nan(None)
    if isinstance(dtype, pl.Datetime) and dtype.time_zone:
        return value.dt.convert_time_zone(timezone).dt.strftime(ISO_TIME)
    return value
