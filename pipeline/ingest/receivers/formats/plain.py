"""Any table whose header names a time and a frequency, or whose columns study.toml lists."""

from pipeline.ingest.receivers.delimited.headings import FROM_SETTINGS, PLAIN, first_heading
from pipeline.ingest.receivers.delimited.split import split_delimited
from pipeline.ingest.receivers.formats import ats
from pipeline.ingest.receivers.layouts import Source, Split
from pipeline.ingest.receivers.reading import Reading
from schemas.settings.receivers import ReceiverSettings

LAYOUTS = (PLAIN, FROM_SETTINGS)


def matches(head: list[str], settings: ReceiverSettings) -> bool:
    """Tell whether a header or the settings name the columns."""
    return first_heading(head, settings, ats.LAYOUTS) is not None


def split(source: Source, reading: Reading) -> Split:
    """Split the table, and any ATS download that was pasted below it."""
    return split_delimited(source, reading.receivers, ats.LAYOUTS)
