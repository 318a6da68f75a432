"""Read Lotek SRX600 and SRX800 text files, and SRX1200 files saved in that format.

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
    TIMESTAMP_LINE,
    look_up_frequencies,
    read_channel_tables,
)
from pipeline.ingest.receivers.layouts import Block, Layout, Source, Split
from pipeline.ingest.receivers.read_options import ReadOptions
from pipeline.ingest.text_files import file_error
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
    if ("Environment" in start or "Active" in start) and _SETUP.search(start):
        return not _SRX400.search(start)
    headers = aligned.find_headers(head, _COLUMNS)
    return any(_is_record_header(h) and not h.has_extra_columns for h in headers) and bool(
        _TAG_ID.search(start)
    )


def split(source: Source, options: ReadOptions) -> Split:
    """Split the records. Downloads that were pasted together each keep their own channels."""
    lines = aligned.read_words(source)
    headers = {
        text: header
        for text in aligned.likely_headers(lines)
        if (header := aligned.read_header(text, _COLUMNS)) and _is_record_header(header)
    }
    downloads = lines.with_columns(download=_END.cum_sum() - _END).partition_by(
        "download", include_key=False
    )
    parts = [_split_download(download, headers, source.name, options) for download in downloads]
    bad_lines = [table for part in parts for table in part.bad_lines]
    if not headers and any(table.height for table in bad_lines):
        message = "This Lotek file has records, but no known header above them."
        remedy = "Use the file as the receiver's program wrote it."
        raise file_error(source.name, message, remedy)
    problems = [problem for part in parts for problem in part.problems]
    return Split(
        _SRX800,
        [block for part in parts for block in part.blocks],
        bad_lines,
        problems=(*dict.fromkeys(problems), *_warn_if_cut(downloads[-1], source.name)),
        is_last_line_complete=aligned.is_last_line_complete(source),
    )


def _is_record_header(header: Header) -> bool:
    return "code" in header.roles and len({"channel", "frequency"} & header.roles) == 1


def _split_download(
    lines: pl.DataFrame, headers: dict[str, Header], name: str, options: ReadOptions
) -> Split:
    """Split the tables of one download, and convert its channels to frequencies."""
    tables, setup = aligned.group_by_header(lines, list(headers), TEXT.str.contains(_TITLE))
    split_tables = [aligned.split_table(rows, headers[text]) for text, rows in tables.items()]
    bad_lines = [aligned.reject_outside_tables(setup), *(rejected for _, rejected in split_tables)]

    # Parse the set-up and record dates together, so both get the same order of day and month.
    stamps = (
        setup.select("source_line", TEXT.str.extract_groups(TIMESTAMP_LINE))
        .unnest("text")
        .drop_nulls()
    )
    dated = pl.concat([stamps, *(cells.select(stamps.columns) for cells, _ in split_tables)])
    clock_times, problems = lotek.parse_clock_times(dated, name, options)
    times = dated.select("source_line", clock_times)

    def with_times(rows: pl.DataFrame) -> pl.DataFrame:
        return rows.join(times, on="source_line", how="left", maintain_order="left")

    channel_tables = read_channel_tables(with_times(setup))
    blocks, unmapped_channels = [], set[str]()
    for cells in (lotek.standardize_columns(with_times(cells)) for cells, _ in split_tables):
        if "channel" in cells and channel_tables:
            cells, unknown = look_up_frequencies(cells, channel_tables)
            bad_lines.append(unknown)
        elif "channel" in cells:
            unmapped_channels |= set(cells["channel"].unique())
            cells = cells.rename({"channel": "frequency"})
        blocks.append(Block(_SRX800, _with_sensor_named_first(cells)))
    problems += _warn_of_missing_channel_table(unmapped_channels, name, options)
    return Split(_SRX800, blocks, bad_lines, problems=tuple(problems))


def _with_sensor_named_first(cells: pl.DataFrame) -> pl.DataFrame:
    """Write "1.00 MOTION/ACT" as "MOTION/ACT 1", whether or not a spreadsheet trimmed its zeros."""
    if "other_sensor" not in cells:
        return cells
    trimmed = pl.col("other_sensor").str.replace(r"^(-?\d+)(?:[.,]0*|([.,]\d*?)0*) ", "${1}${2} ")
    return cells.with_columns(trimmed.str.replace(r"^(\S+) (.*)$", "${2} ${1}"))


def _warn_of_missing_channel_table(
    channels: set[str], name: str, options: ReadOptions
) -> Iterator[Problem]:
    """Warn that there is no channel table, unless the tags sheet also uses channel numbers."""
    if channels and channels.isdisjoint(map(str, options.frequencies)):
        yield warning(
            "It has no channel table, so its channel numbers "
            f"({listed(sorted(channels), most=4)}) were read in place of frequencies.",
            'Use the whole file, with its "Active scan_table", or give each tag\'s channel number '
            "as its frequency in the tags sheet.",
            name,
        )


def _warn_if_cut(download: pl.DataFrame, name: str) -> Iterator[Problem]:
    """Warn if a file has its set-up block but no "End of Data" line."""
    has_setup = TEXT.str.contains("^Environment History:").any()
    if download.select(has_setup & ~_END.any()).item():
        message = 'Its last line, "End of Data", is missing, so the file may be cut off.'
        yield warning(message, "Copy it again if a longer one exists.", name)
