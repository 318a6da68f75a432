"""Which sheets the workbook has. Its contents sheet says wherever Excel's limits were met."""

import re
from collections.abc import Collection, Mapping
from itertools import count
from pathlib import Path

import polars as pl

from pipeline.report.workbook.package import begin_package, finish_package
from pipeline.wording import counted
from schemas.estimate import Estimate

MOST_ROWS = 1_048_575
"""Below the heading."""
_AUDIT_TABLES = ("screened", "traces", "rejects")
"""They grow with the receivers' noise, not with the fish, and would dwarf all the rest."""
_MOST_AUDIT_ROWS = 20_000
_LONGEST_CELL = 32_767
_LONGEST_NAME = 31
_CUT = "… [cut]"
_CONTENTS = "contents"
_FIRST_TABLE = 3  # after the contents and the estimate
_HEADLINE = ("marked", "examined", "recaptured", "abundance", "se", "level", "lower", "upper")

Tables = Mapping[str, pl.DataFrame]


def begin_workbook(first: Tables, path: Path, timezone: str) -> None:
    """Write the sheets of the tables that follow the estimate. The file cannot be opened yet."""
    sheets = _lay_out(first, timezone)[0]
    begin_package(dict(enumerate(sheets.values(), start=_FIRST_TABLE)), path, timezone)


def finish_workbook(
    estimate: pl.DataFrame, first: Tables, others: Tables, path: Path, timezone: str
) -> None:
    """Put a contents sheet and the estimate before the tables that were begun with."""
    sheets, contents = _lay_out({"estimate": estimate, **first, **others}, timezone)
    finish_package({_CONTENTS: contents, **sheets}, path, timezone)


def _lay_out(tables: Tables, timezone: str) -> tuple[Tables, pl.DataFrame]:
    """A sheet for each table, or several for one that is too long, and the list of them."""
    sheets: dict[str, pl.DataFrame] = {}
    contents: list[tuple[str, str, int, str | None]] = []
    for name, whole in tables.items():
        if name in _AUDIT_TABLES and whole.height > _MOST_AUDIT_ROWS:
            title = _free_name(name, [_CONTENTS, *sheets])
            remark = f"Its {whole.height:,} rows are too many for this workbook: see {name}.csv."
            sheets[title] = pl.DataFrame({"remark": [remark]})
            contents.append((title, name, 0, remark))
            continue
        table, cut = _cut_long_text(whole)
        for start in range(0, table.height or 1, MOST_ROWS):
            part = table.slice(start, MOST_ROWS)
            title = _free_name(name, [_CONTENTS, *sheets])
            sheets[title] = part
            remarks = _remarks(table, start, part.height, cut, timezone)
            contents.append((title, name, part.height, remarks or None))
    columns = {"sheet": pl.String, "table": pl.String, "rows": pl.Int64, "remarks": pl.String}
    return sheets, pl.DataFrame(contents, schema=columns, orient="row")


def estimate_table(estimate: Estimate) -> pl.DataFrame:
    """The estimate as one row, so that it never travels without its meaning and its warnings."""
    figures = {name: getattr(estimate, name) for name in _HEADLINE}
    words = {
        "interval": estimate.interval,
        "population": f"{estimate.population} {estimate.population_note}".strip(),
        "warnings": " ".join(estimate.warnings) or None,
    }
    schema = {"method": pl.String} | dict.fromkeys(figures, pl.Float64)
    row = {"method": estimate.method, **figures, **words}
    return pl.DataFrame([row], schema={**schema, **dict.fromkeys(words, pl.String)})


def _remarks(table: pl.DataFrame, start: int, rows: int, cut: int, timezone: str) -> str:
    remarks = []
    if pl.Datetime in table.dtypes:
        remarks.append(f"Times are in {timezone}.")
    if rows < table.height:
        span = f"{start + 1:,} to {start + rows:,} of {table.height:,}"
        remarks.append(f"Too long for one sheet: this has rows {span}.")
    if cut:
        remarks.append(
            f'Excel\'s longest text cut {counted(cut, "cell")} short, marked "{_CUT}". '
            "The CSV and JSON files have it all."
        )
    return " ".join(remarks)


def _cut_long_text(table: pl.DataFrame) -> tuple[pl.DataFrame, int]:
    """Excel counts UTF-16 units, of which text never has more than it has UTF-8 bytes."""
    cut = 0
    for column in table.get_columns():
        if column.dtype != pl.String or column.estimated_size() <= _LONGEST_CELL:
            continue
        for row in (column.str.len_bytes() > _LONGEST_CELL).arg_true():
            if len(units := column[row].encode("utf-16-le")) > 2 * _LONGEST_CELL:
                kept = units[: 2 * (_LONGEST_CELL - len(_CUT))].decode("utf-16-le", "ignore")
                table = table.with_columns(table[column.name].clone().scatter(row, kept + _CUT))
                cut += 1
    return table, cut


def _free_name(name: str, taken: Collection[str]) -> str:
    """A name that Excel allows and that no sheet has yet, in any case.

    >>> _free_name("tracks", ["Tracks"]), _free_name("a/b", [])
    ('tracks (2)', 'a_b')
    """
    stem, used = re.sub(r"[\[\]:*?/\\']", "_", name), {title.casefold() for title in taken}
    endings = (f" ({n})" if n > 1 else "" for n in count(1))
    titles = (stem[: _LONGEST_NAME - len(ending)] + ending for ending in endings)
    return next(title for title in titles if title.casefold() not in {*used, "history"})
