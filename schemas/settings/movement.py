"""The [movement] section of study.toml."""

from schemas.settings.base import Section


class MovementSettings(Section):
    """How the movement tables are grouped."""
