"""Convert between UTC times and days in the study's time zone."""

from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import polars as pl


def local_day(column: str, timezone: str) -> pl.Expr:
    """Return an expression for the local date of each UTC time in a column."""
    return pl.col(column).dt.convert_time_zone(timezone).dt.date()


def start_of_day(day: date, zone: ZoneInfo) -> datetime:
    """Return the UTC time at which a local day starts."""
    return datetime.combine(day, time.min, zone).astimezone(UTC)


def end_of_day(day: date, zone: ZoneInfo) -> datetime:
    """Return the UTC time of a local day's last microsecond."""
    return start_of_day(day + timedelta(days=1), zone) - timedelta(microseconds=1)
