"""A receiver file's data lines as columns, by one typed pass where the file is clean."""

import re
from dataclasses import dataclass, field
from itertools import product

import polars as pl

from pipeline.ingest.delimited import SEPARATORS, split_line
from pipeline.ingest.receivers.columns import Columns
from pipeline.ingest.receivers.delimited.headings import Heading, Shape, is_record
from pipeline.ingest.receivers.layouts import Source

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
