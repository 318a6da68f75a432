"""Collect the study's settings that affect how a receiver file is read."""

from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta
from typing import cast

import polars as pl

from pipeline.ingest.receivers.mortality_codes import high_codes
from pipeline.ingest.values import parse_tags
from schemas.settings.receiver_settings import ReceiverSettings
from schemas.settings.section import Section
from schemas.settings.study_settings import DateOrder
from schemas.site import Site
from schemas.study import Study

_BEFORE_FIRST_RELEASE = timedelta(days=120)
_AFTER_FIRST_RELEASE = timedelta(days=330)
_AFTER_SEASON_END = timedelta(days=60)
_MONTHS_AFTER_FIELD_WORK = 6


class ClockShift(Section):
    """One row of the clocks sheet."""

    from_reading: datetime
    to_reading: datetime
    shift_minutes: float
    download: str | None = None


class ReadOptions(Section):
    """The options for reading one site's files. The defaults are for a file with no study."""

    utc_offset_minutes: int = 0
    date_order: DateOrder | None = None
    receivers: ReceiverSettings = ReceiverSettings()
    clocks: tuple[ClockShift, ...] = ()
    frequencies: tuple[int, ...] = ()
    frequency_tolerance_khz: int = 0
    first_day: date | None = None
    last_day: date | None = None
    has_mortality_codes: bool = False
    high_codes: tuple[tuple[int, int], ...] = ()


def read_options_for(study: Study, site: Site) -> ReadOptions:
    """Build the options for reading one site's files."""
    return read_options_by_site(study, [site])[site]


def read_options_by_site(study: Study, sites: Iterable[Site]) -> dict[Site, ReadOptions]:
    """Build the options for reading each site's files. They differ only in their `clocks`.

    A site's files are read again whenever its options change. So the options hold only values that
    seldom change as fish are added to the study.
    """
    settings = study.settings
    frequencies = set(study.tags["frequency_khz"].drop_nulls())
    frequencies |= {frequency for frequency, _ in parse_tags(settings.tags.reference)}
    first_day, last_day = _accepted_dates(study)
    shared = ReadOptions(
        utc_offset_minutes=clock_offset(study) // timedelta(minutes=1),
        date_order=settings.date_order,
        receivers=settings.receivers,
        frequencies=tuple(sorted(frequencies)),
        frequency_tolerance_khz=settings.tags.frequency_tolerance_khz,
        first_day=settings.receivers.first_day or first_day,
        last_day=settings.receivers.last_day or last_day,
        has_mortality_codes=settings.receivers.has_mortality_codes,
        high_codes=high_codes(study),
    )
    shifts = study.clocks.select("station", *ClockShift.model_fields)
    clocks = {
        station: tuple(ClockShift(**row) for row in rows)
        for station, rows in shifts.rows_by_key("station", named=True).items()
    }
    return {site: shared.model_copy(update={"clocks": clocks.get(site.name, ())}) for site in sites}


def clock_offset(study: Study) -> timedelta:
    """Return the offset of the receivers' clocks from UTC.

    This is `receiver_clock` if it is set, and otherwise the local offset at the first release.
    Receivers ignore daylight saving. Using one offset for the whole study keeps every record, and
    keeps them in order, however they were divided among downloads.
    """
    if stated := study.settings.receiver_clock:
        size = timedelta(hours=int(stated[1:3]), minutes=int(stated[4:]))
        return -size if stated.startswith("-") else size
    moment = _first_release(study) or datetime(2020, 7, 1, tzinfo=UTC)
    return moment.astimezone(study.settings.zone).utcoffset() or timedelta()


def _first_release(study: Study) -> datetime | None:
    return cast(datetime | None, study.tags["released_at"].min())


def _last_field_day(study: Study) -> date:
    """Return the latest date in the study's sheets. At least one fish must have been released."""
    events = study.tags["released_at"], study.recoveries["recovered_at"], study.sightings["seen_at"]
    last_event = cast(datetime, pl.concat(events).max()).astimezone(study.settings.zone).date()
    last_day = cast(date | None, pl.concat([study.counts["date"], study.surveys["date"]]).max())
    return max(last_event, last_day or date.min)


def _accepted_dates(study: Study) -> tuple[date | None, date | None]:
    """Return the first and last dates on which a record is accepted.

    The range allows for a tower that was set up months early, but excludes other years. Its end
    moves later, a month at a time, while the sheets show that field work is continuing.
    """
    if not (first_release := _first_release(study)):
        return None, None
    first, last = first_release.astimezone(study.settings.zone).date(), _last_field_day(study)
    year, month = divmod(last.year * 12 + last.month + _MONTHS_AFTER_FIELD_WORK, 12)
    ends = [first + _AFTER_FIRST_RELEASE, date(year, month + 1, 1) - timedelta(days=1)]
    if season_end := study.settings.season_end:
        ends.append(min(season_end, date.max - _AFTER_SEASON_END) + _AFTER_SEASON_END)
    return first - _BEFORE_FIRST_RELEASE, max(ends)
