"""The [counts] section of study.toml."""

from schemas.settings.base import Section


class CountSettings(Section):
    """Which days of counts enter the estimate."""
