"""Match the fish sampled at each site with the fish counted in the same period.

Crews often sample a fixed number of fish each week, whatever the passage. A sampled fish therefore
represents the fish counted in its own period, and not an equal part of the season.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from pipeline.estimate.formulas import Floats

Integers = NDArray[np.int64]

MIN_SAMPLED = 10
"""A period with fewer fish sampled is joined to the next."""


@dataclass(frozen=True)
class SamplePeriods:
    """The period of each sampled fish and of each day, numbered from 0 across all sites.

    The number is −1 at a site that has no samples, or no fish examined.
    """

    of_samples: Integers
    of_days: Integers
    sampled: Floats
    """The fish sampled in each period."""
    examined: Floats
    """The fish examined in each period."""


def match_periods(samples: pl.DataFrame, days: pl.DataFrame, period_days: int) -> SamplePeriods:
    """Divide each site's season into periods that have both samples and fish examined."""
    sample_sites, day_sites = samples["site"], days["site"]
    sample_days, count_days = (rows["date"].to_physical().to_numpy() for rows in (samples, days))
    fish = days["examined"].fill_null(0).to_numpy().astype(float)
    of_samples, of_days = (np.full(rows.height, -1, np.int64) for rows in (samples, days))
    periods = 0
    for site in sorted(set(sample_sites.to_list())):
        is_sampled, is_counted = ((sites == site).to_numpy() for sites in (sample_sites, day_sites))
        if fish[is_counted].sum() > 0:
            found = _divide_season(
                sample_days[is_sampled], count_days[is_counted], fish[is_counted], period_days
            )
            of_samples[is_sampled], of_days[is_counted] = (periods + part for part in found)
            periods = int(of_samples.max()) + 1
    return SamplePeriods(
        of_samples,
        of_days,
        np.bincount(of_samples + 1, minlength=periods + 1)[1:].astype(float),
        np.bincount(of_days + 1, fish, periods + 1)[1:].astype(float),
    )


def weigh_by_passage(samples: pl.DataFrame, days: pl.DataFrame, period_days: int) -> pl.DataFrame:
    """Add each sampled fish's `period`, and its `weight`: the fish examined that it represents."""
    periods = match_periods(samples, days, period_days)
    is_matched = periods.of_samples >= 0
    numbers = periods.of_samples[is_matched]
    weights = (periods.examined / periods.sampled)[numbers]
    return samples.filter(is_matched).with_columns(period=numbers, weight=weights)


def _divide_season(
    sample_days: Integers, count_days: Integers, fish: Floats, period_days: int
) -> tuple[Integers, Integers]:
    """Number one site's periods. A day in a period without samples joins the nearest sample's."""
    first, dates = count_days.min(), np.unique(sample_days)
    sampled_blocks, of_samples = np.unique(
        (sample_days - first) // period_days, return_inverse=True
    )
    nearest = dates[np.abs(count_days[:, None] - dates).argmin(axis=1)]
    own = (count_days - first) // period_days
    blocks = np.where(np.isin(own, sampled_blocks), own, (nearest - first) // period_days)
    of_days = np.searchsorted(sampled_blocks, blocks)
    joined = _join_small(np.bincount(of_samples), np.bincount(of_days, fish, len(sampled_blocks)))
    return joined[of_samples], joined[of_days]


def _join_small(sampled: ArrayLike, fish: ArrayLike) -> Integers:
    """Join each period to the next until it has enough samples and some fish examined.

    >>> _join_small([50, 4, 30, 2], [900, 40, 300, 10]).tolist()
    [0, 1, 1, 1]
    """
    sample_sizes, passage = np.asarray(sampled), np.asarray(fish)
    numbers, start = np.zeros(len(passage), np.int64), 0
    for end in range(1, len(passage)):
        if all(
            sample_sizes[part].sum() >= MIN_SAMPLED and passage[part].sum() > 0
            for part in (slice(start, end), slice(end, None))
        ):
            numbers[end:] += 1
            start = end
    return numbers
