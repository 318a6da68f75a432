"""Read the worksheets of an .xlsx file as the text that Excel displays.

fastexcel reads the values. This module adds what it leaves out: leading zeros such as 007, dates
shown without a time, error cells, and formulas that were never calculated.
"""

import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from xml.etree import ElementTree

import polars as pl

from pipeline.ingest.csv_text import ROWS
from pipeline.ingest.text_files import check_size, file_error
from schemas.problems import InputError

_MAX_CELLS = 30_000_000
_CHUNK_BYTES = 1024**2
_BUILT_IN_FORMATS = {"2": "0.00", "14": "m/d/yy", "15": "d-mmm-yy", "16": "d-mmm", "17": "mmm-yy"}
_DAMAGED_FILE_ERRORS = (zipfile.BadZipFile, zlib.error, SyntaxError, LookupError, EOFError, OSError)
_UNSUPPORTED_FILE_ERRORS = (
    RuntimeError,
    ValueError,
    pl.exceptions.PolarsError,
    pl.exceptions.PanicException,
)

_NEAR_A_MINUTE = r"^(\d{4}-\d\d-\d\d \d\d:\d\d:(?:59\.99\d|00\.00\d))$"
_FILLED_CELL = re.compile(rb"<(?:\w+:)?c( [^<>]*)(?<!/)>(?=<(?!/))")
_UNCALCULATED = re.compile(
    rb'<c [^<>]*?\br="([A-Z]{1,3})(\d{1,7})"(?![^<>]*t="str")[^<>]*>'
    rb"<f\b[^<>]*>(?:[^<>]*</f>)?(?:<v ?/>|<v></v>)?</c>"
)


@dataclass(frozen=True)
class ExcelSheet:
    """A worksheet's title and rows. Each row has a `source_line` and a list of `cells`."""

    title: str
    rows: pl.DataFrame


def read_worksheets(path: Path, name: str) -> list[ExcelSheet]:
    """Read every visible worksheet. Raises InputError if the file is damaged or too large."""
    import fastexcel  # Loaded only for studies that have a workbook.

    try:
        with zipfile.ZipFile(path) as archive:
            if "[Content_Types].xml" not in archive.namelist():
                remedy = "Unpack it, or if it is a spreadsheet, save it as .xlsx or CSV."
                raise file_error(name, "This is a zip archive, not an Excel workbook.", remedy)
            _check_limits(archive, name)
            formats = _number_formats(archive)
            styled = {
                title: _find_formatted_cells(archive, part, formats, name)
                for title, part in _visible_parts(archive).items()
            }
        reader = fastexcel.read_excel(path.read_bytes())
        worksheets = []
        for title, cells in styled.items():
            sheet = reader.load_sheet(title, header_row=None, skip_rows=0, dtypes="string")
            numbers = [column.absolute_index for column in sheet.selected_columns]
            worksheets.append(ExcelSheet(title, _as_displayed(sheet.to_polars(), numbers, cells)))
    except InputError:
        raise
    except (*_DAMAGED_FILE_ERRORS, *_UNSUPPORTED_FILE_ERRORS, fastexcel.FastExcelError) as error:
        remedy = "Open it in Excel and save it again as .xlsx or CSV."
        raise file_error(name, "This is not a workbook that can be read.", remedy) from error
    return worksheets


def _check_limits(archive: zipfile.ZipFile, name: str) -> None:
    """Raise InputError if the unpacked workbook, or one cell in it, is too large.

    Reading each XML file to its end also verifies the size that the archive claims for it.
    """
    check_size(sum(part.file_size for part in archive.infolist()), name)
    for part in archive.namelist():
        if part.endswith((".xml", ".rels")):
            for chunk in _chunks(archive, part):
                if len(chunk) == _CHUNK_BYTES and chunk.count(b"<") < 8:
                    raise file_error(name, "It has a cell past the limit of 64 KB.", "Shorten it.")


def _chunks(archive: zipfile.ZipFile, part: str) -> Iterator[bytes]:
    with archive.open(part) as stream:
        yield from iter(lambda: stream.read(_CHUNK_BYTES), b"")


def _visible_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """Map each visible worksheet's title to its XML file in the archive."""
    targets = {
        link.get("Id"): str(PurePosixPath("/xl", link.attrib["Target"])).lstrip("/")
        for link in ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        if link.attrib["Type"].endswith("/worksheet")
    }
    return {
        sheet.attrib["name"]: targets[value]
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        for key, value in sheet.attrib.items()
        if key.endswith("}id") and value in targets and sheet.get("state", "visible") == "visible"
    }


