"""Read the Lotek SRX1200's own export format.

The file has settings, then detections, then battery and event tables. Every detection gives its
frequency, so the settings are not needed. An antenna's name may be two words, and the sensor and
position cells are often blank.
"""

import re

import polars as pl

from pipeline.ingest.receivers import aligned
from pipeline.ingest.receivers.aligned import TEXT, WORDS, AlignedColumn, Header
from pipeline.ingest.receivers.formats import lotek
from pipeline.ingest.receivers.layouts import Block, Layout, Source, Split
from pipeline.ingest.receivers.read_options import ReadOptions
from pipeline.ingest.text_files import file_error
from schemas.problems import Problem, warning
from schemas.settings.receiver_settings import ReceiverSettings

_SRX1200 = Layout("Lotek SRX1200 export", is_month_first=True)
LAYOUTS = (_SRX1200,)

_COLUMNS = (
    AlignedColumn("Index", "_index"),
    AlignedColumn("Rx Serial Number", "other_serial_number"),
    lotek.DATE,
    lotek.TIME,
    AlignedColumn(r"\[uSec\]", "microseconds", r"\d{1,6}"),
    AlignedColumn("Tag ?(?:ID)?/BPM", "code"),
    lotek.FREQUENCY,
    AlignedColumn("Codeset", "other_codeset"),
    AlignedColumn("Antenna", "antenna", rf"(?i:Antenna) \d+|{WORDS}|\d"),
    lotek.GAIN,
    lotek.SIGNAL,
    AlignedColumn(
        "Type Value", "other_sensor", rf"{WORDS} \S+(?: [^\s\d+-]\S*)?", may_be_blank=True
    ),
    lotek.POSITION,
)
_FIRST_LINE = re.compile(r"\W*SRX1200\W+Data\W+File\W+Export")
_TITLE = r"(?i)^(?:SRX1200 .*|[a-z ]+ (?:Reports?|Records|Section))$"
_UNDERLINE = r"^(?:[-= ]+|#NAME\?)$"  # Excel takes a row of dashes for a formula
_NOT_DETECTIONS = re.compile(r"(?i)Main \[V\]|Event Description")


def matches(head: list[str], settings: ReceiverSettings) -> bool:
    """Tell whether this is an export, whole or trimmed to its table of detections."""
    headers = aligned.find_headers(head, _COLUMNS)
    return any(map(_FIRST_LINE.match, head[:5])) or any(map(_is_detection_header, headers))


def split(source: Source, options: ReadOptions) -> Split:
    """Split the detections into cells, and ignore the battery and event tables."""
    lines = aligned.read_words(source).filter(~TEXT.str.contains(_UNDERLINE))
    likely = aligned.likely_headers(lines)
    headers = {
        text: header
        for text in likely
        if (header := aligned.read_header(text, _COLUMNS)) and _is_detection_header(header)
    }
    if not headers:
        remedy = "Export it again with its detection records, or remove it if there were none."
        raise file_error(source.name, "This Lotek export has no known table of detections.", remedy)
    others = list(filter(_NOT_DETECTIONS.search, likely))
    tables, outside = aligned.group_by_header(lines, [*headers, *others], TEXT.str.contains(_TITLE))
    blocks, bad_lines, problems = [], [aligned.reject_outside_tables(outside)], []
    for text in (text for text in tables if text in headers):
        cells, rejected = aligned.split_table(tables[text], headers[text])
        clock_times, inferred = lotek.parse_clock_times(cells, source.name, options)
        cells = _add_microseconds(lotek.standardize_columns(cells).with_columns(clock_times))
        blocks.append(Block(_SRX1200, cells))
        bad_lines.append(rejected)
        problems += [*inferred, *_warn_of_inactive_tags(cells, source.name)]
    is_complete = aligned.is_last_line_complete(source)
    return Split(
        _SRX1200, blocks, bad_lines, problems=tuple(problems), is_last_line_complete=is_complete
    )


def _is_detection_header(header: Header) -> bool:
    return {"code", "frequency"} <= header.roles


def _add_microseconds(cells: pl.DataFrame) -> pl.DataFrame:
    """Add the microseconds column, if there is one, to the time."""
    if "microseconds" not in cells:
        return cells
    fraction = pl.duration(microseconds=pl.col("microseconds").cast(pl.Int64, strict=False))
    return cells.with_columns(pl.col("clock_time") + fraction).drop("microseconds")


def _warn_of_inactive_tags(cells: pl.DataFrame, name: str) -> list[Problem]:
    """Warn about motion sensor values other than "Active".

    We do not know which value means that a fish is dead, so none is read as mortality.
    """
    if "other_sensor" not in cells:
        return []
    sensors = cells["other_sensor"].drop_nulls()
    inactive = sensors.filter(
        sensors.str.contains("(?i)^Motion") & ~sensors.str.contains(" Active$")
    )
    if inactive.is_empty():
        return []
    message = (
        f'Some records have the sensor value "{inactive[0]}", which was not read as mortality.'
    )
    remedy = "If it means that the fish is dead, enter that in the sightings sheet."
    return [warning(message, remedy, name)]
