"""Pearson's chi-square and Welch's t test, with their distributions from `scipy.special`.

`scipy.stats` has both tests, and the test suite checks that these agree with it. It is not used
here because importing it takes 1.1 to 1.4 s, on a machine where release 0.1.0 runs a whole season
in about 7 s. With pandera's checks, that alone would break the limit on a run's time.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc, stdtr

Floats = NDArray[np.float64]


def pearson(counts: Floats) -> tuple[float, int, float, float]:
    """Return the statistic, degrees of freedom, p-value and smallest expected count of a table."""
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
    statistic = float(((counts - expected) ** 2 / expected).sum())
    df = (counts.shape[0] - 1) * (counts.shape[1] - 1)
    return statistic, df, float(chdtrc(df, statistic)), float(expected.min())


def welch(first: Floats, second: Floats) -> tuple[float, float, float]:
    """Return the statistic, degrees of freedom and two-sided p-value for two samples' means."""
    sizes = np.array([first.size, second.size])
    variances_of_means = np.array([first.var(ddof=1), second.var(ddof=1)]) / sizes
    statistic = (first.mean() - second.mean()) / np.sqrt(variances_of_means.sum())
    df = variances_of_means.sum() ** 2 / (variances_of_means**2 / (sizes - 1)).sum()
    return float(statistic), float(df), float(2 * stdtr(df, -abs(statistic)))
