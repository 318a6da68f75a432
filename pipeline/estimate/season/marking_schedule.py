"""Set the marking season and the counting season against the timing of the run."""

from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np
import polars as pl

from pipeline.estimate.deployment import compare_deployment, share_of_peak
from pipeline.estimate.formulas import Floats
from pipeline.estimate.season.experiment import Experiment
from pipeline.estimate.season.marks import IS_COUNTED_RECAPTURE
from pipeline.estimate.season.periods import TRAVEL_DAYS
from pipeline.estimate.season.sample_periods import Integers
from pipeline.wording import day_name
from schemas.stages import Counted
from schemas.tables.estimate_tables import TagDeployment

_MIN_DAYS = 10
"""Fewer days of counts do not show the shape of a run."""
_MIN_TRAVEL_TIMES = 5
_NEAR_PEAK = 0.5
_LEVEL = 0.95
_MIN_SHARE_OF_FISH = 0.15
_ENDS = {"started": (0, "earlier"), "stopped": (-1, "later")}


def travel_days(experiment: Experiment) -> dict[str, int]:
    """Find the days from the marking site to each site examined. Empty if nothing shows them."""
    sites = experiment.days["site"].unique().to_list()
    dated = experiment.marks.filter(IS_COUNTED_RECAPTURE, pl.col("date").is_not_null())
    if experiment.settings.lag_days is not None:
        return dict.fromkeys(sites, experiment.settings.lag_days)
    if dated.height < _MIN_TRAVEL_TIMES:
        return {}
    own = dated.group_by("site").agg(TRAVEL_DAYS.median(), pl.len()).rows()
    medians = {site: max(round(days), 0) for site, days, n in own if n >= _MIN_TRAVEL_TIMES}
    return {site: medians.get(site, experiment.periods.lag_days) for site in sites}


def run_at_marking_site(experiment: Experiment) -> pl.DataFrame | None:
    """Add up the fish examined by the day they passed the marking site, if travel times tell."""
    lags = travel_days(experiment)
    if not lags or experiment.days["date"].n_unique() < _MIN_DAYS:
        return None
    day = pl.col("date") - pl.duration(days=pl.col("site").replace_strict(lags))
    return experiment.days.group_by(day).agg(pl.col("examined").sum()).sort("date")


def tabulate_deployment(counted: Counted, experiment: Experiment) -> pl.DataFrame:
    """Tabulate the tags released against the fish at each site that counted on enough days.

    A site outside the estimate, such as the marking gear's own catch, is not moved back in time.
    """
    marks, lags, tables = experiment.marks, travel_days(experiment), []
    for days in counted.days.drop_nulls("count").partition_by("site", maintain_order=True):
        site = days["site"][0]
        if days.height < _MIN_DAYS or marks.is_empty() or days["count"].sum() <= 0:
            continue
        lag = lags.get(site, 0)
        counted_on, released_on = _numbers(days["date"]) - lag, _numbers(marks["released"])
        first = min(counted_on.min(), released_on.min())
        length = max(counted_on.max(), released_on.max()) - first + 1
        released = np.bincount(released_on - first, minlength=length)
        fish = np.full(length, np.nan)
        fish[counted_on - first] = days["count"].to_numpy()
        found = compare_deployment(released, np.nan_to_num(fish).clip(min=0))
        columns = {
            "site": site,
            "date": pl.Series(first + np.arange(length)).cast(pl.Date),
            "travel_days": lag,
            "released": released,
            "fish": pl.Series(fish, nan_to_null=True),
            "released_share": found.cumulative_tags,
            "fish_share": found.cumulative_run,
        }
        tables.append(pl.DataFrame(columns))
    return TagDeployment.conform(pl.concat(tables)) if tables else TagDeployment.blank()


def warn_about_schedule(experiment: Experiment) -> Iterator[str]:
    """Warn if counting or marking started or stopped near the peak, once the run is over."""
    if experiment.is_in_season or experiment.event.late_sites or not experiment.has_recaptures:
        return
    for days in experiment.days.sort("site", "date").partition_by("site", maintain_order=True):
        is_major = days["examined"].sum() >= _MIN_SHARE_OF_FISH * experiment.examined
        if days.height >= _MIN_DAYS and is_major:
            yield from _counting_ends(days)
    if (run := run_at_marking_site(experiment)) is not None:
        yield from _marking_ends(experiment, run)


def _counting_ends(days: pl.DataFrame) -> Iterator[str]:
    levels = _levels(days)
    for verb, (end, when) in _ENDS.items():
        if levels[end] >= _NEAR_PEAK:
            yield (
                f"Counting at {days['site'][0]} {verb} near the peak: around "
                f"{day_name(days['date'][end])}, the daily count was {levels[end]:.0%} of its "
                f"highest. Fish that passed {when} could not be examined, so the estimate is "
                "biased unless they were marked at the same rate as the rest."
            )


def _marking_ends(experiment: Experiment, run: pl.DataFrame) -> Iterator[str]:
    if experiment.settings.adjust_ends:
        return
    fish, releases = np.nan_to_num(_daily(run)).clip(min=0), experiment.marks["released"].sort()
    levels, first = _levels(run), run["date"][0]
    for verb, (end, when) in _ENDS.items():
        day: date = releases[end]
        at = (day - first) // timedelta(1)
        outside = fish[at + 1 :] if end else fish[:at]
        share = outside.sum() / fish.sum()
        if 0 <= at < len(fish) and levels[at] >= _NEAR_PEAK and share >= _MIN_SHARE_OF_FISH:
            yield (
                f"Marking {verb} near the peak, on {day_name(day)}. By the recaptures' travel "
                f"times, about {share:.0%} of the fish examined passed the marking site {when}. "
                "They could not be marked, so the estimate is biased unless they were examined at "
                "the same rate as the rest."
            )


def _levels(days: pl.DataFrame) -> Floats:
    """Give each day's level as a share of the peak. Level counts have no peak, and give 0."""
    levels = share_of_peak(_daily(days))
    return levels if (levels < _LEVEL).any() else np.zeros_like(levels)


def _daily(days: pl.DataFrame) -> Floats:
    """Lay out the fish examined from the first day to the last, with NaN on the days missed."""
    numbers = _numbers(days["date"])
    fish = np.full(numbers.max() - numbers.min() + 1, np.nan)
    fish[numbers - numbers.min()] = days["examined"].to_numpy()
    return fish


def _numbers(days: pl.Series) -> Integers:
    return days.cast(pl.Int64).to_numpy()
