"""The simulated season's time: minutes since its first local midnight."""

from datetime import date, datetime, timedelta

import polars as pl

TIMEZONE = "America/Anchorage"
UTC_OFFSET = "-08:00"
OPENING = datetime(2024, 6, 1)

HOUR = 60
DAY = 24 * HOUR
SEASON_DAYS = 76
SEASON = SEASON_DAYS * DAY


def day_of(minute: float) -> date:
    """The local day that holds a minute of the season."""
    return (OPENING + timedelta(minutes=float(minute))).date()


def clock(minute: str) -> pl.Expr:
    """A column of the season's minutes as local clock readings, to the second."""
    return pl.lit(OPENING) + pl.duration(seconds=(pl.col(minute) * 60).floor().cast(pl.Int64))


def typed(minute: str) -> pl.Expr:
    """A column of the season's minutes as a crew types them."""
    return clock(minute).dt.strftime("%Y-%m-%d %H:%M")


def stamped(minute: str) -> pl.Expr:
    """A column of the season's minutes in ISO 8601, with the offset."""
    return clock(minute).dt.strftime(f"%Y-%m-%dT%H:%M:%S{UTC_OFFSET}")
