"""Convert Lotek channel numbers to frequencies.

A file may have several channel tables. Each record uses the one in effect when it was logged.
"""

import re
from dataclasses import dataclass, field
from datetime import datetime
from itertools import pairwise

import polars as pl

from pipeline.ingest.values import SHORT_KHZ_LIMIT, parse_frequency

TIMESTAMP_LINE = r"(?i)^changed: (?<date>\S+) (?<time>\S+)"
"""Matches the line that gives the time of a set-up block or an event."""

_TABLE = re.compile(r"(?i)Active scan[_ ]table:")
_TABLE_ROW = re.compile(r"(\d{1,4}) (\d{2,3}(?:[.,]\d+)?)(?: .*)?", re.ASCII)
_CHANNEL_CHANGE = re.compile(r"(?i)Channel: (\d{1,4}) Freq: (\d{2,3}(?:[.,]\d+)?)", re.ASCII)
_CONFLICT = -1
_LOOKUP_SCHEMA = pl.Schema({"period": pl.UInt32(), "channel": pl.Int32(), "frequency": pl.Int32()})


@dataclass
class ChannelTable:
    """The frequency of each channel in kilohertz, in effect from `start` until `end`."""

    start: datetime
    end: datetime = datetime.max
    khz: dict[int, int] = field(default_factory=dict)


def read_channel_tables(setup: pl.DataFrame) -> list[ChannelTable]:
    """Read the channel tables from the `text` of the set-up lines.

    Lines that state a time have it in `clock_time`. A table ends at the first later time that
    appears once the next table has begun. If the clock was set back, two tables can overlap.
    """
    tables: list[ChannelTable] = []
    replaced: list[ChannelTable] = []
    now, is_in_table = datetime.min, False
    for text, stamp in setup.select("text", "clock_time").iter_rows():
        now = stamp or now
        row = _TABLE_ROW.fullmatch(text) if is_in_table else None
        change = _CHANNEL_CHANGE.match(text)
        if _TABLE.match(text) or (change and tables):
            replaced += tables[-1:]
            tables.append(ChannelTable(now, khz=dict(tables[-1].khz) if change else {}))
        for table in replaced:
            if table.start <= now:
                table.end = now
        replaced = [table for table in replaced if table.start > now]
        if tables and (found := row or change):
            khz = parse_frequency(f"{found[2]} MHz")
            if khz is not None and khz >= SHORT_KHZ_LIMIT:
                tables[-1].khz[int(found[1])] = khz
        if _TABLE.match(text) or text.endswith(":"):
            is_in_table = bool(_TABLE.match(text))
    if tables:  # The first table also serves for any records that are older than them all.
        tables.append(ChannelTable(datetime.min, min(t.start for t in tables), tables[0].khz))
    return tables


def look_up_frequencies(
    cells: pl.DataFrame, tables: list[ChannelTable]
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Replace `channel` with `frequency`. Return those records, and the rejected lines.

    Receivers sometimes log a channel that the current table does not list. Its frequency then comes
    from the file's other tables. A record is rejected if the tables that apply disagree.
    """
    edges = sorted({datetime.min, datetime.max, *(t for x in tables for t in (x.start, x.end))})
    at_any_time, rows = _merge_tables(tables), []
    for period, (start, end) in enumerate(pairwise(edges), 1):
        in_force = _merge_tables(
            [table for table in tables if table.start <= start and end <= table.end]
        )
        rows += [(period, channel, khz) for channel, khz in (at_any_time | in_force).items()]
    periods = pl.Series(edges[:-1], dtype=pl.Datetime("us")).search_sorted(
        cells["clock_time"].fill_null(datetime.min), "right"
    )
    found = cells.with_columns(
        period=periods, written="channel", channel=pl.col("channel").cast(pl.Int32, strict=False)
    ).join(
        pl.DataFrame(rows, _LOOKUP_SCHEMA, orient="row"),
        on=["period", "channel"],
        how="left",
        maintain_order="left",
    )
    # A record without a time is rejected for that reason later.
    is_read = (pl.col("frequency") != _CONFLICT).fill_null(False) | pl.col("clock_time").is_null()
    why = (
        pl.when(pl.col("frequency").is_null())
        .then(pl.lit("is in none of the file's channel tables"))
        .otherwise(pl.lit("could be either of two frequencies at that time"))
    )
    bad_lines = found.filter(~is_read).select(
        "source_line", reason=pl.format("channel {} {}", pl.col("written").str.head(10), why)
    )
    return found.filter(is_read).drop("period", "channel", "written"), bad_lines


def _merge_tables(tables: list[ChannelTable]) -> dict[int, int]:
    """Merge channel tables into one, marking the channels on which they disagree."""
    merged: dict[int, int] = {}
    for table in tables:
        for channel, khz in table.khz.items():
            merged[channel] = khz if merged.get(channel, khz) == khz else _CONFLICT
    return merged
