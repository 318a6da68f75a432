"""Lotek SRX600 and SRX800 text files, and SRX1200 files that were saved in that form.

Set-up blocks and events come first, each with the time at which it `changed:`. Then there is a
table for each kind of record: with or without a position, and with or without a sensor value.
Records name a channel, and the set-up blocks give each channel's frequency.
"""

import re
from collections.abc import Iterator

import polars as pl

from pipeline.ingest.receivers import aligned
from pipeline.ingest.receivers.aligned import TEXT, WORDS, AlignedColumn, Header
from pipeline.ingest.receivers.formats import lotek
from pipeline.ingest.receivers.formats.lotek_channels import (
    STAMP,
    look_up_frequencies,
    read_channel_tables,
)
from pipeline.ingest.receivers.layouts import Block, Layout, Source, Split
from pipeline.ingest.receivers.read_options import ReadOptions
from pipeline.ingest.text_files import refusal
from pipeline.wording import listed
from schemas.problems import Problem, warning
from schemas.settings.receiver_settings import ReceiverSettings

_SRX800 = Layout("Lotek SRX600 or SRX800", is_month_first=True, has_several_tables=True)
LAYOUTS = (_SRX800,)

_COLUMNS = (
    lotek.DATE,
    lotek.TIME,
    AlignedColumn("Channel|CHA", "channel"),
    lotek.FREQUENCY,
    lotek.GAIN,
    AlignedColumn("Tag ?ID|Code", "code"),
    AlignedColumn("Antenna|ANT", "antenna"),
    lotek.SIGNAL,
    AlignedColumn("Data Sensor Type", "other_sensor", rf"\S+ {WORDS}", may_be_blank=True),
    AlignedColumn("Data", "other_data"),
    lotek.POSITION,
)
_SETUP = re.compile(r"(?m)^\W*(?:Environment\W+History:|Active\W+scan[_\W]+table:)")
_SRX400 = re.compile(r"Code_log\W+data:")
_TAG_ID = re.compile(r"(?i)channel\W+tag\W+id\W+antenna\W+power")
_TITLE = r"^(?:\D.*:$|End of Data|\*{5}|changed: |SRX\d)"
_END = TEXT.str.starts_with("End of Data")


def matches(head: list[str], settings: ReceiverSettings) -> bool:
    """Tell whether the file has a set-up block, or was trimmed to its tables of records."""
    start = "\n".join(head)
    if _SETUP.search(start):
        return not _SRX400.search(start)
    headers = aligned.find_headers(head, _COLUMNS)
    return any(_is_of_records(h) and not h.has_more for h in headers) and bool(
        _TAG_ID.search(start)
    )


def split(source: Source, reading: ReadOptions) -> Split:
    """Split the records. Downloads that were pasted together each keep their own channels."""
    lines = aligned.read_words(source)
    headers = {
        text: header
        for text in aligned.likely_headers(lines)
        if (header := aligned.read_header(text, _COLUMNS)) and _is_of_records(header)
    }
    downloads = lines.with_columns(download=_END.cum_sum() - _END).partition_by(
        "download", include_key=False
    )
    parts = [_split_download(download, headers, source.name, reading) for download in downloads]
    faults = [fault for part in parts for fault in part.faults]
    if not headers and any(fault.height for fault in faults):
        message = "This Lotek file has records, but no known header above them."
        remedy = "Use the file as the receiver's program wrote it."
        raise refusal(source.name, message, remedy)
    problems = [problem for part in parts for problem in part.problems]
    return Split(
        _SRX800,
        [block for part in parts for block in part.blocks],
        faults,
        problems=(*dict.fromkeys(problems), *_warn_if_cut(downloads[-1], source.name)),
        is_last_line_whole=aligned.is_last_line_whole(source),
    )


def _is_of_records(header: Header) -> bool:
    return "code" in header.roles and len({"channel", "frequency"} & header.roles) == 1


def _split_download(
    lines: pl.DataFrame, headers: dict[str, Header], name: str, reading: ReadOptions
) -> Split:
    tables, setup = aligned.group_by_header(lines, list(headers), TEXT.str.contains(_TITLE))
    split_tables = [aligned.split_table(rows, headers[text]) for text, rows in tables.items()]
    faults = [aligned.reject_strays(setup), *(misfits for _, misfits in split_tables)]

    # The set-up's dates and the records' are read together, so that both take one order.
    stamps = setup.select("source_line", TEXT.str.extract_groups(STAMP)).unnest("text").drop_nulls()
    dated = pl.concat([stamps, *(cells.select(stamps.columns) for cells, _ in split_tables)])
    readings, problems = lotek.read_clock(dated, name, reading)
    times = dated.select("source_line", readings)

    def with_times(rows: pl.DataFrame) -> pl.DataFrame:
        return rows.join(times, on="source_line", how="left", maintain_order="left")

    channel_tables = read_channel_tables(with_times(setup))
    blocks, bare_channels = [], set[str]()
    for cells in (lotek.in_shared_terms(with_times(cells)) for cells, _ in split_tables):
        if "channel" in cells and channel_tables:
            cells, unknown = look_up_frequencies(cells, channel_tables)
            faults.append(unknown)
        elif "channel" in cells:
            bare_channels |= set(cells["channel"].unique())
            cells = cells.rename({"channel": "frequency"})
        blocks.append(Block(_SRX800, _with_sensor_named_first(cells)))
    problems += _warn_of_bare_channels(bare_channels, name, reading)
    return Split(_SRX800, blocks, faults, problems=tuple(problems))


def _with_sensor_named_first(cells: pl.DataFrame) -> pl.DataFrame:
    """Write "1.00 MOTION/ACT" as "MOTION/ACT 1", whether or not a spreadsheet trimmed its zeros."""
    if "other_sensor" not in cells:
        return cells
    trimmed = pl.col("other_sensor").str.replace(r"^(-?\d+)(?:[.,]0*|([.,]\d*?)0*) ", "${1}${2} ")
    return cells.with_columns(trimmed.str.replace(r"^(\S+) (.*)$", "${2} ${1}"))


def _warn_of_bare_channels(
    channels: set[str], name: str, reading: ReadOptions
) -> Iterator[Problem]:
    """Channel numbers can stand for frequencies, if the tags table uses them too."""
    if channels and channels.isdisjoint(map(str, reading.frequencies)):
        yield warning(
            "It has no channel table, so its channel numbers "
            f"({listed(sorted(channels), most=4)}) were read in place of frequencies.",
            'Use the whole file, with its "Active scan_table", or give each tag\'s channel number '
            "as its frequency in the tags table.",
            name,
        )


def _warn_if_cut(download: pl.DataFrame, name: str) -> Iterator[Problem]:
    has_setup = TEXT.str.contains("^Environment History:").any()
    if download.select(has_setup & ~_END.any()).item():
        message = 'Its last line, "End of Data", is missing, so the file may be cut off.'
        yield warning(message, "Copy it again if a longer one exists.", name)
