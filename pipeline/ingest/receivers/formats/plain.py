"""Read any table whose header names a time and a frequency, or whose columns study.toml lists."""

from pipeline.ingest.receivers.columns import column_key
from pipeline.ingest.receivers.delimited.headings import FROM_SETTINGS, PLAIN, first_heading
from pipeline.ingest.receivers.delimited.split_lines import split_delimited
from pipeline.ingest.receivers.formats import ats
from pipeline.ingest.receivers.layouts import Source, Split
from pipeline.ingest.receivers.read_options import ReadOptions
from schemas.settings.receiver_settings import ReceiverSettings

LAYOUTS = (PLAIN, FROM_SETTINGS)


def matches(head: list[str], settings: ReceiverSettings) -> bool:
    """Tell whether a header or the settings name the columns."""
    return first_heading(head, settings, ats.LAYOUTS) is not None


def is_named_in_settings(head: list[str], settings: ReceiverSettings) -> bool:
    """Tell whether the header has every column that `[receivers] columns` names."""
    heading = first_heading(head, settings, ats.LAYOUTS) if settings.columns else None
    named = set(map(column_key, settings.columns.values()))
    return heading is not None and heading.shape.layout is PLAIN and named <= {*heading.shape.names}


def split(source: Source, options: ReadOptions) -> Split:
    """Split the table, and any ATS download that was pasted below it."""
    return split_delimited(source, options.receivers, ats.LAYOUTS)
