"""Split the lines of a delimited file into columns.

Most files have one heading and one kind of record, and polars reads them in a single pass. A file
with several headings, mixed records or damaged lines is split line by line, which is slower. If the
last line has no newline, it is checked for signs that the file was cut off.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import product

import polars as pl

from pipeline.ingest.csv_text import SEPARATORS, split_line, split_rows
from pipeline.ingest.receivers.columns import Columns
from pipeline.ingest.receivers.delimited.headings import (
    NUMBER_CELL,
    DelimitedLayout,
    Heading,
    RecordShape,
    first_heading,
    heading_at,
    is_record,
)
from pipeline.ingest.receivers.layouts import Block, Source, Split, reject
from schemas.problems import Problem, warning
from schemas.settings.receiver_settings import ReceiverSettings

# For reading in a single pass.
_SAMPLE_LINES = 8
_INTEGER = re.compile(r" *-?\d{1,9}|NA|", re.ASCII)
_DECIMAL = re.compile(r" *-?\d{1,9}(\.\d+)?|NA|", re.ASCII)
_ALWAYS_TEXT = {None, "other", "time", "date", "zone"}
_MEASURED = {"signal", "pulse_rate", "latitude", "longitude", "easting", "northing", "gps_age"}

# For splitting line by line.
_TEXT, _LINE = pl.col("text"), pl.col("source_line")
_BLANK_OR_COMMENT = r"""^[\s\x00,;|"]*$|^\s*"?#\s|^```"""
_STARTS_WITH_A_NUMBER = r'^[\s"]*[0-9]'
_SEVERAL_NUMBERS = r'(?:[,;\t|][ "]*-?[0-9][^,;\t|]*){2}'
_LINES_AFTER_A_HEADING = 30

# For checking the last line.
_TAIL_BYTES = 256 * 1024
_MIN_LINES_FOR_PATTERN = 20
_MAX_TYPED_LINES = 200
_TALLY_NAMES = ("nummort", "mortalitycount", "nummatch")
_NUMBER = re.compile(r"-?[\d.,:]*")


@dataclass(frozen=True)
class SplitTables:
    """The tables in a delimited file. Every data line is in a table or in `bad_lines`."""

    tables: list[tuple[RecordShape, pl.DataFrame]]
    """The cells of each kind of record."""
    bad_lines: list[pl.DataFrame] = field(default_factory=list)
    """The `source_line` and `reason` of each rejected line."""
    footer_records: int | None = None


def split_delimited(
    source: Source, settings: ReceiverSettings, layouts: Sequence[DelimitedLayout]
) -> Split:
    """Split a file that starts with a plain table's header or the heading of a known layout."""
    heading = first_heading(source.head, settings, layouts)
    if heading is None:
        raise ValueError(f"{source.name} has no heading, so it is not in a delimited format.")
    parts = split_fast(source, heading) or split_line_by_line(source, heading, settings, layouts)
    return Split(
        heading.shape.layout,
        [Block(shape.layout, cells, shape.is_in_utc) for shape, cells in parts.tables],
        parts.bad_lines,
        parts.footer_records,
        tuple(_warnings(heading.shape, parts, source.name)),
        is_last_line_complete=source.ends_in_newline or not _ends_in_cut_line(source, parts),
    )


def _warnings(shape: RecordShape, parts: SplitTables, name: str) -> Iterator[Problem]:
    """Warn about a missing code column, coordinate column or footer."""
    roles = set(shape.kinds[0])
    if "other" in roles and not {"code", "code_and_mortality", "pulse_rate"} & roles:
        message = "No column is named code or pulse_rate, so its records can match only pulse tags."
        remedy = "If one holds the code, rename it, or name it under [receivers.columns]."
        yield warning(message, remedy, name)
    if len({"latitude", "longitude", "easting", "northing"} & roles) == 1:
        message = "It has a column for only one of two coordinates, so no position was read."
        yield warning(message, 'Name the columns "latitude" and "longitude".', name)
    if shape.layout.footer and parts.footer_records is None:
        message = "The footers that count its records are missing, so the file may be cut off."
        yield warning(message, "Copy it again if a longer one exists.", name)


def _label_fields(columns: Columns) -> list[str]:
    """Give each field a unique column name. Fields with no specific role are numbered."""
    return [f"{role}_{n}" if role in (None, "other") else role for n, role in enumerate(columns)]


def split_fast(source: Source, heading: Heading) -> SplitTables | None:
    """Read a file in a single pass. Return None if it has to be split line by line."""
    shape, start = heading.shape, heading.records_from
    sample = [split_line(line, shape.separator) for line in source.head[start:][:_SAMPLE_LINES]]
    above = (split_line(line, shape.separator) for line in source.head[:start])
    if not sample or any(is_record(cells, 3) for cells in above):
        return None
    columns = _kind_of(sample[0], shape)
    body, footer_records = _body(source, heading)
    if columns is None or not body:
        return None
    cells = _read_typed(body, shape, columns, sample)
    if cells is None or not _is_complete(cells, shape, columns):
        return None
    lines = pl.int_range(start + 1, start + 1 + cells.height, dtype=pl.UInt32, eager=True)
    return SplitTables([(shape, cells.hstack([lines.alias("source_line")]))], [], footer_records)


def _kind_of(first: list[str], shape: RecordShape) -> Columns | None:
    """Choose the columns that fit the number of fields in the first record."""
    if len(shape.kinds) == 1:
        return shape.kinds[0] if len(first) >= len(shape.kinds[0]) else None
    return next((columns for columns in shape.kinds if len(columns) == len(first)), None)


def _body(source: Source, heading: Heading) -> tuple[bytes, int | None]:
    """Return the bytes between the heading and the footers, and the footers' record count."""
    data, footer = source.data, heading.shape.layout.footer
    start, end, counts = 0, len(data), []
    for _ in range(heading.records_from):
        start = data.index(b"\n", start) + 1
    while end > start:
        last = max(start, data.rfind(b"\n", start, end - 1) + 1)
        line = data[last:end].decode()
        if footer and (found := footer.match(line)):
            counts.append(int(found[1]))
        elif line.strip(SEPARATORS + " \r\n") or len(data) - last > 4096:
            break
        end = last
    return data[start:end], sum(counts) if counts else None


def _read_typed(
    body: bytes, shape: RecordShape, columns: Columns, sample: list[list[str]]
) -> pl.DataFrame | None:
    """Read the records with column types guessed from a sample. Return None if none fit."""
    padded: Columns = (*columns, *[None] * (len(sample[0]) - len(columns)))
    full = [cells for cells in sample if len(cells) == len(padded)]
    is_quoted = b'"' in body
    for schema, null in product(_schemas_to_try(padded, full), _nulls_to_try(padded, full)):
        try:
            cells = pl.read_csv(
                body,
                has_header=False,
                separator=shape.separator,
                quote_char='"' if is_quoted else None,
                schema=schema,
                null_values=null,
            )
        except pl.exceptions.PolarsError:
            continue
        padding = cells.get_columns()[len(columns) :]
        is_line_by_line = not is_quoted or cells.height == body.count(b"\n")
        return cells if is_line_by_line and not any(map(pl.Series.count, padding)) else None
    return None


def _schemas_to_try(columns: Columns, sample: list[list[str]]) -> list[dict[str, pl.DataType]]:
    """List the column types to try, fastest first.

    If the sampled signals are integers, the rest usually are too, and integers read faster.
    """
    cells = {label: [row[n] for row in sample] for n, label in enumerate(_label_fields(columns))}
    usual = {label: _dtype(role, cells[label]) for label, role in zip(cells, columns, strict=True)}
    is_integer = "signal" in cells and all(map(_INTEGER.fullmatch, cells["signal"]))
    return [usual | {"signal": pl.Int32()}, usual] if is_integer else [usual]


def _nulls_to_try(columns: Columns, sample: list[list[str]]) -> tuple[str | None, ...]:
    """List the null markers to try, fastest first.

    Checking every cell for NA takes a quarter of the reading time. It is not needed if NA appears
    only in text columns.
    """
    roles = {
        role for cells in sample for role, cell in zip(columns, cells, strict=True) if cell == "NA"
    }
    return (None, "NA") if roles <= {"other"} else ("NA",)


def _dtype(role: str | None, sample: list[str]) -> pl.DataType:
    """Guess a column's type from its role and a sample of its cells."""
    if role in _MEASURED:
        return pl.Float64() if all(map(_DECIMAL.fullmatch, sample)) else pl.String()
    is_integer = role not in _ALWAYS_TEXT and all(map(_INTEGER.fullmatch, sample))
    return pl.Int32() if is_integer else pl.String()


def _is_complete(cells: pl.DataFrame, shape: RecordShape, columns: Columns) -> bool:
    """Tell whether the single pass can be trusted.

    A short line shows up as nulls. A repeated header makes the read fail only if some column is
    numeric, so at least one must be.
    """
    least = shape.min_fields(columns)
    last_required = cells.to_series(least - 1) if least else cells["frequency"]
    return not last_required.has_nulls() and any(dtype.is_numeric() for dtype in cells.dtypes)


def split_line_by_line(
    source: Source, first: Heading, settings: ReceiverSettings, layouts: Sequence[DelimitedLayout]
) -> SplitTables:
    """Split each data line according to the nearest heading above it."""
    lines = source.lines()
    headings = [first, *_later_headings(lines, first, settings, layouts)]
    lines, footer_records = _without_footers(lines, layouts)
    has_banner = _TEXT.str.contains_any(sorted({one.banner for one in layouts if one.banner}))
    lines = _data_lines(lines, headings, has_banner)
    is_joined = has_banner & (pl.col("heading") >= 0)
    blocks: list[tuple[RecordShape, pl.DataFrame]] = []
    bad_lines = [
        reject(lines.filter(pl.col("heading") < 0), "the line is above the column names"),
        reject(lines.filter(is_joined), "the line runs into the next download's heading"),
    ]
    lines = lines.filter(~is_joined)
    for shape in dict.fromkeys(heading.shape for heading in headings):
        numbers = [number for number, heading in enumerate(headings) if heading.shape == shape]
        own = lines.filter(pl.col("heading").is_in(numbers))
        rows = split_rows(source.data, shape.separator).filter(
            _LINE.is_in(own["source_line"].implode())
        )
        found, rejected = _split_kinds(rows, shape)
        blocks += found
        bad_lines.append(rejected)
    return SplitTables(blocks, bad_lines, footer_records)


def _later_headings(
    lines: pl.DataFrame,
    first: Heading,
    settings: ReceiverSettings,
    layouts: Sequence[DelimitedLayout],
) -> Iterator[Heading]:
    """Find the headings after the first, as in downloads that were pasted together."""
    markers = [layout.marker.pattern for layout in layouts if layout.marker]
    may_be_header = ~_TEXT.str.contains(NUMBER_CELL) & _TEXT.str.contains(r"\pL.*[,;\t|].*\pL")
    candidates = lines.slice(first.records_from).filter(
        pl.any_horizontal(may_be_header, *map(_TEXT.str.contains, markers))
    )
    distinct = candidates["text"].unique()
    names = [text for text in distinct if heading_at([text], 0, settings, layouts)]
    for line in candidates.filter(_TEXT.is_in(names))["source_line"]:
        window = lines["text"].slice(line - 1, _LINES_AFTER_A_HEADING).to_list()
        if found := heading_at(window, 0, settings, layouts):
            yield Heading(found.shape, line - 1, line - 1 + found.records_from)


def _without_footers(
    lines: pl.DataFrame, layouts: Sequence[DelimitedLayout]
) -> tuple[pl.DataFrame, int | None]:
    """Remove the footer lines, and return the total number of records that they state."""
    patterns = [layout.footer.pattern for layout in layouts if layout.footer]
    if not patterns:
        return lines, None
    stated = pl.coalesce(_TEXT.str.extract(r"^\W*" + pattern, 1) for pattern in patterns)
    counts = lines.select(stated.cast(pl.Int64, strict=False)).to_series()
    return lines.filter(counts.is_null()), int(counts.sum()) if counts.count() else None


def _data_lines(
    lines: pl.DataFrame, headings: Sequence[Heading], has_banner: pl.Expr
) -> pl.DataFrame:
    """Return the lines that should be records, each with the number of its `heading`.

    Lines between one download's last record and the next download's header are treated as heading.
    A line above the first header is kept only if it has the form of a record.
    """
    header_line = pl.Series([heading.header_line + 1 for heading in headings], dtype=pl.UInt32)
    records_from = pl.Series([0, *(heading.records_from for heading in headings)])
    lines = lines.filter(~_TEXT.str.contains(_BLANK_OR_COMMENT))
    number = header_line.search_sorted(lines["source_line"], "right").cast(pl.Int32)
    has_numbers = _TEXT.str.contains(_SEVERAL_NUMBERS) | (
        _TEXT.str.contains(NUMBER_CELL) & _TEXT.str.contains("[0-9]:[0-9]{2}")
    )
    starts_with_number = _TEXT.str.contains(_STARTS_WITH_A_NUMBER)
    last_record = (
        pl.when(starts_with_number | has_numbers).then(_LINE).max().over("heading").fill_null(0)
    )
    is_title = (pl.col("heading") < len(headings) - 1) & (last_record < _LINE)
    is_title |= has_banner & ~starts_with_number
    fields = (
        _TEXT.str.strip_chars_end(",;\t| ").str.count_matches(
            headings[0].shape.separator, literal=True
        )
        + 1
    )
    widest = max(map(len, headings[0].shape.kinds))
    is_stray = has_numbers & fields.is_between(
        widest - 3 * starts_with_number.cast(pl.Int32), widest
    )
    return (
        lines.with_columns(heading=number - 1)
        .filter(lines["source_line"] > records_from.gather(number))
        .filter(pl.when(pl.col("heading") < 0).then(is_stray).otherwise(~is_title))
    )


def _split_kinds(
    rows: pl.DataFrame, shape: RecordShape
) -> tuple[list[tuple[RecordShape, pl.DataFrame]], pl.DataFrame]:
    """Group the rows by kind of record, and reject those with the wrong number of fields.

    Fields are counted up to the last filled one, because a spreadsheet pads short lines with
    separators and trims empty cells from long ones.
    """
    filled = pl.col("cells").list.join("\x1f").str.strip_chars_end("\x1f \t\x00")
    width = pl.col("width")
    rows = rows.with_columns(width=filled.str.count_matches("\x1f", literal=True) + 1)
    blocks = []
    for columns in shape.kinds:
        fits = width.is_between(shape.min_fields(columns), len(columns))
        fits |= width.is_between(shape.tag_fields(columns), len(columns)) & _is_left_blank(columns)
        if (own := rows.filter(fits)).height:
            blocks.append((shape, own.select(_LINE, *_fields(columns))))
        rows = rows.filter(~fits)
    expected = " or ".join(str(len(columns)) for columns in shape.kinds)
    reason = pl.format(f"the line has {{}} of {expected} fields", width)
    too_many = pl.format(f"the line has {{}} fields, not {expected}", width)
    is_long = width > max(map(len, shape.kinds))
    return blocks, rows.select(_LINE, reason=pl.when(is_long).then(too_many).otherwise(reason))


def _is_left_blank(columns: Columns) -> pl.Expr:
    """Tell whether the last cells of a short line were left blank rather than cut off.

    They were left blank if most lines are equally short. They were also left blank if only one cell
    is empty, no separator is missing, and the line is not a lone last line.
    """
    is_usual = 2 * pl.len().over("width") > pl.max_horizontal(pl.len(), 2)
    lacks_one = (pl.col("width") == len(columns) - 1) & (pl.col("cells").list.len() >= len(columns))
    is_followed = _LINE.shift(-1) == _LINE + 1
    return is_usual | (lacks_one & (is_followed.fill_null(False) | (lacks_one.sum() > 1)))


def _fields(columns: Columns) -> list[pl.Expr]:
    return [
        pl.col("cells").list.get(n, null_on_oob=True).str.strip_chars_start(" ").alias(label)
        for n, label in enumerate(_label_fields(columns))
    ]


def _ends_in_cut_line(source: Source, parts: SplitTables) -> bool:
    last = source.data.count(b"\n")
    return any(
        cells["source_line"][-1] == last and _is_cut_off(source.data, cells.height - 1, shape)
        for shape, cells in parts.tables
    )


def _is_cut_off(data: bytes, lines_above: int, shape: RecordShape) -> bool:
    """Tell whether a last line that has no newline was cut off.

    A receiver ends every line with a newline, so its last line counts as cut off unless the last
    value is clearly complete. People often leave out the final newline, so a typed table counts as
    cut off only if its last line is shorter than the `lines_above` records above it.
    """
    text = data[-_TAIL_BYTES:].decode(errors="ignore").replace("\r", "")
    tail = text.split("\n")[1:-1][-lines_above - 1 :]
    if not tail or tail[-1].count('"') % 2:
        return True
    *above, last = ([cell.strip() for cell in split_line(line, shape.separator)] for line in tail)
    if shape.layout.writes_complete_lines:
        return not _is_clearly_complete(last, shape)
    return _is_too_short(last, above, shape)


def _is_clearly_complete(last: list[str], shape: RecordShape) -> bool:
    """Tell whether a line has all its fields, and its last value could not have more digits."""
    columns = shape.kinds[-1]
    if len(last) != len(columns):
        return len(last) > len(columns)
    if last[-1] in ("NA", "0"):
        return True
    if not (
        shape.names and [*filter(None, shape.names)][-1] in _TALLY_NAMES and "count" in columns
    ):
        return False
    tally, count = last[-1], last[columns.index("count")]
    # The tally cannot exceed the count, so it is complete if one more digit would make it do so.
    return tally.isdecimal() and count.isdecimal() and 10 * float(tally) > float(count)


def _is_too_short(last: list[str], above: list[list[str]], shape: RecordShape) -> bool:
    """Tell whether the last line, or its last value, is suspiciously short for this table."""
    columns, end = shape.kinds[0], last[-1]
    if len(last) < min([len(columns), *map(len, above)]):
        return True
    if len(last) > len(columns) or not _NUMBER.fullmatch(end):
        return False
    others = [cells[len(last) - 1] for cells in above if len(cells) >= len(last)]
    is_prefix = any(cell != end and cell.startswith(end) for cell in others)
    is_shortest = all(len(cell) > len(end) for cell in others)
    if len(others) >= _MAX_TYPED_LINES:
        return is_shortest or is_prefix
    if len(others) >= _MIN_LINES_FOR_PATTERN:
        return is_shortest or (is_prefix and end not in others)
    varies_in_length = columns[len(last) - 1] in ("count", "mortality_count", "other", None)
    is_weaker_than_any = columns[len(last) - 1] == "signal" and len(end.lstrip("-")) == 1
    looks_truncated = bool(end) and is_shortest and bool(others) and not varies_in_length
    return looks_truncated and (is_prefix or is_weaker_than_any)
