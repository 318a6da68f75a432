"""Read the heading of a delimited file to find its layout, columns and separator.

The heading is all the lines above the records. The header is the one line that names the columns.
Some layouts have no header, and are recognised by another line of the heading.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from pipeline.ingest.csv_text import SEPARATORS, split_line
from pipeline.ingest.find_table import is_comment
from pipeline.ingest.receivers.columns import (
    Columns,
    column_key,
    has_time_and_frequency,
    name_columns,
    with_standard_dates,
)
from pipeline.ingest.receivers.layouts import Layout
from schemas.settings.receiver_settings import ReceiverSettings

NUMBER_CELL = r"""(?:^|[,;\t|])[ "]*-?[0-9][0-9.:/ -]*[ "]*(?:[,;\t|]|$)"""
"""Matches a cell that holds a number. Every record has such a cell, and no header does."""

_MAX_COLUMNS = 200
_NUMBER = re.compile(r"\s*-?\d[\d.,:/ T-]*")
_DATE = re.compile(r"\s*\d+[-/.]\w+[-/.]\d+")
_TAG_ROLES = {"frequency", "code", "code_and_mortality", "signal"}
_COUNT_ROLES = {"count", "mortality_count", "pulse_rate"}


@dataclass(frozen=True)
class DelimitedLayout(Layout):
    """A layout of a delimited file.

    A layout with a header sets `names`. A layout without one sets `marker` and `kinds`.
    """

    names: str = ""
    """Column names that its header has, as `column_key` spells them."""
    marker: re.Pattern[str] | None = None
    """Matches the line of the heading that identifies this layout."""
    kinds: tuple[Columns, ...] = ()
    """The columns of each kind of record that may follow the marker."""
    heading_lines: int = 0
    """How many lines after the marker belong to the heading, unless they are clearly records."""
    banner: str | None = None
    """Words in the first line of every download."""
    footer: re.Pattern[str] | None = None
    """Matches a line that states the number of records."""
    writes_complete_lines: bool = False
    """True if the receiver fills every field and ends every line with a newline."""


PLAIN = DelimitedLayout("plain table", may_be_typed=True)
"""The layout of any other file whose header names a time and a frequency."""

FROM_SETTINGS = DelimitedLayout("columns from study.toml", may_be_typed=True)


@dataclass(frozen=True)
class RecordShape:
    """The layout, separator and columns of the records under one heading."""

    layout: DelimitedLayout
    separator: str
    kinds: tuple[Columns, ...]
    names: tuple[str, ...] = ()

    @property
    def is_in_utc(self) -> bool:
        """Whether the header says that its times are UTC."""
        named = dict(zip(self.kinds[0], self.names, strict=False))
        return bool(re.search("utc|gmt", named.get("time", "")))

    def min_fields(self, columns: Columns) -> int:
        """Return how many fields a complete record must fill.

        Optional fields at the end may be left out of a table that a person typed.
        """
        if len(self.kinds) > 1:
            return len(columns)
        if self.layout is PLAIN:
            return 0
        is_aerial = "latitude" in columns or "easting" in columns
        needed = (
            _TAG_ROLES
            if is_aerial or not self.layout.writes_complete_lines
            else _TAG_ROLES | _COUNT_ROLES
        )
        return _last_position(needed, columns)

    def tag_fields(self, columns: Columns) -> int:
        """Return how many fields it takes to reach the frequency, the code and the signal."""
        least = self.min_fields(columns)
        return least if len(self.kinds) > 1 else min(least, _last_position(_TAG_ROLES, columns))


@dataclass(frozen=True)
class Heading:
    """A heading's position in a file, and the shape of its records. Lines count from 0."""

    shape: RecordShape
    header_line: int
    """The line of the header, or of the marker if the layout has no header."""
    records_from: int


