"""Reading a heading: which layout follows, with what columns and separator, from which line."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from pipeline.ingest.csv_text import SEPARATORS, split_line
from pipeline.ingest.find_table import is_comment
from pipeline.ingest.receivers.columns import (
    Columns,
    column_key,
    is_enough,
    name_columns,
    with_standard_dates,
)
from pipeline.ingest.receivers.layouts import Layout
from schemas.settings.receiver_settings import ReceiverSettings

NUMBER_CELL = r"""(?:^|[,;\t|])[ "]*-?[0-9][0-9.:/ -]*[ "]*(?:[,;\t|]|$)"""
"""Found in every record, and in no header."""

_MOST_COLUMNS = 200
_NUMBER = re.compile(r"\s*-?\d[\d.,:/ T-]*")
_DATE = re.compile(r"\s*\d+[-/.]\w+[-/.]\d+")
_OF_A_TAG = {"frequency", "code", "code_and_mortality", "signal"}
_TALLIES = {"count", "mortality_count", "pulse_rate"}


@dataclass(frozen=True)
class DelimitedLayout(Layout):
    """A layout with a header line has `names`. One without has a `marker` and `kinds`."""

    names: str = ""
    """Column names that its header has, as `column_key` spells them."""
    marker: re.Pattern[str] | None = None
    """A line of its heading."""
    kinds: tuple[Columns, ...] = ()
    """The columns of each kind of record that may follow the marker."""
    heading_lines: int = 0
    """Lines after the marker that are heading, unless they are plainly records."""
    banner: str | None = None
    """Words in the first line of every download."""
    footer: re.Pattern[str] | None = None
    """A line that counts records."""
    writes_whole_lines: bool = False
    """The receiver fills every field and ends every line."""


PLAIN = DelimitedLayout("plain table", may_be_typed=True)
"""Any other header that names a time and a frequency."""

FROM_SETTINGS = DelimitedLayout("columns from study.toml", may_be_typed=True)


@dataclass(frozen=True)
class Shape:
    """How the lines under one heading are laid out."""

    layout: DelimitedLayout
    separator: str
    kinds: tuple[Columns, ...]
    names: tuple[str, ...] = ()

    @property
    def is_in_utc(self) -> bool:
        """Whether the header says that its times are UTC."""
        named = dict(zip(self.kinds[0], self.names, strict=False))
        return bool(re.search("utc|gmt", named.get("time", "")))

    def least_fields(self, columns: Columns) -> int:
        """The fields that a whole record must fill. A person may leave the last ones out."""
        if len(self.kinds) > 1:
            return len(columns)
        if self.layout is PLAIN:
            return 0
        is_aerial = "latitude" in columns or "easting" in columns
        needed = (
            _OF_A_TAG if is_aerial or not self.layout.writes_whole_lines else _OF_A_TAG | _TALLIES
        )
        return _last_of(needed, columns)

    def tag_fields(self, columns: Columns) -> int:
        """The fields up to the last that tells which tag was heard, and how well."""
        least = self.least_fields(columns)
        return least if len(self.kinds) > 1 else min(least, _last_of(_OF_A_TAG, columns))


@dataclass(frozen=True)
class Heading:
    """A shape, and where it starts. Lines are counted from 0."""

    shape: Shape
    named_at: int
    """The header, or the line that marks a layout without one."""
    records_from: int


def first_heading(
    lines: Sequence[str], settings: ReceiverSettings, layouts: Sequence[DelimitedLayout]
) -> Heading | None:
    """The heading above a file's first record, given the file's first lines."""
    for at in range(len(lines)):
        if heading := heading_at(lines, at, settings, layouts):
            above_records = range(at + 1, heading.records_from)
            headers = (heading_at(lines, later, settings, layouts) for later in above_records)
            return next(filter(None, headers), heading)
    if is_enough(settings.column_order):
        separator = _separator_of(lines)
        starts = (n for n, line in enumerate(lines) if is_record(split_line(line, separator), 3))
        if (start := next(starts, None)) is not None:
            return Heading(Shape(FROM_SETTINGS, separator, (settings.column_order,)), -1, start)
    return None


def heading_at(
    lines: Sequence[str], at: int, settings: ReceiverSettings, layouts: Sequence[DelimitedLayout]
) -> Heading | None:
    """The heading that one line names, if it is a header or a layout's marker."""
    shape = _marked(lines, at, layouts) or _headed(lines[at], settings, layouts)
    if shape is None:
        return None
    start = at + 1
    while start < len(lines) and _is_filler(lines[start], start - at, shape):
        start += 1
    if start < len(lines) and _DATE.match(lines[start].lstrip('"')):
        kinds = tuple(_as_dated(columns) for columns in shape.kinds)
        shape = Shape(shape.layout, shape.separator, kinds, shape.names)
    return Heading(shape, at, start)


def is_record(cells: Sequence[str], least_numbers: int) -> bool:
    """Whether a line holds that many numbers, as a record would."""
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) >= least_numbers


def _marked(lines: Sequence[str], at: int, layouts: Sequence[DelimitedLayout]) -> Shape | None:
    for layout in layouts:
        if layout.marker and layout.marker.search(lines[at]):
            return Shape(layout, _separator_of(lines[at + 1 : at + 30]), layout.kinds)
    return None


def _headed(
    line: str, settings: ReceiverSettings, layouts: Sequence[DelimitedLayout]
) -> Shape | None:
    if re.search(NUMBER_CELL, line):
        return None
    for separator in sorted(SEPARATORS, key=line.count, reverse=True):
        if not line.count(separator) > 0:
            break
        header = split_line(line.lstrip("#"), separator)[:_MOST_COLUMNS]
        columns = name_columns(header, settings.columns)
        if is_enough(columns) and not (is_comment(header) or line.startswith("# ")):
            keys = tuple(map(column_key, header))
            fits = (one for one in layouts if one.names and set(one.names.split()) <= set(keys))
            return Shape(next(fits, PLAIN), separator, (columns,), keys)
    return None


def _separator_of(lines: Sequence[str]) -> str:
    records = "".join(line.rstrip(SEPARATORS) for line in lines if line.lstrip(' "')[:1].isdigit())
    return max(SEPARATORS, key=records.count)


def _is_filler(line: str, lines_below: int, shape: Shape) -> bool:
    if not line.strip(SEPARATORS + ' "'):
        return True
    footer = shape.layout.footer
    if lines_below > shape.layout.heading_lines or (footer and footer.search(line)):
        return False
    starts_with_a_number = line.lstrip(' "')[:1].isdigit()
    return not (starts_with_a_number and line.count(shape.separator) >= 5)


def _last_of(roles: set[str], columns: Columns) -> int:
    return max(n for n, role in enumerate(columns, 1) if role in roles)


def _as_dated(columns: Columns) -> Columns:
    return with_standard_dates(columns) if columns[0] == "year" else columns
