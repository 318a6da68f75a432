"""Define a receiver health finding, and format the dates and durations in its text."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from pipeline.store.files import hash_text
from pipeline.wording import counted, day_name
from schemas.study import Study

_ID_DIGITS = 5


class Finding(NamedTuple):
    """Something about a receiver that needs checking. It is one row of the findings table."""

    kind: str
    site: str
    detail: str
    remedy: str

    def as_row(self, study: Study, subject: str | None = None) -> dict[str, Any]:
        """Add the finding's id, and the study's reason if it has dismissed the finding.

        The id depends on the kind, the site and the `subject`, which is the detail by default. So
        dismissing one finding does not hide the next one at the same site.
        """
        digest = hash_text(f"{self.site} {self.detail if subject is None else subject}")
        name = f"{self.kind}-{digest[:_ID_DIGITS]}"
        return self._asdict() | {"id": name, "dismissed": study.settings.dismissed.get(name)}


def describe_finding(row: Mapping[str, Any]) -> str:
    """Write one row of a findings table as a warning."""
    return f"{row['site']}: {row['detail']} {row['remedy']} [{row['id']}]"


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
