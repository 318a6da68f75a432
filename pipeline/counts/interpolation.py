"""Estimate the error of interpolating a weir's missed days, by hiding days that were counted."""

import numpy as np
from numpy.typing import NDArray

_MIN_TRIALS, _MIN_DF = 5, 3
_DEFAULT_CV = 0.5
"""The error of a gap's total, as a share of it, where too few days were counted to measure it."""


def gap_variance(counts: NDArray[np.float64], length: int, total: float) -> float:
    """Return the variance of the interpolated total for a gap of `length` days.

    `counts` holds the days that were counted, in order. Each run of `length` of them is hidden in
    turn and interpolated as a real gap would be. The errors grow with the number of fish, so they
    are measured as a share of the interpolated totals. A few busy days decide that share, so it is
    increased as for Student's t.
    """
    starts = np.arange(1, len(counts) - length)
    running = np.append(0, np.cumsum(counts))
    low, high = np.maximum(starts - length, 0), np.minimum(starts + 2 * length, len(counts))
    hidden = running[starts + length] - running[starts]
    filled = length * (running[high] - running[low] - hidden) / (high - low - length)
    relative = _DEFAULT_CV**2
    if len(starts) >= _MIN_TRIALS and filled.any():
        squares = filled**2
        # Runs that overlap are worth one and a half times as many as runs laid end to end.
        df = max(1.5 * squares.sum() ** 2 / (squares**2).sum() / length, _MIN_DF)
        relative = float(((filled - hidden) ** 2).sum() / squares.sum() * df / (df - 2))
    # Even in a steady run, the gap and the twice as many days beside it vary by chance.
    return max(relative * total**2, 1.5 * abs(total))
