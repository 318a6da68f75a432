"""Expand a counting tower's hourly counts, by the same rules that a run applies to `counts`."""

import math
from collections.abc import Sequence
from datetime import date

import polars as pl

from pipeline.counts.daily import fill_gaps
from pipeline.counts.hourly import expand_hours
from pipeline.estimate.checks import check_counts
from schemas.estimate import Figure
from schemas.problems import InputError, Problem, raise_errors
from schemas.settings.count_settings import CountSettings

_HOURS = 24
_SITE = "tower"


def expand_tower(*, hourly_counts: Sequence[Sequence[float]], minutes: float) -> Figure:
    """Estimate a season's passage from partial hourly counts, filling in missed hours and days.

    Days before the first day that can be expanded, and after the last, add nothing.

    Parameters
    ----------
    hourly_counts : sequence of sequences of float
        One row of 24 for each consecutive day. Each is the net upstream count in that hour's
        counted minutes, or NaN if the hour was missed.
    minutes : float
        The minutes counted in each hour, from 1 to 60.

    Returns
    -------
    Figure
        The passage and its standard error.

    Raises
    ------
    InputError
        If a day does not have 24 values, no day is complete, or `minutes` is out of range.

    References
    ----------
    Bell, Wilson, Todd and Balland. 2011. ADF&G Fishery Data Series 11-57 (Fish River).

    Examples
    --------
    >>> passage = expand_tower(hourly_counts=[[2] * 24, [math.nan] * 24, [4] * 24], minutes=20)
    >>> passage.value
    648.0
    """
    _check(hourly_counts, minutes)
    index = pl.int_range(pl.len())
    hours = pl.DataFrame(
        {"count": [float(count) for day in hourly_counts for count in day]}
    ).select(
        pl.col("count").fill_nan(None),
        site=pl.lit(_SITE),
        date=pl.lit(date(2000, 1, 1)) + pl.duration(days=index // _HOURS),
        hour=index % _HOURS,
        minutes=pl.lit(float(minutes)),
        source_file=pl.lit(""),
    )
    expanded, _ = expand_hours(hours, CountSettings())
    every_day = hours.select("site", "date").unique()
    days = fill_gaps(every_day.join(expanded, ["site", "date"], "left").sort("date"), {_SITE})
    passage, variance = days.select(pl.col("count", "variance").sum()).row(0)
    return Figure(name="tower's passage", value=passage, se=math.sqrt(variance))


def _check(hourly_counts: Sequence[Sequence[float]], minutes: float) -> None:
    problems = []
    if not 1 <= minutes <= 60:
        problems.append(Problem(f"minutes is {minutes}.", "Give from 1 to 60, for each hour."))
    if {len(day) for day in hourly_counts} != {_HOURS}:
        problems.append(Problem("Each day needs 24 hourly counts.", "Write nan for a missed hour."))
    sizes = [abs(count) for day in hourly_counts for count in day if not math.isnan(count)]
    raise_errors([*problems, *check_counts({"An hourly count": max(sizes, default=0)})])
    if all(any(map(math.isnan, day)) for day in hourly_counts):
        raise InputError(
            Problem(
                "No day has all 24 hours counted, so nothing shows when in the day fish pass.",
                "If no fish pass in the hours left out, enter them as 0.",
            )
        )
