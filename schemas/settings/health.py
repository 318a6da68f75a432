"""The [health] section of study.toml."""

from schemas.settings.base import Section


class HealthSettings(Section):
    """When a receiver's behaviour deserves a warning."""
