"""Read a sheet's dates and times, and convert them from the study's time zone to UTC."""

from datetime import UTC, date, datetime, time, timedelta, timezone
from typing import NamedTuple
from zoneinfo import ZoneInfo

import polars as pl

from pipeline.ingest.dates import parse_times
from pipeline.ingest.sheets.column_types import DateOrTime, UnreadableError
from pipeline.ingest.sheets.sheet_problems import SheetProblems
from pipeline.localtime import end_of_day, start_of_day
from schemas.problems import warning
from schemas.settings.study_settings import DateOrder

DateCells = tuple[str, str | None]
"""A date cell, and the time cell if the time has a column of its own."""


class ParsedDate(NamedTuple):
    """A date and time as typed, before any time zone is applied."""

    clock_time: datetime | None
    has_time: bool
    offset_minutes: int | None


def parse_dates(
    cells: list[DateCells], file: str, stated: DateOrder | None, log: SheetProblems
) -> dict[DateCells, ParsedDate]:
    """Read all of a file's dates. Raises InputError if day and month cannot be told apart."""
    if not cells:
        return {}
    days, clocks = (pl.Series(column, dtype=pl.String) for column in zip(*cells, strict=True))
    parsed = parse_times(days, file, stated, clocks)
    order = parsed["order"][0]
    if stated and order != stated:
        message = f'Its dates were read as "{order}", because they do not fit the order "{stated}".'
        log.add(warning(message, "Check the dates, and date_order in study.toml.", file))
    distinct = dict(zip(cells, parsed.drop("order").iter_rows(), strict=True))
    return {cell: ParsedDate(*parsed_date) for cell, parsed_date in distinct.items()}


def convert_date(parsed_date: ParsedDate, kind: DateOrTime, zone: ZoneInfo) -> date | datetime:
    """Convert a parsed date to what its column holds: a day, a UTC time or a receiver's time."""
    if parsed_date.clock_time is None:
        remedy = "Write it with its year, as 2024-06-03 or 2024-06-03 14:30."
        raise UnreadableError("cannot be read as a date, or as a date and time", remedy)
    if kind.gives == "day":
        return parsed_date.clock_time.date()
    if kind.gives == "reading":
        if parsed_date.offset_minutes is not None:
            raise UnreadableError("has an offset", "Type the time as the receiver logged it.")
        is_whole_day = kind.is_end and not parsed_date.has_time
        return (
            datetime.combine(parsed_date.clock_time, time.max)
            if is_whole_day
            else parsed_date.clock_time
        )
    if not parsed_date.has_time:
        return (end_of_day if kind.is_end else start_of_day)(parsed_date.clock_time.date(), zone)
    if parsed_date.offset_minutes is not None:
        offset = timezone(timedelta(minutes=parsed_date.offset_minutes))
        return parsed_date.clock_time.replace(tzinfo=offset).astimezone(UTC)
    return _local_to_utc(parsed_date.clock_time, zone)


def local_text(instant: datetime, zone: ZoneInfo) -> str:
    """Format a time in the local zone, leaving out the time of day if none was typed."""
    local = instant.astimezone(zone)
    return (
        f"{local:%Y-%m-%d}" if local.time() in (time.min, time.max) else f"{local:%Y-%m-%d %H:%M}"
    )


def _local_to_utc(clock_time: datetime, zone: ZoneInfo) -> datetime:
    """Convert a local time to UTC, refusing one that daylight saving skipped or repeated."""
    first, second = (clock_time.replace(tzinfo=zone, fold=fold) for fold in (0, 1))
    if first.utcoffset() == second.utcoffset():
        return first.astimezone(UTC)
    spellings = " or ".join(local.isoformat(" ", "minutes") for local in (first, second))
    is_skipped = first.timestamp() > second.timestamp()
    reason = "never came" if is_skipped else "came twice"
    raise UnreadableError(
        f"{reason} in {zone.key}, as the clocks changed for daylight saving",
        f"Add its offset from UTC: {spellings}.",
    )
