"""Define a receiver health finding, and format the dates and durations in its text."""

from datetime import datetime, timedelta
from typing import NamedTuple

from pipeline.wording import counted, day_name
from schemas.study import Study


class Finding(NamedTuple):
    """Something about a receiver that needs checking. It is one row of the findings table."""

    kind: str
    site: str
    detail: str
    remedy: str


def format_date(moment: datetime, study: Study) -> str:
    """Format the local date of a time, such as 6 July 2024."""
    day = moment.astimezone(study.settings.zone).date()
    return f"{day_name(day)} {day.year}"


def format_duration(length: timedelta) -> str:
    """Format a duration in minutes, hours or days, whichever suits its length.

    >>> format_duration(timedelta(minutes=60)), format_duration(timedelta(hours=73))
    ('60 minutes', '3 days')
    """
    if length < timedelta(hours=2):
        return counted(round(length / timedelta(minutes=1)), "minute")
    if length < timedelta(days=2):
        return counted(round(length / timedelta(hours=1)), "hour")
    return counted(round(length / timedelta(days=1)), "day")
