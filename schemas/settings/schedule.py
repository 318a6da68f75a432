"""The [schedule] section of study.toml."""

from schemas.settings.base import Section


class ScheduleSettings(Section):
    """When the nightly and weekly runs happen."""
