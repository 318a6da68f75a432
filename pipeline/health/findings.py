"""One thing about the receivers that deserves a look, and the words that findings share."""

from datetime import datetime, timedelta
from typing import NamedTuple

from pipeline.wording import counted, day_name
from schemas.study import Study


class Finding(NamedTuple):
    """A row of the findings table."""

    kind: str
    site: str
    detail: str
    remedy: str


def name_day(moment: datetime, study: Study) -> str:
    """The local day of a moment, such as 6 July 2024."""
    day = moment.astimezone(study.settings.zone).date()
    return f"{day_name(day)} {day.year}"


def name_length(length: timedelta) -> str:
    """A length of time in the largest unit that suits it.

    >>> name_length(timedelta(minutes=60)), name_length(timedelta(hours=73))
    ('60 minutes', '3 days')
    """
    if length < timedelta(hours=2):
        return counted(round(length / timedelta(minutes=1)), "minute")
    if length < timedelta(days=2):
        return counted(round(length / timedelta(hours=1)), "hour")
    return counted(round(length / timedelta(days=1)), "day")
