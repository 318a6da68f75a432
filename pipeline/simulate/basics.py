"""Array types and the two array idioms that the simulator leans on.

The simulated season's time: minutes since its first local midnight.
"""

from datetime import date, datetime, timedelta

import numpy as np
import polars as pl
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Points = NDArray[np.complex128]
"""Longitude + latitude × i in degrees, or for an offset, east + north × i in kilometres."""

Random = np.random.Generator


def stream(seed: int, *part: int) -> Random:
    """Each part of a season draws from its own stream, so more flights leave the fish alone."""
    return np.random.default_rng([*part, seed])


def unroll(first: Ints, stop: Ints) -> tuple[Ints, Ints]:
    """Every whole number of many ranges, each beside the index of its range.

    >>> [part.tolist() for part in unroll(np.array([5, 9, 1]), np.array([7, 8, 2]))]
    [[0, 0, 2], [5, 6, 1]]
    """
    sizes = np.maximum(stop - first, 0)
    owner = np.repeat(np.arange(len(sizes)), sizes)
    return owner, np.arange(len(owner)) + (first - (np.cumsum(sizes) - sizes))[owner]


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
