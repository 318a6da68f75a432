"""Compare when tags were released with when the run passed."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pipeline.estimate.assumptions.chi_square import as_counts
from pipeline.estimate.formulas import Floats
from schemas.problems import InputError, Problem

SMOOTHING_DAYS = 5


@dataclass(frozen=True)
class Deployment:
    """The tags and the run as they added up, day by day, and how far apart they were."""

    cumulative_tags: Floats
    cumulative_run: Floats
    largest_gap: float
    """The largest difference between the two shares. It is positive if the tags were ahead."""
    run_before: float
    """The share of the run that passed before the first tag was released."""
    run_after: float
    """The share of the run that passed after the last tag was released."""


def compare_deployment(released: ArrayLike, run: ArrayLike) -> Deployment:
    """Compare the tags released each day with the catch or the passage on the same days.

    Parameters
    ----------
    released : array_like
        The tags released on each day, with 0 before and after the marking season.
    run : array_like
        The catch or passage on each day. Move counts from upriver back by their travel time first.

    Returns
    -------
    Deployment
        `cumulative_tags` and `cumulative_run` as shares, the `largest_gap` between them, and the
        shares of the run that passed outside the marking season: `run_before` and `run_after`.

    Raises
    ------
    InputError
        If the lists differ in length, a number is negative or missing, or either has no fish.

    References
    ----------
    Bell, Wilson, Todd and Balland. 2011. ADF&G Fishery Data Series 11-57 (Fish River).

    Smith and Liller. 2017. ADF&G Fishery Data Series 17-22 (Kuskokwim River).

    Examples
    --------
    The tags ran out when a quarter of the run was still to come:

    >>> compare_deployment([10, 20, 20, 0], [100, 250, 400, 250]).run_after
    0.25
    """
    tags, fish = as_counts([released, run], "tags and fish by day")
    if not tags.any() or not fish.any():
        raise InputError(Problem("There are no tags, or no fish.", "Give some of each."))
    tag_shares, run_shares = tags.cumsum() / tags.sum(), fish.cumsum() / fish.sum()
    gaps = tag_shares - run_shares
    first, last = np.flatnonzero(tags)[[0, -1]]
    return Deployment(
        tag_shares,
        run_shares,
        float(gaps[np.abs(gaps).argmax()]),
        float(fish[:first].sum() / fish.sum()),
        float(fish[last + 1 :].sum() / fish.sum()),
    )


def share_of_peak(daily: Floats) -> Floats:
    """Give each day's five-day mean as a share of the highest. NaN marks a day without data."""
    padded = np.pad(daily, SMOOTHING_DAYS // 2, constant_values=np.nan)
    windows = np.lib.stride_tricks.sliding_window_view(padded, SMOOTHING_DAYS)
    means = np.nansum(windows, axis=1) / np.maximum((~np.isnan(windows)).sum(axis=1), 1)
    return np.asarray(means / (means.max() or 1))
