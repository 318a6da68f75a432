"""Shares of a run, and the fish in them, from samples that may be weighted and stratified."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pipeline.estimate.checks import check_counts
from schemas.problems import Problem, raise_errors


@dataclass(frozen=True)
class Share:
    """A class's share of the run. Its variance is NaN where a sample has only one fish."""

    value: float
    variance: float

    @property
    def se(self) -> float:
        """The share's standard error."""
        return math.sqrt(self.variance)

    def of(self, abundance: float, se: float) -> tuple[float, float]:
        """The fish in the class, and Goodman's (1960) standard error of that product.

        >>> [round(figure) for figure in Share(0.57, 0.028**2).of(6876.47, se=986)]
        [3920, 593]
        """
        variance = self.variance * abundance**2 + (self.value**2 - self.variance) * se**2
        return self.value * abundance, float(np.sqrt(np.maximum(variance, 0)))


def sample_share(fish: float, sampled: float) -> Share:
    """The share of a simple random sample, with the variance p(1 − p)/(n − 1).

    >>> sample_share(25, 101).value
    0.24752475247524752
    """
    raise_errors(check_counts({"The fish in the class": fish, "sampled": sampled}))
    if fish > sampled or not sampled:
        message = f"{fish:g} fish of {sampled:g} sampled is no share."
        raise_errors([Problem(message, "sampled is the whole sample, this class included.")])
    return stratified_share([fish / sampled], [sampled], [1.0], [0.0])


def stratified_share(
    shares: ArrayLike, sampled: ArrayLike, abundances: ArrayLike, variances: ArrayLike
) -> Share:
    """Combine each stratum's share, weighted by its estimated abundance.

    >>> stratified_share([0.2, 0.6], [50, 50], [3000, 1000], [0, 0]).value
    0.3
    """
    p, n, size, size_variance = np.array([shares, sampled, abundances, variances], dtype=float)
    within = p * (1 - p) / np.where(n > 1, n - 1, np.nan)
    share = float(p @ size / size.sum())
    return Share(
        share, float((size**2 @ within + (p - share) ** 2 @ size_variance) / size.sum() ** 2)
    )
