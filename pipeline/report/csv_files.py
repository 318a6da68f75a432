"""Result tables as CSV that people, R and spreadsheets all read the same way."""

from pathlib import Path

import polars as pl
import polars.selectors as cs

_FORMULA_START = r"^(\s*[=+\-@＝＋－＠]|[\t\r])"  # noqa: RUF001 - Excel takes the wide forms too
_SIGNIFICANT_FIGURES = 9


def write_csv(table: pl.DataFrame, path: Path, timezone: str) -> None:
    """Write a result table, with times in the study's zone."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(as_csv(table, timezone).encode())


def as_csv(table: pl.DataFrame, timezone: str | None = None) -> str:
    """A table as CSV text. Times without a zone are clock readings, and get no offset."""
    zoned = cs.datetime(time_zone="*")
    headings = pl.DataFrame({"name": table.columns}).select(_as_text(pl.col("name")))["name"]
    return (
        table.with_columns(_as_text((cs.string(include_categorical=True) | cs.enum()).as_expr()))
        .with_columns(
            cs.by_dtype(pl.Float64).round_sig_figs(_SIGNIFICANT_FIGURES).fill_nan(None),
            zoned.dt.convert_time_zone(timezone or "UTC").dt.strftime("%Y-%m-%dT%H:%M:%S%:z"),
        )
        .rename(dict(zip(table.columns, headings, strict=True)))
        .write_csv(datetime_format="%Y-%m-%dT%H:%M:%S")
    )


def _as_text(text: pl.Expr) -> pl.Expr:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    return text.cast(pl.String).str.replace(_FORMULA_START, "'${1}")
