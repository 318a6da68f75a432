"""The pooled estimators and their variances, for one set of totals or a million."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from pipeline.estimate.tally import Totals
from schemas.estimate import PooledMethod

Floats = NDArray[np.float64]
Number = TypeVar("Number", float, Floats)


def abundance(method: PooledMethod, marked: Number, examined: Number, recaptured: Number) -> Number:
    """The estimate of N.

    >>> abundance("chapman", 290.0, 241.0, 9.0)
    7041.2
    """
    if method == "chapman":
        return (marked + 1) * (examined + 1) / (recaptured + 1) - 1
    if method == "bailey":
        return marked * (examined + 1) / (recaptured + 1)
    return marked * examined / recaptured


def point_estimate(method: PooledMethod, totals: Totals) -> float:
    """The estimate of N from the corrected totals."""
    return abundance(method, totals.marked, totals.examined, totals.recaptured)


def variance(method: PooledMethod, totals: Totals) -> float:
    """The estimator's own variance, plus that of each estimated total by the delta method."""
    own = _sampling_variance(method, totals.marked, totals.examined, totals.recaptured)
    return own + point_estimate(method, totals) ** 2 * totals.relative_variance


def _sampling_variance(method: PooledMethod, m: float, c: float, r: float) -> float:
    if method == "chapman":
        return (m + 1) * (c + 1) * (m - r) * (c - r) / ((r + 1) ** 2 * (r + 2))
    if method == "bailey":
        return m**2 * (c + 1) * (c - r) / ((r + 1) ** 2 * (r + 2))
    return m**2 * c * (c - r) / r**3
