"""Lay out results.xlsx: a contents sheet, the estimate, and a sheet for each result table.

Excel limits the rows of a sheet, the length of a cell and the names of sheets. The contents sheet
says wherever a table had to be split, cut or renamed to fit.
"""

import re
from collections.abc import Collection, Mapping
from itertools import count

import polars as pl
import polars.selectors as cs
from xlsxturbo.types import SheetOptions

from pipeline.report.csv_files import TEXT_TYPES
from pipeline.report.xlsx_file import Sheets
from pipeline.wording import counted
from schemas.estimate import Estimate

MAX_ROWS = 1_048_575
"""The rows that an Excel sheet holds below its heading."""
MAX_CELL_LENGTH = 32_767
MAX_SHEET_NAME_LENGTH = 31
MAX_AUDIT_ROWS = 20_000
MAX_COLUMN_WIDTH = 70

_AUDIT_TABLES = ("screened", "traces", "rejects")
"""These grow with receiver noise. One with over MAX_AUDIT_ROWS rows is left to its CSV file."""
_CONTENTS = "contents"
_CUT_MARK = "… [cut]"
_ROWS_MEASURED = 100
"""A column's width is set from this many of its first rows."""
_FRACTION_COLUMNS = re.compile(
    r"share|efficiency|probability|p_value|^weighted|survival|detection|mortality"
)
_MILLISECONDS_A_DAY = 86_400_000
_EXCEL_DAY_OF_1970 = 25_569
_MAY_BE_CONVERTED = re.compile(
    "(?i)[^a-z]|true|false|jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec"
)
"""Text that Excel could turn into a formula, number or date when its cell is edited."""
_ESTIMATE_FIELDS = (
    *("marked", "examined", "recaptured"),
    *("abundance", "se", "level", "lower", "upper"),
)

Tables = Mapping[str, pl.DataFrame]


def workbook_sheets(tables: Tables, timezone: str) -> Sheets:
    """Lay out the tables as the sheets of a workbook, after a contents sheet that lists them.

    Text is stored as text, never as a number, formula or link. Times are in the given zone.
    """
    sheets, contents = _plan_sheets(tables, timezone)
    return [
        (_with_excel_times(table, timezone), title, _sheet_options(table))
        for title, table in {_CONTENTS: contents, **sheets}.items()
    ]


def estimate_table(estimate: Estimate) -> pl.DataFrame:
    """Put the estimate in one row, with its population, its warnings and whether it is in doubt."""
    numbers = {name: getattr(estimate, name) for name in _ESTIMATE_FIELDS}
    texts = {
        "interval": estimate.interval,
        "population": f"{estimate.population} {estimate.population_note}".strip(),
        "warnings": " ".join(estimate.warnings) or None,
    }
    schema = {"method": pl.String} | dict.fromkeys(numbers, pl.Float64)
    row = {"method": estimate.method, **numbers, **texts}
    table = pl.DataFrame([row], schema={**schema, **dict.fromkeys(texts, pl.String)})
    return table.with_columns(is_in_doubt=estimate.is_in_doubt)


def _plan_sheets(tables: Tables, timezone: str) -> tuple[Tables, pl.DataFrame]:
    """Fit the tables to Excel's limits. Return the sheets by title, and the table of contents."""
    sheets: dict[str, pl.DataFrame] = {}
    contents: list[tuple[str, str, int, str | None]] = []
    for name, original in tables.items():
        if name in _AUDIT_TABLES and original.height > MAX_AUDIT_ROWS:
            title = _sheet_name(name, [_CONTENTS, *sheets])
            remark = f"Its {original.height:,} rows are too many for this workbook: see {name}.csv."
            sheets[title] = pl.DataFrame({"remark": [remark]})
            contents.append((title, name, 0, remark))
            continue
        table, cells_cut = _cut_long_text(original)
        for start in range(0, table.height or 1, MAX_ROWS):
            part = table.slice(start, MAX_ROWS)
            title = _sheet_name(name, [_CONTENTS, *sheets])
            sheets[title] = part
            remarks = _remarks(table, start, part.height, cells_cut, timezone)
            contents.append((title, name, part.height, remarks or None))
    columns = {"sheet": pl.String, "table": pl.String, "rows": pl.Int64, "remarks": pl.String}
    return sheets, pl.DataFrame(contents, schema=columns, orient="row")


