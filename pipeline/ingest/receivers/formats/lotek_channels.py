"""The frequency of each Lotek channel, from the channel table in force at a record's time."""

import re
from dataclasses import dataclass, field
from datetime import datetime
from itertools import pairwise

import polars as pl

from pipeline.ingest.values import SHORT_FORMS, parse_frequency

STAMP = r"(?i)^changed: (?<date>\S+) (?<time>\S+)"
"""The line that dates a set-up block or an event."""

_TABLE = re.compile(r"(?i)Active scan[_ ]table:")
_TABLE_ROW = re.compile(r"(\d{1,4}) (\d{2,3}(?:[.,]\d+)?)(?: .*)?", re.ASCII)
_CHANNEL_CHANGE = re.compile(r"(?i)Channel: (\d{1,4}) Freq: (\d{2,3}(?:[.,]\d+)?)", re.ASCII)
_DISPUTED = -1
_IN_FORCE = pl.Schema({"period": pl.UInt32(), "channel": pl.Int32(), "frequency": pl.Int32()})


@dataclass
class ChannelTable:
    """Kilohertz by channel number, from `start` until just before `end`."""

    start: datetime
    end: datetime = datetime.max
    khz: dict[int, int] = field(default_factory=dict)


def read_channel_tables(setup: pl.DataFrame) -> list[ChannelTable]:
    """Read the tables from the `text` of the lines that are not records.

    Each line that gives a time has it as its `reading`. A table ends at the first later time that
    is given after the next table begins. If the clock was set back in between, the two overlap.
    """
    tables: list[ChannelTable] = []
    replaced: list[ChannelTable] = []
    now, is_in_table = datetime.min, False
    for text, stamp in setup.select("text", "reading").iter_rows():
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
            if khz is not None and khz >= SHORT_FORMS:
                tables[-1].khz[int(found[1])] = khz
        if _TABLE.match(text) or text.endswith(":"):
            is_in_table = bool(_TABLE.match(text))
    if tables:  # The first table also serves for any records that are older than them all.
        tables.append(ChannelTable(datetime.min, min(t.start for t in tables), tables[0].khz))
    return tables


def look_up_frequencies(
    cells: pl.DataFrame, tables: list[ChannelTable]
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Replace each record's `channel` with its `frequency`. Return those records, and the faults.

    Receivers sometimes log a channel that the table in force does not list. The file's other
    tables then give its frequency. A record is rejected if the tables that apply to it disagree.
    """
    edges = sorted({datetime.min, datetime.max, *(t for x in tables for t in (x.start, x.end))})
    at_any_time, rows = _agreed(tables), []
    for period, (start, end) in enumerate(pairwise(edges), 1):
        in_force = _agreed([table for table in tables if table.start <= start and end <= table.end])
        rows += [(period, channel, khz) for channel, khz in (at_any_time | in_force).items()]
    periods = pl.Series(edges[:-1], dtype=pl.Datetime("us")).search_sorted(
        cells["reading"].fill_null(datetime.min), "right"
    )
    found = cells.with_columns(
        period=periods, written="channel", channel=pl.col("channel").cast(pl.Int32, strict=False)
    ).join(
        pl.DataFrame(rows, _IN_FORCE, orient="row"),
        on=["period", "channel"],
        how="left",
        maintain_order="left",
    )
    # A record without a time is rejected for that reason later.
    is_read = (pl.col("frequency") != _DISPUTED).fill_null(False) | pl.col("reading").is_null()
    why = (
        pl.when(pl.col("frequency").is_null())
        .then(pl.lit("is in none of the file's channel tables"))
        .otherwise(pl.lit("could be either of two frequencies at that time"))
    )
    faults = found.filter(~is_read).select(
        "source_line", reason=pl.format("channel {} {}", pl.col("written").str.head(10), why)
    )
    return found.filter(is_read).drop("period", "channel", "written"), faults


def _agreed(tables: list[ChannelTable]) -> dict[int, int]:
    """Return the frequency of each channel that any of these tables lists."""
    agreed: dict[int, int] = {}
    for table in tables:
        for channel, khz in table.khz.items():
            agreed[channel] = khz if agreed.get(channel, khz) == khz else _DISPUTED
    return agreed
