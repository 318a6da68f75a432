"""Splitting a file line by line: one with several headings, mixed records or damaged lines."""

from collections.abc import Iterator, Sequence

import polars as pl

from pipeline.ingest.delimited import split_rows
from pipeline.ingest.receivers.columns import Columns
from pipeline.ingest.receivers.delimited.cells import Parts, label_fields
from pipeline.ingest.receivers.delimited.headings import (
    NUMBER_CELL,
    DelimitedLayout,
    Heading,
    Shape,
    heading_at,
)
from pipeline.ingest.receivers.layouts import Source, reject
from schemas.settings.receivers import ReceiverSettings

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