def _number_formats(archive: zipfile.ZipFile) -> dict[str, str]:
    """Find the cell styles that pad a number with zeros or show a date without its time."""
    if "xl/styles.xml" not in archive.namelist():
        return {}
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    codes = _BUILT_IN_FORMATS | {
        entry.attrib["numFmtId"]: entry.attrib["formatCode"].lower()
        for entry in styles.iterfind("{*}numFmts/{*}numFmt")
    }
    formats = {}
    for number, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf")):
        code = codes.get(style.get("numFmtId", ""), "")
        if re.fullmatch(r"0+(\.0+)?", code):
            formats[str(number)] = code
        elif "d" in code and "h" not in code:
            formats[str(number)] = "date"
    return formats


def _find_formatted_cells(
    archive: zipfile.ZipFile, part: str, formats: dict[str, str], name: str
) -> pl.DataFrame:
    """List the cells that are displayed differently from their stored values.

    Returns their `column`, `source_line` and `display`. A worksheet that spans too many cells is
    refused here, because fastexcel allocates the whole rectangle out to the farthest cell.
    """
    found, rest, height, width = [], b"", 0, 0
    for chunk in _chunks(archive, part):
        text = rest + chunk
        rest = text[-1024:]
        cells = _describe_cells(text, formats)
        height = max([height, *cells["source_line"].top_k(1)])
        width = max([width, *map(_column_number, cells["column"].unique())])
        if height * (width + 1) > _MAX_CELLS:
            remedy = "Delete any stray cell far from the table, or save it as CSV."
            raise file_error(name, f"A worksheet spans more than {_MAX_CELLS:,} cells.", remedy)
        uncalculated = [(c.decode(), int(r), "#FORMULA!") for c, r in _UNCALCULATED.findall(text)]
        found += [cells.drop_nulls(), pl.DataFrame(uncalculated, cells.schema, orient="row")]
    return pl.concat(found).unique(["column", "source_line"], keep="last", maintain_order=True)


def _describe_cells(xml: bytes, formats: dict[str, str]) -> pl.DataFrame:
    """List the position and display format of each filled cell in a piece of XML."""
    tag = pl.col("tag").cast(pl.String)
    style = tag.str.extract(r' s="(\d+)"').replace_strict(formats, default=None)
    return (
        pl.DataFrame({"tag": _FILLED_CELL.findall(xml)}, {"tag": pl.Binary})
        .select(
            column=tag.str.extract(r' r="([A-Z]{1,7})\d'),
            source_line=tag.str.extract(r' r="[A-Z]+(\d{1,9})"').cast(pl.UInt32),
            display=pl.when(tag.str.contains(' t="e"'))
            .then(pl.lit("#ERROR!"))
            .when(~tag.str.contains(' t="(s|str|inlineStr|b)"'))
            .then(style.cast(pl.String)),
        )
        .drop_nulls(["column", "source_line"])
    )


def _column_number(letters: str) -> int:
    """Convert a column's letters to its index, with A as 0."""
    return sum((ord(letter) - 64) * 26**power for power, letter in enumerate(letters[::-1])) - 1


def _as_displayed(values: pl.DataFrame, numbers: list[int], styled: pl.DataFrame) -> pl.DataFrame:
    """Apply the display formats to a worksheet's values, and gather each row into a list."""
    if values.is_empty():
        return pl.DataFrame(schema=ROWS)
    names = dict(zip(numbers, values.columns, strict=True))
    line = pl.col("source_line")
    table = values.select(map(_round_to_minute, values.columns)).with_row_index("source_line", 1)
    for (letters, display), cells in styled.group_by("column", "display"):
        if column := names.get(_column_number(letters)):
            is_styled = line.is_in(cells["source_line"].implode())
            shown = (
                pl.when(is_styled).then(_apply_format(pl.col(column), display)).otherwise(column)
            )
            table = table.with_columns(shown.alias(column))
    time_only = r"^(?:1899-12-3[01]|1904-01-01) (\d\d:)"
    text = pl.col(values.columns).str.replace(time_only, "$1").fill_null("")
    return table.select(line, cells=pl.concat_list(text))


def _round_to_minute(column: str) -> pl.Expr:
    """Round the times that are within 0.01 s of a whole minute.

    Excel keeps a time as a fraction of a day, so a sum or a filled series can give 10:29:59.995
    where it shows 10:30. Other fractions of a second are kept, because some receivers log them.
    """
    near = pl.col(column).str.extract(_NEAR_A_MINUTE).str.to_datetime("%F %T%.f", strict=False)
    return pl.coalesce(near.dt.round("1m").dt.strftime("%F %T"), column).alias(column)


def _apply_format(value: pl.Expr, display: str) -> pl.Expr:
    """Format values as Excel displays them, but never round or hide a digit."""
    if display.startswith("#"):
        return pl.lit(display)
    if display == "date":
        return value.str.strip_suffix(" 00:00:00")
    integer_part, _, decimals = display.partition(".")
    parts = value.str.split_exact(".", 1)
    fraction = parts.struct[1].fill_null("").str.pad_end(len(decimals), "0")
    padded = pl.concat_str(parts.struct[0].str.zfill(len(integer_part)), fraction, separator=".")
    return padded.str.strip_suffix(".")
