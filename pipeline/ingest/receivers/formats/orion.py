"""Read Sigma Eight Orion downloads, which have one header and then a line for each decode.

Date         Time       Site   Ant   Freq     Type     Code  Power
2022-07-03   13:00:05     3     1   151.240   LOTEK     21    -97
"""

import re

import polars as pl

from pipeline.ingest.receivers import aligned
from pipeline.ingest.receivers.aligned import TEXT, AlignedColumn, Header
from pipeline.ingest.receivers.layouts import Block, Layout, Source, Split
from pipeline.ingest.receivers.read_options import ReadOptions
from schemas.settings.receiver_settings import ReceiverSettings

_ORION = Layout("Sigma Eight Orion")
LAYOUTS = (_ORION,)

_COLUMNS = (
    AlignedColumn("Date", "date"),
    AlignedColumn("Time", "time"),
    AlignedColumn("Site", "receiver_site"),
    AlignedColumn("Ant", "antenna"),
    AlignedColumn("Freq", "frequency"),
    AlignedColumn("Type", "_type"),
    AlignedColumn("Code", "code"),
    AlignedColumn("Power", "signal"),
)
_ROW = re.compile(r"\S+ \S+(?: [AP]M)? \d+ \d+ .*(?: -?\d+ -\d+|STATUS.*| 0)")


def matches(head: list[str], settings: ReceiverSettings) -> bool:
    """Tell whether the file has Orion's header.

    A person may type the same header, and put a station's name under Site. So a table with
    separators must have Orion's rows too, or else it is read as a plain table.
    """
    if not any(map(_is_orion, aligned.find_headers(head, _COLUMNS))):
        return False
    rows = [line.strip('\t,;" ') for line in head if aligned.as_words(line)[:1].isdigit()]
    separated = [row for row in rows if re.search("[\t,;]", row)]
    is_mostly_aligned = 2 * len(separated) < len(rows)
    return is_mostly_aligned or all(_ROW.fullmatch(aligned.as_words(row)) for row in separated)


def split(source: Source, options: ReadOptions) -> Split:
    """Split the detections. The receiver's status lines are neither records nor rejects."""
    lines = aligned.read_words(source).filter(~TEXT.str.contains(" STATUS(?: |$)"))
    headers = {
        text: header
        for text in aligned.likely_headers(lines)
        if (header := aligned.read_header(text, _COLUMNS)) and _is_orion(header)
    }
    tables, outside = aligned.group_by_header(lines, list(headers), is_title=pl.lit(False))
    blocks, bad_lines = [], [aligned.reject_outside_tables(outside)]
    for text, rows in tables.items():
        cells, rejected = aligned.split_table(rows, headers[text])
        time = pl.concat_str("date", "time", separator=" ")
        cells = cells.with_columns(time=time, frequency=aligned.restore_decimals()).drop("date")
        blocks.append(Block(_ORION, cells))
        bad_lines.append(rejected)
    return Split(
        _ORION, blocks, bad_lines, is_last_line_complete=aligned.is_last_line_complete(source)
    )


def _is_orion(header: Header) -> bool:
    """Tell whether a header has Orion's columns in order. Some firmware leaves out Type."""
    in_order = [column for column in _COLUMNS if column.role in header.roles | {"_type"}]
    is_complete = len(in_order) == len(_COLUMNS) and not header.has_extra_columns
    return is_complete and list(header.columns) == [c for c in in_order if c in header.columns]
