"""The receiver formats. Each is a module with the names that `ReceiverFormat` lists."""

from pipeline.ingest.receivers.formats import ats, lotek_srx800, lotek_srx1200, orion, plain
from pipeline.ingest.receivers.layouts import Layout, ReceiverFormat
from schemas.settings.receiver_settings import ReceiverSettings

FORMATS: list[ReceiverFormat] = [
    lotek_srx800,
    lotek_srx1200,
    orion,
    ats,
    plain,
]
"""The first that matches a file reads it. `plain` takes almost any table, so it comes last."""


def find_format(head: list[str], settings: ReceiverSettings) -> ReceiverFormat | None:
    """Return the format of a file that starts with these lines. The study's word comes first."""
    if plain.is_named_in_settings(head, settings):
        return plain
    return next((format_ for format_ in FORMATS if format_.matches(head, settings)), None)


def layout_named(name: str | None) -> Layout:
    """Return the layout that a row of the downloads table names."""
    known = (layout for format_ in FORMATS for layout in format_.LAYOUTS if layout.name == name)
    return next(known, Layout("unknown"))
