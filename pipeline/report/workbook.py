"""Which sheets the workbook has. Its contents sheet says wherever Excel's limits were met.

A table as the XML of one worksheet. Text is only ever written as text, never as a formula.

The zip file that holds a workbook's sheets, as ECMA-376 lays it out.

How each kind of cell is shown. A format never changes the value that is stored.
"""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from enum import IntEnum, auto
from html import escape
from itertools import count
from pathlib import Path
from typing import Literal
from zipfile import ZIP_DEFLATED, ZipFile

import polars as pl

from pipeline.wording import counted
from schemas.estimate import Estimate


class Style(IntEnum):
    """A cell's place in the workbook's list of formats, after the default."""

    HEADING = auto()
    TEXT = auto()
    BOOLEAN = auto()
    WHOLE = auto()
    DECIMAL = auto()
    FRACTION = auto()
    DEGREES = auto()
    DATE = auto()
    TIME = auto()


_BUILT_IN = {Style.HEADING: 0, Style.TEXT: 49, Style.BOOLEAN: 0, Style.WHOLE: 1, Style.DECIMAL: 4}
_CUSTOM = {
    Style.FRACTION: "0.0000",
    Style.DEGREES: "0.00000",
    Style.DATE: r"yyyy\-mm\-dd",
    Style.TIME: r"yyyy\-mm\-dd\ hh:mm",
}
_FIRST_CUSTOM_ID = 164


def styles_xml() -> str:
    """The workbook's fonts, fills and number formats."""
    custom = "".join(
        f'<numFmt numFmtId="{_FIRST_CUSTOM_ID + style}" formatCode="{code}"/>'
        for style, code in _CUSTOM.items()
    )
    plain = '<xf numFmtId="0" fontId="0" fillId="0" borderId="0"'
    return (
        '<styleSheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main">'
        f'<numFmts count="{len(_CUSTOM)}">{custom}</numFmts>'
        '<fonts count="2"><font><sz val="11"/><name val="Calibri"/></font>'
        '<font><b/><sz val="11"/><color rgb="FFFFFFFF"/><name val="Calibri"/></font></fonts>'
        '<fills count="3"><fill><patternFill patternType="none"/></fill>'
        '<fill><patternFill patternType="gray125"/></fill>'
        '<fill><patternFill patternType="solid"><fgColor rgb="FF3F5668"/></patternFill></fill>'
        '</fills><borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border>'
        f'</borders><cellStyleXfs count="1">{plain}/></cellStyleXfs>'
        f'<cellXfs count="{len(Style) + 1}">{plain} xfId="0"/>{"".join(map(_format, Style))}'
        '</cellXfs><cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/>'
        "</cellStyles></styleSheet>"
    )


def _format(style: Style) -> str:
    font, fill = (1, 2) if style is Style.HEADING else (0, 0)
    return (
        f'<xf numFmtId="{_BUILT_IN.get(style, _FIRST_CUSTOM_ID + style)}" fontId="{font}" '
        f'fillId="{fill}" borderId="0" xfId="0" applyNumberFormat="1" applyFont="1" applyFill="1"/>'
    )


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


_DECLARATION = b'<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
_SCHEMAS = "http://schemas.openxmlformats.org"
_LINKS = f"{_SCHEMAS}/officeDocument/2006/relationships"
_TYPES = "application/vnd.openxmlformats"


def begin_package(sheets: Mapping[int, pl.DataFrame], path: Path, timezone: str) -> None:
    """Write some sheets, by their place in the finished workbook, counted from 1."""
    parts = {f"xl/{_file_of(n)}": sheet_xml(table, timezone) for n, table in sheets.items()}
    _write_parts(parts, path, "w")


def finish_package(sheets: Mapping[str, pl.DataFrame], path: Path, timezone: str) -> None:
    """Add the sheets that are not yet there, given all of them by title, within Excel's limits.

    The same tables give the same bytes.
    """
    files = [_file_of(n) for n in range(1, len(sheets) + 1)]
    kinds = dict.fromkeys(files, "worksheet") | {"styles.xml": "styles"}
    parts: dict[str, Iterable[str]] = {
        "[Content_Types].xml": [_content_types({"workbook.xml": "sheet.main", **kinds})],
        "_rels/.rels": [_relationships({"xl/workbook.xml": "officeDocument"})],
        "xl/workbook.xml": [_workbook(sheets)],
        "xl/_rels/workbook.xml.rels": [_relationships(kinds)],
        "xl/styles.xml": [styles_xml()],
    }
    for file, table in zip(files, sheets.values(), strict=True):
        parts[f"xl/{file}"] = sheet_xml(table, timezone)
    _write_parts(parts, path, "a")


def _file_of(sheet: int) -> str:
    return f"worksheets/sheet{sheet}.xml"


def _write_parts(parts: Mapping[str, Iterable[str]], path: Path, mode: Literal["w", "a"]) -> None:
    with ZipFile(path, mode, ZIP_DEFLATED, compresslevel=1) as book:
        written = book.namelist()
        for name in (name for name in parts if name not in written):
            with book.open(name, "w") as part:
                part.write(_DECLARATION)
                part.writelines(piece.encode() for piece in parts[name])


def _content_types(kinds: dict[str, str]) -> str:
    overrides = "".join(
        f'<Override PartName="/xl/{file}" '
        f'ContentType="{_TYPES}-officedocument.spreadsheetml.{kind}+xml"/>'
        for file, kind in kinds.items()
    )
    return (
        f'<Types xmlns="{_SCHEMAS}/package/2006/content-types">'
        f'<Default Extension="rels" ContentType="{_TYPES}-package.relationships+xml"/>'
        f'<Default Extension="xml" ContentType="application/xml"/>{overrides}</Types>'
    )


def _relationships(kinds: dict[str, str]) -> str:
    links = "".join(
        f'<Relationship Id="rId{n}" Type="{_LINKS}/{kind}" Target="{file}"/>'
        for n, (file, kind) in enumerate(kinds.items(), start=1)
    )
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{links}</Relationships>'


def _workbook(tables: Mapping[str, pl.DataFrame]) -> str:
    """Excel keeps each sheet's filtered range under a hidden name as well."""
    filters = "".join(
        f'<definedName name="_xlnm._FilterDatabase" localSheetId="{n}" hidden="1">'
        f"'{escape(name)}'!{extent_of(table)}</definedName>"
        for n, (name, table) in enumerate(tables.items())
    )
    sheets = "".join(
        f'<sheet name="{escape(name)}" sheetId="{n}" r:id="rId{n}"/>'
        for n, name in enumerate(tables, start=1)
    )
    return (
        f'<workbook xmlns="{_SCHEMAS}/spreadsheetml/2006/main" xmlns:r="{_LINKS}">'
        '<bookViews><workbookView windowWidth="24000" windowHeight="14000"/></bookViews>'
        f"<sheets>{sheets}</sheets><definedNames>{filters}</definedNames></workbook>"
    )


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
