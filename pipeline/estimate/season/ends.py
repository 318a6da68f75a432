"""The season's ends, where travel time leaves one event with fish that the other never had."""

from datetime import date, timedelta

import polars as pl

from pipeline.estimate.season.experiment import Experiment
from pipeline.estimate.season.marks import IS_COUNTED_RECAPTURE
from pipeline.estimate.season.periods import TRAVEL_DAYS

_FEWEST_TRIPS = 30
_SLOWEST = 0.95


def passed_while_marking(experiment: Experiment) -> pl.Expr:
    """For a day of the second event, the share of its fish that could have been marked."""
    early, late = _travel_times(experiment)
    first, last = _span(experiment.marks["released"])
    return (
        _share_within(early, _days(pl.col("date"), pl.lit(first)))
        - _share_within(late, _days(pl.col("date"), pl.lit(last)) - 1)
    ).clip(0, 1)


def arrived_while_examining(experiment: Experiment) -> pl.Expr:
    """For a release day, the share of its marks that came by while fish were being examined."""
    early, late = _travel_times(experiment)
    first, last = _span(experiment.days["date"])
    return (
        _share_within(late, _days(pl.lit(last), pl.col("released")))
        - _share_within(early, _days(pl.lit(first), pl.col("released")) - 1)
    ).clip(0, 1)


def _travel_times(experiment: Experiment) -> tuple[pl.Series, pl.Series]:
    """The days taken by the earliest third of the recaptures, and by the latest third.

    Near either end only the fast or only the slow can be recaptured, so those are left out.
    """
    trips = (
        experiment.marks.filter(IS_COUNTED_RECAPTURE, pl.col("date").is_not_null())
        .select("released", days=TRAVEL_DAYS)
        .sort("released", maintain_order=True)
    )
    first, last = _span(experiment.days["date"])
    slow, fast = (timedelta(trips["days"].quantile(q) or 0) for q in (_SLOWEST, 1 - _SLOWEST))
    unhurried = trips.filter(pl.col("released").is_between(first - fast, last - slow))
    trips = unhurried if unhurried.height else trips
    part, released = max(trips.height // 3, _FEWEST_TRIPS), pl.col("released")
    early = trips.filter(released <= released.head(part).max())
    late = trips.filter(released >= released.tail(part).min())
    return early["days"].sort(), late["days"].sort()


def _span(days: pl.Series) -> tuple[date, date]:
    ordered = days.sort()
    return ordered[0], ordered[-1]


def _days(later: pl.Expr, earlier: pl.Expr) -> pl.Expr:
    return (later - earlier).dt.total_days()


def _share_within(trips: pl.Series, days: pl.Expr) -> pl.Expr:
    if trips.is_empty():
        return (days >= 0).cast(pl.Float64)
    return pl.lit(trips).search_sorted(days, side="right") / len(trips)
