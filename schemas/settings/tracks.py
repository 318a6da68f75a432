"""The [tracks] section of study.toml."""

from schemas.settings.base import Section


class TrackSettings(Section):
    """How records become locations, and which are taken for false."""
