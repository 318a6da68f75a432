"""The formulas of the pooled estimators, and the one table that lists them.

M is the number of marks, C the fish examined (marks included) and R the recaptures. To add an
estimator, add its name to `PooledMethod` and an entry to `POOLED_ESTIMATORS`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from pipeline.estimate.checks import check_choice
from pipeline.estimate.tally import Totals
from schemas.estimator_names import PooledMethod
from schemas.problems import raise_errors

Floats = NDArray[np.float64]
Number = TypeVar("Number", float, Floats)


class AbundanceFormula(Protocol):
    """A formula for N. It must accept arrays too, because the bootstraps pass it many totals."""

    def __call__(self, m: Number, c: Number, r: Number, /) -> Number: ...


@dataclass(frozen=True)
class PooledEstimator:
    """An estimator that needs only M, C and R."""

    title: str
    """Its name in the methods paragraph, after "Abundance was estimated with"."""
    abundance: AbundanceFormula
    variance: Callable[[float, float, float], float]
    """The variance of N when M, C and R were all counted exactly."""


POOLED_ESTIMATORS: dict[PooledMethod, PooledEstimator] = {
    "chapman": PooledEstimator(
        title="Chapman's modification of the Petersen estimator",
        abundance=lambda m, c, r: (m + 1) * (c + 1) / (r + 1) - 1,
        variance=lambda m, c, r: (m + 1) * (c + 1) * (m - r) * (c - r) / ((r + 1) ** 2 * (r + 2)),
    ),
    "petersen": PooledEstimator(
        title="the Petersen estimator",
        abundance=lambda m, c, r: m * c / r,
        variance=lambda m, c, r: m**2 * c * (c - r) / r**3,
    ),
    "bailey": PooledEstimator(
        title="Bailey's modification of the Petersen estimator",
        abundance=lambda m, c, r: m * (c + 1) / (r + 1),
        variance=lambda m, c, r: m**2 * (c + 1) * (c - r) / ((r + 1) ** 2 * (r + 2)),
    ),
}


def find_estimator(method: PooledMethod) -> PooledEstimator:
    """Look up an estimator by name. Raise InputError if the name is not listed."""
    raise_errors(check_choice("The method", method, tuple(POOLED_ESTIMATORS)))
    return POOLED_ESTIMATORS[method]


def abundance(method: PooledMethod, marked: Number, examined: Number, recaptured: Number) -> Number:
    """Calculate N from one set of totals, or from arrays of them.

    >>> abundance("chapman", 290.0, 241.0, 9.0)
    7041.2
    """
    return find_estimator(method).abundance(marked, examined, recaptured)


def point_estimate(method: PooledMethod, totals: Totals) -> float:
    """Calculate N from the corrected totals."""
    return abundance(method, totals.marked, totals.examined, totals.recaptured)


def variance(method: PooledMethod, totals: Totals) -> float:
    """Calculate the variance of N. The delta method adds the error of any estimated total."""
    sampling = find_estimator(method).variance(totals.marked, totals.examined, totals.recaptured)
    return sampling + point_estimate(method, totals) ** 2 * totals.relative_variance
