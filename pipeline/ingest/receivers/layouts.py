"""What every receiver format provides: its layouts, and a file's lines split into cells.

The formats themselves are in `formats/`. Reading times and values, rejecting lines, correcting
clocks and matching tags are the same for all of them.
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
    """One way of laying out records, and what is known about the receiver that writes it."""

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
    """Records are sorted into tables by kind, so time steps back from one table to the next."""
    memory: Mapping[str, int] | None = field(default=None, compare=False)
    """The records that a "tower" and a "survey" receiver hold before they overwrite the oldest."""


@dataclass(frozen=True)
class Source:
    """A receiver file as UTF-8 text."""

    name: str
    data: bytes
    """Its lines end in a line feed, perhaps after a carriage return."""
    head: list[str]
    """Its first lines."""
    is_whole: bool = True
    """False if the last line had no ending, and so may have been cut off."""
    problems: tuple[Problem, ...] = ()

    def lines(self) -> pl.DataFrame:
        """Return the `source_line`, counted from 1, and the `text` of every line."""
        return pl.read_lines(
            self.data, name="text", row_index_name="source_line", row_index_offset=1
        )


@dataclass(frozen=True)
class Block:
    """Lines of one kind: `source_line`, and a column of numbers or of text for each role.

    The roles are those of `columns.py`. Further values go in `other_1`, `other_2` and so on. A
    format that has already read its times gives them as `reading`.
    """

    layout: Layout
    cells: pl.DataFrame
    is_in_utc: bool = False


@dataclass(frozen=True)
class Split:
    """A file's data lines. Every one is in a block or among the faults."""

    layout: Layout
    blocks: list[Block]
    faults: list[pl.DataFrame] = field(default_factory=list)
    """`source_line` and `reason`."""
    footer_records: int | None = None
    problems: tuple[Problem, ...] = ()
    is_last_line_whole: bool = False
    """True if a last line without an ending can be trusted. Otherwise it is rejected."""


class ReceiverFormat(Protocol):
    """The three names that a module in `formats/` defines."""

    @property
    def LAYOUTS(self) -> Sequence[Layout]:  # noqa: N802 - a module's constant
        """The layouts that it reads."""

    def matches(self, head: list[str], settings: ReceiverSettings) -> bool:
        """Tell whether a file that starts with these lines is in this format."""

    def split(self, source: Source, reading: ReadOptions) -> Split:
        """Split the file into cells. Raise InputError if none of it can be read."""


def reject(lines: pl.DataFrame, reason: str) -> pl.DataFrame:
    """Return these lines as faults, all for one reason."""
    return lines.select("source_line", reason=pl.lit(reason))
