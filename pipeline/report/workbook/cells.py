"""A table as the XML of one worksheet. Text is only ever written as text, never as a formula."""

import re
from collections.abc import Iterator

import polars as pl

from pipeline.report.workbook.styles import Style

_ROWS_AT_ONCE = 8_000
_ROWS_MEASURED = 100
_WIDEST = 70
_DAYS_TO_1970 = 25_569
_MICROSECONDS_A_DAY = 86_400_000_000
_FRACTION = re.compile(r"share|efficiency|probability|p_value|^weighted")
_NOT_AS_IT_IS = re.compile(r"[&<>\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
"""Markup, characters that XML cannot hold, and text that looks like Excel's code for those."""
_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;"}
_TEXT = ('t="inlineStr"><is><t xml:space="preserve">', "</t></is></c>")
_NUMBER = ("><v>", "</v></c>")
_BOOLEAN = ('t="b"><v>', "</v></c>")


def extent_of(table: pl.DataFrame) -> str:
    """The cells that a table fills, heading included, as an absolute range."""
    return f"$A$1:${_letters(table.width - 1)}${table.height + 1}"


def sheet_xml(table: pl.DataFrame, timezone: str) -> Iterator[str]:
    """The worksheet, piece by piece, with a frozen heading and filters."""
    styles = [_style(name, dtype) for name, dtype in table.schema.items()]
    extent = extent_of(table).replace("$", "")
    widths = "".join(
        f'<col min="{n}" max="{n}" width="{width}" customWidth="1"/>'
        for n, width in enumerate(map(_width, table.head(_ROWS_MEASURED), styles), start=1)
    )
    headings = "".join(
        f'<c r="{_letters(n)}1" s="{Style.HEADING}" {_TEXT[0]}{_escaped(name)}{_TEXT[1]}'
        for n, name in enumerate(table.columns)
    )
    yield (
        '<worksheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main">'
        f'<dimension ref="{extent}"/><sheetViews><sheetView workbookViewId="0">'
        '<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/>'
        f'</sheetView></sheetViews><cols>{widths}</cols><sheetData><row r="1">{headings}</row>'
    )
    for start in range(0, table.height, _ROWS_AT_ONCE):
        yield _rows(table.slice(start, _ROWS_AT_ONCE), start + 2, styles, timezone)
    yield f'</sheetData><autoFilter ref="{extent}"/></worksheet>'


def _rows(table: pl.DataFrame, first: int, styles: list[Style], timezone: str) -> str:
    number, cells = pl.col("#"), []
    for n, (column, style) in enumerate(zip(table, styles, strict=True)):
        if column.null_count() < table.height:
            value, (start, end) = _value(column, style, timezone)
            cell = f'<c r="{_letters(n)}{{}}" s="{style}" {start}{{}}{end}'
            cells.append(pl.format(cell, number, value))
    row = pl.concat_str(pl.format('<row r="{}">', number), *cells, ignore_nulls=True)
    numbered = table.lazy().with_row_index("#", first).cast({"#": pl.String})
    rows = numbered.select(row).collect(engine="in-memory").to_series()
    return "</row>".join(rows.to_list()) + "</row>"


def _value(column: pl.Series, style: Style, timezone: str) -> tuple[pl.Expr, tuple[str, str]]:
    """What a cell stores: dates and local times count days, as Excel does."""
    value = pl.col(column.name)
    if style is Style.TEXT:
        texts = filter(_NOT_AS_IT_IS.search, filter(None, column.unique().to_list()))
        escaped = {text: _escaped(text) for text in texts}
        return (value.cast(pl.String).replace(escaped) if escaped else value), _TEXT
    if style is Style.BOOLEAN:
        return value.cast(pl.Int8), _BOOLEAN
    if style is Style.DATE:
        return value.cast(pl.Int32) + _DAYS_TO_1970, _NUMBER
    if style is Style.TIME:
        local = value.dt.convert_time_zone(timezone).dt.replace_time_zone(None)
        return (local.dt.epoch("us") / _MICROSECONDS_A_DAY + _DAYS_TO_1970).round(9), _NUMBER
    return (value if style is Style.WHOLE else pl.when(value.is_finite()).then(value)), _NUMBER


def _escaped(text: str) -> str:
    return _NOT_AS_IT_IS.sub(lambda hit: _ENTITIES.get(hit[0], f"_x{ord(hit[0]):04X}_"), text)


def _style(name: str, dtype: pl.DataType) -> Style:
    if dtype.is_float():
        if name in ("latitude", "longitude"):
            return Style.DEGREES
        return Style.FRACTION if _FRACTION.search(name) else Style.DECIMAL
    if dtype.is_integer():
        return Style.WHOLE
    others = {pl.Boolean: Style.BOOLEAN, pl.Date: Style.DATE, pl.Datetime: Style.TIME}
    return others.get(dtype.base_type(), Style.TEXT)


def _width(column: pl.Series, style: Style) -> int:
    """Room for the values, and for the heading beside its filter button."""
    if style is Style.TEXT:
        longest = max((len(str(text or "")) for text in column.to_list()), default=0)
    else:
        longest = 16 if style is Style.TIME else 10
    return min(max(longest + 2, len(column.name) + 5), _WIDEST)


def _letters(index: int) -> str:
    """A column's name, counting from 0.

    >>> _letters(0), _letters(25), _letters(26)
    ('A', 'Z', 'AA')
    """
    return (_letters(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)
