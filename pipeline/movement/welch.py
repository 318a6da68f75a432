"""Welch's t test of two means, whose variances may differ."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtr


class Welch(NamedTuple):
    """The test's result. The statistic is positive where the first mean is the larger."""

    statistic: float
    df: float
    p_value: float


def welch_test(first: ArrayLike, second: ArrayLike) -> Welch | None:
    """The two-sided test, or None where a group has fewer than two values or neither varies.

    >>> round(welch_test([1, 2, 3], [4, 6, 8]).statistic, 4)
    -3.0984
    """
    groups = [np.asarray(group, np.float64) for group in (first, second)]
    if min(group.size for group in groups) < 2 or not any(np.ptp(group) for group in groups):
        return None
    sizes = np.array([group.size for group in groups])
    errors = np.array([group.var(ddof=1) for group in groups]) / sizes
    statistic = (groups[0].mean() - groups[1].mean()) / np.sqrt(errors.sum())
    df = errors.sum() ** 2 / (errors**2 / (sizes - 1)).sum()
    return Welch(float(statistic), float(df), float(2 * stdtr(df, -abs(statistic))))