def _with_excel_times(table: pl.DataFrame, timezone: str) -> pl.DataFrame:
    """Convert times to the numbers that Excel stores: days since 1900, on the study's clock."""
    if pl.Datetime not in table.dtypes:
        return table
    local = cs.datetime().dt.convert_time_zone(timezone).dt.replace_time_zone(None)
    return table.with_columns(local.dt.epoch("ms") / _MILLISECONDS_A_DAY + _EXCEL_DAY_OF_1970)


def _remarks(table: pl.DataFrame, start: int, rows: int, cells_cut: int, timezone: str) -> str:
    """Write what the contents sheet says about one sheet."""
    remarks = []
    if pl.Datetime in table.dtypes:
        remarks.append(f"Times are in {timezone}.")
    if rows < table.height:
        span = f"{start + 1:,} to {start + rows:,} of {table.height:,}"
        remarks.append(f"Too long for one sheet: this has rows {span}.")
    if cells_cut:
        remarks.append(
            f'Excel\'s longest text cut {counted(cells_cut, "cell")} short, marked "{_CUT_MARK}". '
            "The CSV and JSON files have it all."
        )
    return " ".join(remarks)


def _cut_long_text(table: pl.DataFrame) -> tuple[pl.DataFrame, int]:
    """Shorten text that is too long for a cell. Return the table and the number of cells cut.

    Excel measures text in UTF-16 units. Text never has more of those than it has UTF-8 bytes, so
    only cells with too many bytes need to be measured.
    """
    cells_cut = 0
    for column in table.get_columns():
        if column.dtype != pl.String or column.estimated_size() <= MAX_CELL_LENGTH:
            continue
        for row in (column.str.len_bytes() > MAX_CELL_LENGTH).arg_true():
            if len(utf16 := column[row].encode("utf-16-le")) > 2 * MAX_CELL_LENGTH:
                kept = utf16[: 2 * (MAX_CELL_LENGTH - len(_CUT_MARK))].decode("utf-16-le", "ignore")
                shortened = table[column.name].clone().scatter(row, kept + _CUT_MARK)
                table = table.with_columns(shortened)
                cells_cut += 1
    return table, cells_cut


def _sheet_name(name: str, taken: Collection[str]) -> str:
    """Make a name that Excel allows and that no other sheet has, in upper or lower case.

    Excel keeps the name "History" for itself.

    >>> _sheet_name("tracks", ["Tracks"]), _sheet_name("a/b", [])
    ('tracks (2)', 'a_b')
    """
    stem, used = re.sub(r"[\[\]:*?/\\']", "_", name), {title.casefold() for title in taken}
    endings = (f" ({n})" if n > 1 else "" for n in count(1))
    titles = (stem[: MAX_SHEET_NAME_LENGTH - len(ending)] + ending for ending in endings)
    return next(title for title in titles if title.casefold() not in {*used, "history"})


def _sheet_options(table: pl.DataFrame) -> SheetOptions:
    """Give each column a width, and a format if it needs one. Formatted cells are slow to write."""
    return {
        "column_widths": {n: _column_width(column) for n, column in enumerate(table)},
        "column_formats": {
            column.name: {"num_format": number_format}
            for column in table
            if column.count() and (number_format := _number_format(column))
        },
    }


def _number_format(column: pl.Series) -> str | None:
    """Choose a column's Excel format, or None for "General". It does not change stored values."""
    if column.dtype.is_float():
        if column.name in ("latitude", "longitude"):
            return "0.00000"
        return "0.0000" if _FRACTION_COLUMNS.search(column.name) else "#,##0.00"
    if column.dtype in TEXT_TYPES:
        texts = filter(None, column.unique().to_list())
        return "@" if any(map(_MAY_BE_CONVERTED.match, texts)) else None
    dates = {pl.Date: r"yyyy\-mm\-dd", pl.Datetime: r"yyyy\-mm\-dd\ hh:mm"}
    return dates.get(column.dtype.base_type())


def _column_width(column: pl.Series) -> int:
    """Choose a width that fits the values, and the heading beside its filter button."""
    if column.dtype in TEXT_TYPES:
        longest = max((len(text or "") for text in column[:_ROWS_MEASURED].to_list()), default=0)
    else:
        longest = 16 if column.dtype == pl.Datetime else 10
    return min(max(longest + 2, len(column.name) + 5), MAX_COLUMN_WIDTH)
