"""The [schedule] section of study.toml."""

import re

from pydantic import Field, field_validator

from schemas.settings.section import Section

_DAYS = ("sunday", "monday", "tuesday", "wednesday", "thursday", "friday", "saturday")
_TIME = re.compile(r"(?:([a-z]{3,9})\s+)?([01]?\d|2[0-3]):([0-5]\d)")
_CRON = re.compile(r"[\d*][\d*,/-]*(\s+[\w*?#,/-]+){4,5}")


class ScheduleSettings(Section):
    """When the nightly and weekly runs happen, in the study's time zone."""

    nightly: str = Field(
        "03:30", description="When new files are ingested: a time of day, or a cron line."
    )
    weekly: str = Field(
        "Monday 04:30",
        description="When the whole study is run: a weekday and time, a time, or a cron line.",
    )
    notify: str | None = Field(
        None,
        pattern=r"^[a-z0-9-]+/[a-z0-9-]+$",
        description="A Prefect notification block, as type/name, for failures and health warnings.",
    )

    @field_validator("nightly", "weekly")
    @classmethod
    def _check_schedule(cls, when: str) -> str:
        as_cron(when)
        return when


def as_cron(when: str) -> str:
    """Convert a time, or a weekday and time, to a cron line. A cron line passes through.

    >>> as_cron("03:30"), as_cron("Monday 04:30"), as_cron("0 */6 * * *")
    ('30 3 * * *', '30 4 * * 1', '0 */6 * * *')
    """
    text = when.strip().lower()
    if _CRON.fullmatch(text):
        return text
    if found := _TIME.fullmatch(text):
        day, hour, minute = found.groups()
        days = [str(n) for n, name in enumerate(_DAYS) if name.startswith(day)] if day else ["*"]
        if days:
            return f"{int(minute)} {int(hour)} * * {days[0]}"
    raise ValueError('write a time as "03:30", a day and time as "Monday 04:30", or a cron line')
