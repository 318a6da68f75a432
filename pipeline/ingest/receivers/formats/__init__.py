"""List the receiver formats. Each is a module with the names given in `ReceiverFormat`."""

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
"""A file is read by the first format that matches. `plain` matches most tables, so it is last."""


def find_format(head: list[str], settings: ReceiverSettings) -> ReceiverFormat | None:
    """Return the format of a file that starts with these lines, or None if it is unknown.

    A table whose columns are named in study.toml is always read as a plain table.
    """
    if plain.is_named_in_settings(head, settings):
        return plain
    return next((format_ for format_ in FORMATS if format_.matches(head, settings)), None)


def layout_named(name: str | None) -> Layout:
    """Look up a layout by the name that the downloads table gives it."""
    known = (layout for format_ in FORMATS for layout in format_.LAYOUTS if layout.name == name)
    return next(known, Layout("unknown"))
