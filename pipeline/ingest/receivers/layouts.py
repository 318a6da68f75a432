"""Define what a receiver format must provide, and the containers that it uses.

The formats themselves are in `formats/`. A format only splits lines into cells. Parsing times and
values, correcting clocks and matching tags are done the same way for all formats.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import polars as pl

from pipeline.ingest.receivers.read_options import ReadOptions
from schemas.problems import Problem
from schemas.settings.receiver_settings import ReceiverSettings


@dataclass(frozen=True)
class Layout:
    """One arrangement of columns, with facts about the receiver that writes it."""

    name: str
    is_month_first: bool = False
    """Dates are written month first, whatever the study's `date_order`."""
    may_be_typed: bool = False
    """A person may have typed it: a date may lack its time, and 150 may mean 150.000 MHz."""
    logs_positions_alone: bool = False
    """A line without a frequency and a code is the receiver's position, not a mistake."""
    resets_to_new_year: bool = False
    """The clock falls back to 1 January when the receiver loses power."""
    has_several_tables: bool = False
    """Each kind of record has its own table, so times restart from one table to the next."""
    memory: Mapping[str, int] | None = field(default=None, compare=False)
    """How many records a "tower" and a "survey" receiver hold before overwriting the oldest."""


@dataclass(frozen=True)
class Source:
    """A receiver file as UTF-8 text."""

    name: str
    data: bytes
    """Its lines end in a line feed, perhaps after a carriage return."""
    head: list[str]
    """Its first lines."""
    ends_in_newline: bool = True
    """False if the file did not end in a newline, so its last line may have been cut off."""
    problems: tuple[Problem, ...] = ()

    def lines(self) -> pl.DataFrame:
        """Return the `source_line`, counted from 1, and the `text` of every line."""
        return pl.read_lines(
            self.data, name="text", row_index_name="source_line", row_index_offset=1
        )


@dataclass(frozen=True)
class Block:
    """Lines of one kind, as a table with `source_line` and a column for each role.

    The roles are listed in `columns.py`, and their columns may hold numbers or text. Any further
    values go in `other_1`, `other_2` and so on. A format that parses its own times puts them in
    `clock_time`.
    """

    layout: Layout
    cells: pl.DataFrame
    is_in_utc: bool = False


@dataclass(frozen=True)
class Split:
    """A file split into cells. Every data line is in a block or in `bad_lines`."""

    layout: Layout
    blocks: list[Block]
    bad_lines: list[pl.DataFrame] = field(default_factory=list)
    """The `source_line` and `reason` of each rejected line."""
    footer_records: int | None = None
    problems: tuple[Problem, ...] = ()
    is_last_line_complete: bool = False
    """True if a last line with no newline can be trusted. Otherwise that line is rejected."""


class ReceiverFormat(Protocol):
    """The three names that a module in `formats/` defines."""

    @property
    def LAYOUTS(self) -> Sequence[Layout]:  # noqa: N802 - a module's constant
        """The layouts that this format reads."""

    def matches(self, head: list[str], settings: ReceiverSettings) -> bool:
        """Tell whether a file that starts with these lines is in this format."""

    def split(self, source: Source, options: ReadOptions) -> Split:
        """Split the file into cells. Raise InputError if none of it can be read."""


def reject(lines: pl.DataFrame, reason: str) -> pl.DataFrame:
    """Mark these lines as rejected, all for the same reason."""
    return lines.select("source_line", reason=pl.lit(reason))
