"""The simulator's array types, random number streams and calendar.

Time in the simulator is a number of minutes since local midnight on the season's first day.
"""

from datetime import date, datetime, timedelta

import numpy as np
import polars as pl
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Points = NDArray[np.complex128]
"""Map points as complex numbers: longitude + latitude × i, or for offsets, km east + north × i."""

Random = np.random.Generator


TIMEZONE = "America/Anchorage"
UTC_OFFSET = "-08:00"
SEASON_START = datetime(2024, 6, 1)

HOUR = 60
DAY = 24 * HOUR
SEASON_DAYS = 76
SEASON_MINUTES = SEASON_DAYS * DAY


def random_stream(seed: int, *part: int) -> Random:
    """Make the random number generator for one part of a season.

    Each part has its own, so that adding flights, for example, does not change the fish.
    """
    return np.random.default_rng([*part, seed])


def expand_ranges(first: Ints, stop: Ints) -> tuple[Ints, Ints]:
    """Expand many ranges at once. Return each value's range index, and the values.

    >>> [part.tolist() for part in expand_ranges(np.array([5, 9, 1]), np.array([7, 8, 2]))]
    [[0, 0, 2], [5, 6, 1]]
    """
    sizes = np.maximum(stop - first, 0)
    owner = np.repeat(np.arange(len(sizes)), sizes)
    return owner, np.arange(len(owner)) + (first - (np.cumsum(sizes) - sizes))[owner]


def day_of(minute: float) -> date:
    """Return the local date of a minute of the season."""
    return (SEASON_START + timedelta(minutes=float(minute))).date()


def local_time(minute: str) -> pl.Expr:
    """Convert a column of minutes to local times, to the second."""
    return pl.lit(SEASON_START) + pl.duration(seconds=(pl.col(minute) * 60).floor().cast(pl.Int64))


def sheet_time(minute: str) -> pl.Expr:
    """Format a column of minutes as a crew would type them in a sheet."""
    return local_time(minute).dt.strftime("%Y-%m-%d %H:%M")


def iso_time(minute: str) -> pl.Expr:
    """Format a column of minutes in ISO 8601, with the UTC offset."""
    return local_time(minute).dt.strftime(f"%Y-%m-%dT%H:%M:%S{UTC_OFFSET}")


def direction(radians: float | Floats) -> Points:
    """Return an offset of 1 km at each angle, measured anticlockwise from east."""
    return np.asarray(np.cos(radians) + 1j * np.sin(radians))