def first_heading(
    lines: Sequence[str], settings: ReceiverSettings, layouts: Sequence[DelimitedLayout]
) -> Heading | None:
    """Find the heading above the first record, given the first lines of a file."""
    for at in range(len(lines)):
        if heading := heading_at(lines, at, settings, layouts):
            above_records = range(at + 1, heading.records_from)
            headers = (heading_at(lines, later, settings, layouts) for later in above_records)
            return next(filter(None, headers), heading)
    if has_time_and_frequency(settings.column_order):
        separator = _separator_of(lines)
        starts = (n for n, line in enumerate(lines) if is_record(split_line(line, separator), 3))
        if (start := next(starts, None)) is not None:
            return Heading(
                RecordShape(FROM_SETTINGS, separator, (settings.column_order,)), -1, start
            )
    return None


def heading_at(
    lines: Sequence[str], at: int, settings: ReceiverSettings, layouts: Sequence[DelimitedLayout]
) -> Heading | None:
    """Read the heading at line `at`. Return None if that line is not a header or a marker."""
    shape = _shape_from_marker(lines, at, layouts) or _shape_from_header(
        lines[at], settings, layouts
    )
    if shape is None:
        return None
    start = at + 1
    while start < len(lines) and _is_before_records(lines[start], start - at, shape):
        start += 1
    if start < len(lines) and _DATE.match(lines[start].lstrip('"')):
        kinds = tuple(_with_date_column(columns) for columns in shape.kinds)
        shape = RecordShape(shape.layout, shape.separator, kinds, shape.names)
    return Heading(shape, at, start)


def is_record(cells: Sequence[str], min_numbers: int) -> bool:
    """Tell whether a line has enough numeric cells to be a record."""
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) >= min_numbers


def _shape_from_marker(
    lines: Sequence[str], at: int, layouts: Sequence[DelimitedLayout]
) -> RecordShape | None:
    """Return the shape of the layout whose marker is on this line, if there is one."""
    for layout in layouts:
        if layout.marker and layout.marker.search(lines[at]):
            return RecordShape(layout, _separator_of(lines[at + 1 : at + 30]), layout.kinds)
    return None


def _shape_from_header(
    line: str, settings: ReceiverSettings, layouts: Sequence[DelimitedLayout]
) -> RecordShape | None:
    """Return the shape that this line describes, if it is a header."""
    if re.search(NUMBER_CELL, line):
        return None
    for separator in sorted(SEPARATORS, key=line.count, reverse=True):
        if not line.count(separator) > 0:
            break
        header = split_line(line.lstrip("#"), separator)[:_MAX_COLUMNS]
        columns = name_columns(header, settings.columns)
        if has_time_and_frequency(columns) and not (is_comment(header) or line.startswith("# ")):
            keys = tuple(map(column_key, header))
            fits = (one for one in layouts if one.names and set(one.names.split()) <= set(keys))
            return RecordShape(next(fits, PLAIN), separator, (columns,), keys)
    return None


def _separator_of(lines: Sequence[str]) -> str:
    """Return the commonest separator in the lines that start with a digit."""
    records = "".join(line.rstrip(SEPARATORS) for line in lines if line.lstrip(' "')[:1].isdigit())
    return max(SEPARATORS, key=records.count)


def _is_before_records(line: str, lines_below: int, shape: RecordShape) -> bool:
    """Tell whether a line below the header or marker is blank or still part of the heading."""
    if not line.strip(SEPARATORS + ' "'):
        return True
    footer = shape.layout.footer
    if lines_below > shape.layout.heading_lines or (footer and footer.search(line)):
        return False
    starts_with_a_number = line.lstrip(' "')[:1].isdigit()
    return not (starts_with_a_number and line.count(shape.separator) >= 5)


def _last_position(roles: set[str], columns: Columns) -> int:
    """Return the position, counted from 1, of the last column with one of these roles."""
    return max(n for n, role in enumerate(columns, 1) if role in roles)


def _with_date_column(columns: Columns) -> Columns:
    return with_standard_dates(columns) if columns[0] == "year" else columns
