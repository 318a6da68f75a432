"""Shares of a run, and the fish in them, from samples that may be weighted and stratified."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pipeline.estimate.assumptions.chi_square import as_counts
from pipeline.estimate.assumptions.selectivity import effective_size
from pipeline.estimate.checks import check_counts
from schemas.estimate import Figure
from schemas.problems import InputError, Problem, raise_errors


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
    p, n, size, size_variance = as_counts([shares, sampled, abundances, variances], "the strata")
    if (p > 1).any() or not size.any():
        raise InputError(Problem("Shares must lie from 0 to 1, and some stratum must hold fish."))
    within = p * (1 - p) / np.where(n > 1, n - 1, np.nan)
    share = float(p @ size / size.sum())
    return Share(
        share, float((size**2 @ within + (p - share) ** 2 @ size_variance) / size.sum() ** 2)
    )


def mean_length(lengths_mm: ArrayLike, *, weights: ArrayLike | None = None) -> Figure:
    """The mean of one class's lengths. A weight is the number of fish that one stands for.

    >>> mean = mean_length([580, 600, 620, 640])
    >>> mean.value, round(mean.se, 2)
    (610.0, 12.91)
    """
    lengths = as_counts(lengths_mm, "lengths", 1)
    weight = (
        np.ones_like(lengths) if weights is None else as_counts([lengths, weights], "weights")[1]
    )
    if not weight.any():
        raise InputError(Problem("There are no lengths to average.", "Give at least one fish."))
    mean, size = float(np.average(lengths, weights=weight)), effective_size(weight)
    spread = np.average((lengths - mean) ** 2, weights=weight)
    se = math.sqrt(spread / (size - 1)) if size > 1 + 1e-9 else None
    return Figure(name="mean length in mm", value=mean, se=se)
