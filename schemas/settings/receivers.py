"""The [receivers] section of study.toml."""

from schemas.settings.base import Section


class ReceiverSettings(Section):
    """How receiver files are read."""
