"""Split a delimited file: in one pass if it is clean, and line by line if it is not.

A receiver file's data lines as columns, by one typed pass where the file is clean.

Splitting a file line by line: one with several headings, mixed records or damaged lines.

Whether a last line without an ending is whole, or was cut off as the file was copied.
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
    Shape,
    first_heading,
    heading_at,
    is_record,
)
from pipeline.ingest.receivers.layouts import Block, Source, Split, reject
from schemas.problems import Problem, warning
from schemas.settings.receiver_settings import ReceiverSettings

_SAMPLE_LINES = 8
_WHOLE = re.compile(r" *-?\d{1,9}|NA|", re.ASCII)
_DECIMAL = re.compile(r" *-?\d{1,9}(\.\d+)?|NA|", re.ASCII)
_ALWAYS_TEXT = {None, "other", "time", "date", "zone"}
_MEASURED = {"signal", "pulse_rate", "latitude", "longitude", "easting", "northing", "gps_age"}


@dataclass(frozen=True)
class Parts:
    """Every data line of a file is in a table or among the faults."""

    tables: list[tuple[Shape, pl.DataFrame]]
    """The cells of each kind of record."""
    faults: list[pl.DataFrame] = field(default_factory=list)
    """`source_line` and `reason`."""
    footer_records: int | None = None


def label_fields(columns: Columns) -> list[str]:
    """A distinct column name for each field: its role, or else its position."""
    return [f"{role}_{n}" if role in (None, "other") else role for n, role in enumerate(columns)]


def split_clean(source: Source, heading: Heading) -> Parts | None:
    """Read a file of one heading and one kind of record in a single pass; None for any other."""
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
    return Parts([(shape, cells.hstack([lines.alias("source_line")]))], [], footer_records)


def _kind_of(first: list[str], shape: Shape) -> Columns | None:
    if len(shape.kinds) == 1:
        return shape.kinds[0] if len(first) >= len(shape.kinds[0]) else None
    return next((columns for columns in shape.kinds if len(columns) == len(first)), None)


def _body(source: Source, heading: Heading) -> tuple[bytes, int | None]:
    """The text between the heading and any footers, and the number that the footers state."""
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
    body: bytes, shape: Shape, columns: Columns, sample: list[list[str]]
) -> pl.DataFrame | None:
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
    """A signal that starts in whole numbers mostly stays so, and those are quicker to read."""
    cells = {label: [row[n] for row in sample] for n, label in enumerate(label_fields(columns))}
    usual = {label: _dtype(role, cells[label]) for label, role in zip(cells, columns, strict=True)}
    is_whole = "signal" in cells and all(map(_WHOLE.fullmatch, cells["signal"]))
    return [usual | {"signal": pl.Int32()}, usual] if is_whole else [usual]


def _nulls_to_try(columns: Columns, sample: list[list[str]]) -> tuple[str | None, ...]:
    """Looking for NA in every cell takes a quarter of the time, and columns of text need not."""
    roles = {
        role for cells in sample for role, cell in zip(columns, cells, strict=True) if cell == "NA"
    }
    return (None, "NA") if roles <= {"other"} else ("NA",)


def _dtype(role: str | None, sample: list[str]) -> pl.DataType:
    if role in _MEASURED:
        return pl.Float64() if all(map(_DECIMAL.fullmatch, sample)) else pl.String()
    is_whole = role not in _ALWAYS_TEXT and all(map(_WHOLE.fullmatch, sample))
    return pl.Int32() if is_whole else pl.String()


def _is_complete(cells: pl.DataFrame, shape: Shape, columns: Columns) -> bool:
    """Short lines read as nulls. A repeated header fails only where some column is numeric."""
    least = shape.least_fields(columns)
    telling = cells.to_series(least - 1) if least else cells["frequency"]
    return not telling.has_nulls() and any(dtype.is_numeric() for dtype in cells.dtypes)


_TEXT, _LINE = pl.col("text"), pl.col("source_line")
_EMPTY_OR_REMARK = r"""^[\s\x00,;|"]*$|^\s*"?#\s|^```"""
_STARTS_WITH_A_NUMBER = r'^[\s"]*[0-9]'
_SEVERAL_NUMBERS = r'(?:[,;\t|][ "]*-?[0-9][^,;\t|]*){2}'
_LINES_AFTER_A_HEADING = 30


def split_untidy(
    source: Source, first: Heading, settings: ReceiverSettings, layouts: Sequence[DelimitedLayout]
) -> Parts:
    """Give each data line to the heading above it, and split it as that heading says."""
    lines = source.lines()
    headings = [first, *_later_headings(lines, first, settings, layouts)]
    lines, footer_records = _without_footers(lines, layouts)
    has_banner = _TEXT.str.contains_any(sorted({one.banner for one in layouts if one.banner}))
    lines = _data_lines(lines, headings, has_banner)
    is_joined = has_banner & (pl.col("heading") >= 0)
    blocks: list[tuple[Shape, pl.DataFrame]] = []
    faults = [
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
        found, misfits = _split_kinds(rows, shape)
        blocks += found
        faults.append(misfits)
    return Parts(blocks, faults, footer_records)


def _later_headings(
    lines: pl.DataFrame,
    first: Heading,
    settings: ReceiverSettings,
    layouts: Sequence[DelimitedLayout],
) -> Iterator[Heading]:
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
    patterns = [layout.footer.pattern for layout in layouts if layout.footer]
    if not patterns:
        return lines, None
    stated = pl.coalesce(_TEXT.str.extract(r"^\W*" + pattern, 1) for pattern in patterns)
    counts = lines.select(stated.cast(pl.Int64, strict=False)).to_series()
    return lines.filter(counts.is_null()), int(counts.sum()) if counts.count() else None


def _data_lines(
    lines: pl.DataFrame, headings: Sequence[Heading], has_banner: pl.Expr
) -> pl.DataFrame:
    """The lines that are or should be records, each with the number of its `heading`.

    Whatever lies between one download's last record and the next one's header is heading. Above
    the first header, only a line of the records' own form is taken for a record.
    """
    named_at = pl.Series([heading.named_at + 1 for heading in headings], dtype=pl.UInt32)
    records_from = pl.Series([0, *(heading.records_from for heading in headings)])
    lines = lines.filter(~_TEXT.str.contains(_EMPTY_OR_REMARK))
    number = named_at.search_sorted(lines["source_line"], "right").cast(pl.Int32)
    has_numbers = _TEXT.str.contains(_SEVERAL_NUMBERS) | (
        _TEXT.str.contains(NUMBER_CELL) & _TEXT.str.contains("[0-9]:[0-9]{2}")
    )
    starts_well = _TEXT.str.contains(_STARTS_WITH_A_NUMBER)
    last_record = pl.when(starts_well | has_numbers).then(_LINE).max().over("heading").fill_null(0)
    is_title = (pl.col("heading") < len(headings) - 1) & (last_record < _LINE)
    is_title |= has_banner & ~starts_well
    fields = (
        _TEXT.str.strip_chars_end(",;\t| ").str.count_matches(
            headings[0].shape.separator, literal=True
        )
        + 1
    )
    widest = max(map(len, headings[0].shape.kinds))
    is_stray = has_numbers & fields.is_between(widest - 3 * starts_well.cast(pl.Int32), widest)
    return (
        lines.with_columns(heading=number - 1)
        .filter(lines["source_line"] > records_from.gather(number))
        .filter(pl.when(pl.col("heading") < 0).then(is_stray).otherwise(~is_title))
    )


def _split_kinds(
    rows: pl.DataFrame, shape: Shape
) -> tuple[list[tuple[Shape, pl.DataFrame]], pl.DataFrame]:
    """Sort rows by their last filled field, since a spreadsheet pads short lines and trims long."""
    filled = pl.col("cells").list.join("\x1f").str.strip_chars_end("\x1f \t\x00")
    width = pl.col("width")
    rows = rows.with_columns(width=filled.str.count_matches("\x1f", literal=True) + 1)
    blocks = []
    for columns in shape.kinds:
        fits = width.is_between(shape.least_fields(columns), len(columns))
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
    """Whether a short line's last cells were left blank, and not cut off.

    It is so if most lines are as short, or if it has every separator and is not the last.
    """
    is_usual = 2 * pl.len().over("width") > pl.max_horizontal(pl.len(), 2)
    lacks_one = (pl.col("width") == len(columns) - 1) & (pl.col("cells").list.len() >= len(columns))
    is_followed = _LINE.shift(-1) == _LINE + 1
    return is_usual | (lacks_one & (is_followed.fill_null(False) | (lacks_one.sum() > 1)))


def _fields(columns: Columns) -> list[pl.Expr]:
    return [
        pl.col("cells").list.get(n, null_on_oob=True).str.strip_chars_start(" ").alias(label)
        for n, label in enumerate(label_fields(columns))
    ]


_TAIL_BYTES = 256 * 1024
_LINES_THAT_SHOW_A_HABIT = 20
_MORE_THAN_ANYONE_TYPES = 200
_TALLIES = ("nummort", "mortalitycount", "nummatch")
_NUMBER = re.compile(r"-?[\d.,:]*")


def is_cut(data: bytes, lines_above: int, shape: Shape) -> bool:
    """Judge the last line, given how many records stand above it.

    A receiver ends every line, so its last one is cut unless it could not have gone on. People
    often end a table without, so theirs is whole unless it falls short of the lines above.
    """
    text = data[-_TAIL_BYTES:].decode(errors="ignore").replace("\r", "")
    tail = text.split("\n")[1:-1][-lines_above - 1 :]
    if not tail or tail[-1].count('"') % 2:
        return True
    *above, last = ([cell.strip() for cell in split_line(line, shape.separator)] for line in tail)
    if shape.layout.writes_whole_lines:
        return not _cannot_go_on(last, shape)
    return _falls_short(last, above, shape)


def _cannot_go_on(last: list[str], shape: Shape) -> bool:
    columns = shape.kinds[-1]
    if len(last) != len(columns):
        return len(last) > len(columns)
    if last[-1] in ("NA", "0"):
        return True
    if not (shape.names and [*filter(None, shape.names)][-1] in _TALLIES and "count" in columns):
        return False
    tally, count = last[-1], last[columns.index("count")]
    # A tally of some of the decodes has no further digit if that would take it past them all.
    return tally.isdecimal() and count.isdecimal() and 10 * float(tally) > float(count)


def _falls_short(last: list[str], above: list[list[str]], shape: Shape) -> bool:
    columns, end = shape.kinds[0], last[-1]
    if len(last) < min([len(columns), *map(len, above)]):
        return True
    if len(last) > len(columns) or not _NUMBER.fullmatch(end):
        return False
    others = [cells[len(last) - 1] for cells in above if len(cells) >= len(last)]
    could_go_on = any(cell != end and cell.startswith(end) for cell in others)
    is_shortest = all(len(cell) > len(end) for cell in others)
    if len(others) >= _MORE_THAN_ANYONE_TYPES:
        return is_shortest or could_go_on
    if len(others) >= _LINES_THAT_SHOW_A_HABIT:
        return is_shortest or (could_go_on and end not in others)
    varies_in_length = columns[len(last) - 1] in ("count", "mortality_count", "other", None)
    is_weaker_than_any = columns[len(last) - 1] == "signal" and len(end.lstrip("-")) == 1
    has_no_end = bool(end) and is_shortest and bool(others) and not varies_in_length
    return has_no_end and (could_go_on or is_weaker_than_any)


def split_delimited(
    source: Source, settings: ReceiverSettings, layouts: Sequence[DelimitedLayout]
) -> Split:
    """Split a file whose first lines hold a heading: that of a plain table, or of a layout."""
    heading = first_heading(source.head, settings, layouts)
    if heading is None:
        raise ValueError(f"{source.name} has no heading, so it is not in a delimited format.")
    parts = split_clean(source, heading) or split_untidy(source, heading, settings, layouts)
    return Split(
        heading.shape.layout,
        [Block(shape.layout, cells, shape.is_in_utc) for shape, cells in parts.tables],
        parts.faults,
        parts.footer_records,
        tuple(_warnings(heading.shape, parts, source.name)),
        is_last_line_whole=source.is_whole or not _ends_in_cut_line(source, parts),
    )


def _ends_in_cut_line(source: Source, parts: Parts) -> bool:
    last = source.data.count(b"\n")
    return any(
        cells["source_line"][-1] == last and is_cut(source.data, cells.height - 1, shape)
        for shape, cells in parts.tables
    )


def _warnings(shape: Shape, parts: Parts, name: str) -> Iterator[Problem]:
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
