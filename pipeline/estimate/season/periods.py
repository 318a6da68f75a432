"""Divide the season into time strata. Recovery strata start later than release strata by a lag."""

from dataclasses import dataclass
from datetime import date, timedelta

import polars as pl

from pipeline.estimate.season.marks import IS_COUNTED_RECAPTURE
from pipeline.wording import day_name
from schemas.settings.estimate_settings import EstimateSettings

TRAVEL_DAYS = (pl.col("date") - pl.col("released")).dt.total_days()


@dataclass(frozen=True)
class Periods:
    """Time strata. Days before the first stratum or after the last belong to the nearest one."""

    starts: tuple[date, ...]
    lag_days: int

    def of_release(self, column: str = "released") -> pl.Expr:
        """Return the stratum of each release day, numbered from 0."""
        return _locate(pl.col(column), self.starts)

    def of_recovery(self, column: str = "date") -> pl.Expr:
        """Return the stratum of each day of the second event, numbered from 0."""
        return _locate(pl.col(column) - timedelta(days=self.lag_days), self.starts)


def make_periods(marks: pl.DataFrame, settings: EstimateSettings) -> Periods:
    """Make the time strata. A stratum without releases is merged into the one before it."""
    releases = marks["released"].sort()
    starts = settings.stratum_starts
    if not starts and len(releases):
        span = (releases[-1] - releases[0]).days
        starts = tuple(
            releases[0] + timedelta(n) for n in range(0, span + 1, settings.stratum_days)
        )
    used = marks.select(_locate(pl.col("released"), starts).unique().sort()).to_series()
    lag = settings.lag_days
    if lag is None:
        lag = max(
            int(marks.filter(IS_COUNTED_RECAPTURE).select(TRAVEL_DAYS.median()).item() or 0), 0
        )
    return Periods(tuple(starts[index] for index in used), lag)


def name_spans(rows: pl.DataFrame, stratum: pl.Expr, column: str) -> dict[int, str]:
    """Name each stratum by its first and last day in the rows."""
    day = pl.col(column)
    spans = rows.group_by(stratum.alias("stratum")).agg(first=day.min(), last=day.max())
    return {index: span_name(first, last) for index, first, last in spans.sort("stratum").rows()}


def span_name(first: date, last: date) -> str:
    """Format a range of days.

    >>> span_name(date(2024, 6, 3), date(2024, 6, 9))
    '3 June to 9 June'
    """
    return day_name(first) if first == last else f"{day_name(first)} to {day_name(last)}"


def _locate(day: pl.Expr, starts: tuple[date, ...]) -> pl.Expr:
    later_starts = pl.lit(pl.Series(starts[1:], dtype=pl.Date))
    return later_starts.search_sorted(day, side="right").cast(pl.Int64).alias("stratum")
