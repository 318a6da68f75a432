"""The [sheets] section of study.toml."""

from schemas.settings.base import Section


class SheetSettings(Section):
    """How field sheets are read, where a file cannot settle it."""
