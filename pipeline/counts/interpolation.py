"""Estimate the error of interpolating missed days, by hiding days that were counted."""

import numpy as np
from numpy.typing import NDArray

_MIN_TRIALS, _MIN_DF = 5, 3
_MIN_LEVEL_DAYS = 3
"""The level of the run at a gap is measured on at least this many days on each side."""
_DEFAULT_CV = 0.5
"""The error of a gap's total, as a share of it, where too few days were counted to measure it."""


def can_hide_days(counted_days: int, length: int) -> bool:
    """Tell whether enough days were counted to measure the error for a gap of `length` days."""
    return counted_days - length - 1 >= _MIN_TRIALS


def gap_variance(counts: NDArray[np.float64], at: int, length: int) -> float:
    """Return the variance of the interpolated total for a gap of `length` days.

    `counts` holds the days that were counted, in order, and the gap comes before `counts[at]`.
    Each run of `length` of them is hidden in turn and interpolated as a real gap would be. The
    errors grow with the number of fish, so they are measured as a share of the run's level. A few
    busy days decide that share, so it is increased as for Student's t.
    """
    running = np.append(0, np.cumsum(counts))
    starts = np.arange(1, len(counts) - length)
    # The hidden runs come first, and the real gap last.
    firsts, ends = np.append(starts, at), np.append(starts + length, at)

    def interpolate(days_each_side: int) -> NDArray[np.float64]:
        low = np.maximum(firsts - days_each_side, 0)
        high = np.minimum(ends + days_each_side, len(counts))
        fish = running[firsts] - running[low] + running[high] - running[ends]
        return np.asarray(length * fish / (firsts - low + high - ends))

    filled, levels = interpolate(length), interpolate(max(length, _MIN_LEVEL_DAYS)) ** 2
    relative = _DEFAULT_CV**2
    if can_hide_days(len(counts), length) and levels[:-1].any():
        errors = (filled - (running[ends] - running[firsts]))[:-1]
        # Runs that overlap are worth one and a half times as many as runs laid end to end.
        df = max(1.5 * levels[:-1].sum() ** 2 / (levels[:-1] ** 2).sum() / length, _MIN_DF)
        relative = (errors**2).sum() / levels[:-1].sum() * df / (df - 2)
    # The level at the gap is itself only known to within that share.
    scatter = relative * (1 + relative) * levels[-1]
    # Even in a steady run, the gap and the twice as many days beside it vary by chance.
    chance = 1.5 * abs(filled[-1])
    return float(scatter + chance + _bend(counts, at, length, filled[-1]) ** 2 / 2)


def _bend(counts: NDArray[np.float64], at: int, length: int, filled: float) -> float:
    """Return how far a straight line lies above a run that rises or falls by a steady factor."""
    before, after = counts[max(at - length, 0) : at].mean(), counts[at : at + length].mean()
    return filled - length * float(np.sqrt(max(before, 0) * max(after, 0)))
