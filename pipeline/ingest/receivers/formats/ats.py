"""Read Advanced Telemetry Systems R4500 downloads from ATSWinRec and the phone app.

Three layouts have twelve fields, with code and signal in either order. So a layout is recognised by
its heading, never by its number of fields.
"""

import re
from functools import partial

from pipeline.ingest.receivers.columns import Columns
from pipeline.ingest.receivers.delimited.headings import DelimitedLayout, first_heading
from pipeline.ingest.receivers.delimited.split_lines import split_delimited
from pipeline.ingest.receivers.layouts import Source, Split
from pipeline.ingest.receivers.read_options import ReadOptions
from schemas.settings.receiver_settings import ReceiverSettings

_layout = partial(
    DelimitedLayout,
    is_month_first=True,
    logs_positions_alone=True,
    resets_to_new_year=True,
    memory={"tower": 98_304, "survey": 49_152},
    writes_complete_lines=True,
    banner="Advanced Telemetry Systems",
)
_TIME_COLUMNS: Columns = ("year", "day", "hour", "minute")
_TAG_COLUMNS: Columns = ("frequency", "code_and_mortality", "signal")

LAYOUTS = (
    _layout("ATS phone app", names="julianday freq ss"),
    _layout("ATS target data", names="tagnumber signalstrength duplicatecount"),
    _layout("ATS pulse", names="fr sig pr"),
    _layout("ATS standard dates", names="date ant fr sig numdet"),
    _layout("ATS coded", names="yr ant fr sig numdet"),
    _layout("ATS by column names", names="fr sig"),
    _layout(
        "ATS older coded",
        marker=re.compile(r"(?i)Generated\s+By\W+ATSWinRec_C\b"),
        kinds=(
            (*_TIME_COLUMNS, "antenna", *_TAG_COLUMNS, "count"),
            (*_TIME_COLUMNS, "second", *_TAG_COLUMNS, "latitude", "longitude", "gps_age"),
            (*_TIME_COLUMNS, "second", *_TAG_COLUMNS, "easting", "northing", "zone", "gps_age"),
        ),
        heading_lines=5,
        footer=re.compile(r"(?i)This file contains\s+(\d{1,9})\s+(?:Aerial|Stationary)\s+targets"),
    ),
)
"""A file has the first of these layouts that fits its heading."""


def matches(head: list[str], settings: ReceiverSettings) -> bool:
    """Tell whether the first heading is one that ATS writes."""
    heading = first_heading(head, settings, LAYOUTS)
    return heading is not None and heading.shape.layout in LAYOUTS


def split(source: Source, options: ReadOptions) -> Split:
    """Split each line according to the heading above it."""
    return split_delimited(source, options.receivers, LAYOUTS)
