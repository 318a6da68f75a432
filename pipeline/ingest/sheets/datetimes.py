"""A sheet's dates and times, placed in the study's time zone."""

from datetime import UTC, date, datetime, time, timedelta, timezone
from typing import NamedTuple
from zoneinfo import ZoneInfo

import polars as pl

from pipeline.ingest.dates import parse_times
from pipeline.ingest.sheets.column_types import UnreadableError, When
from pipeline.ingest.sheets.sheet_problems import SheetProblems
from pipeline.localtime import end_of_day, start_of_day
from schemas.problems import warning
from schemas.settings.study_settings import DateOrder

Typed = tuple[str, str | None]
"""A date's cell, and its time's where that has a column of its own."""


class Moment(NamedTuple):
    """A date as it was typed."""

    reading: datetime | None
    has_time: bool
    offset_minutes: int | None


def read_moments(
    cells: list[Typed], file: str, stated: DateOrder | None, findings: SheetProblems
) -> dict[Typed, Moment]:
    """All of one file's dates. Raises InputError if their order of day and month is open."""
    if not cells:
        return {}
    days, clocks = (pl.Series(column, dtype=pl.String) for column in zip(*cells, strict=True))
    parsed = parse_times(days, file, stated, clocks)
    order = parsed["order"][0]
    if stated and order != stated:
        message = f'Its dates fit only the order "{order}", and were read so, not as "{stated}".'
        findings.add(warning(message, "Check them, and date_order in study.toml.", file))
    distinct = dict(zip(cells, parsed.drop("order").iter_rows(), strict=True))
    return {cell: Moment(*moment) for cell, moment in distinct.items()}


def place_moment(moment: Moment, when: When, zone: ZoneInfo) -> date | datetime:
    """The day, instant or clock reading that a moment stands for in its column."""
    if moment.reading is None:
        remedy = "Write it with its year, as 2024-06-03 or 2024-06-03 14:30."
        raise UnreadableError("is not a date, or has a time that is not one", remedy)
    if when.gives == "day":
        return moment.reading.date()
    if when.gives == "reading":
        if moment.offset_minutes is not None:
            raise UnreadableError("has an offset", "Type the reading as the receiver logged it.")
        is_whole_day = when.is_end and not moment.has_time
        return datetime.combine(moment.reading, time.max) if is_whole_day else moment.reading
    if not moment.has_time:
        return (end_of_day if when.is_end else start_of_day)(moment.reading.date(), zone)
    if moment.offset_minutes is not None:
        offset = timezone(timedelta(minutes=moment.offset_minutes))
        return moment.reading.replace(tzinfo=offset).astimezone(UTC)
    return _local_instant(moment.reading, zone)


def local_text(instant: datetime, zone: ZoneInfo) -> str:
    """An instant as it would be typed; a bare date comes back bare."""
    local = instant.astimezone(zone)
    return (
        f"{local:%Y-%m-%d}" if local.time() in (time.min, time.max) else f"{local:%Y-%m-%d %H:%M}"
    )


def _local_instant(reading: datetime, zone: ZoneInfo) -> datetime:
    first, second = (reading.replace(tzinfo=zone, fold=fold) for fold in (0, 1))
    if first.utcoffset() == second.utcoffset():
        return first.astimezone(UTC)
    spellings = " or ".join(local.isoformat(" ", "minutes") for local in (first, second))
    is_skipped = first.timestamp() > second.timestamp()
    fault = "never came" if is_skipped else "came twice"
    raise UnreadableError(
        f"{fault} in {zone.key}, as the clocks changed for daylight saving",
        f"Add its offset from UTC: {spellings}.",
    )
