"""Estimate the composition of a run from samples, which may be weighted or stratified."""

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
    """The proportion of the run in one class. The variance is NaN if a sample has one fish."""

    value: float
    variance: float

    @property
    def se(self) -> float:
        """The share's standard error."""
        return math.sqrt(self.variance)

    def of(self, abundance: float, se: float) -> tuple[float, float]:
        """Return the number of fish in the class, and its standard error (Goodman 1960).

        >>> [round(figure) for figure in Share(0.57, 0.028**2).of(6876.47, se=986)]
        [3920, 593]
        """
        variance = self.variance * abundance**2 + (self.value**2 - self.variance) * se**2
        return self.value * abundance, float(np.sqrt(np.maximum(variance, 0)))


def sample_share(fish: float, sampled: float) -> Share:
    """Estimate a class's share of the run from a simple random sample.

    The variance is p(1 − p) / (n − 1).

    Parameters
    ----------
    fish : float
        The sampled fish that were in the class.
    sampled : float
        All fish sampled, including those in the class.

    Returns
    -------
    Share
        The proportion and its variance. Its `of` method converts it to a number of fish.

    Raises
    ------
    InputError
        If nothing was sampled, or `fish` is negative or more than `sampled`.

    References
    ----------
    Cochran, W. G. 1977. Sampling techniques, 3rd edition.

    Goodman, L. A. 1960. Journal of the American Statistical Association 55:708–713.

    Examples
    --------
    >>> share = sample_share(25, 101)
    >>> round(share.value, 3), round(share.se, 3)
    (0.248, 0.043)
    """
    raise_errors(check_counts({"The fish in the class": fish, "sampled": sampled}))
    if fish > sampled or not sampled:
        message = f"{fish:g} fish of {sampled:g} sampled is no share."
        raise_errors([Problem(message, "sampled is the whole sample, this class included.")])
    return stratified_share([fish / sampled], [sampled], [1.0], [0.0])


def stratified_share(
    shares: ArrayLike, sampled: ArrayLike, abundances: ArrayLike, variances: ArrayLike
) -> Share:
    """Estimate a class's share of the run, weighting each stratum by its abundance.

    Parameters
    ----------
    shares : array_like
        The class's share of the sample in each stratum.
    sampled : array_like
        The number of fish sampled in each stratum.
    abundances : array_like
        The estimated abundance of each stratum.
    variances : array_like
        The variance of each abundance.

    Returns
    -------
    Share
        The proportion and its variance. Its `of` method converts it to a number of fish.

    Raises
    ------
    InputError
        If the lists differ in length, a share is outside 0 to 1, or no stratum has fish.

    References
    ----------
    Cochran, W. G. 1977. Sampling techniques, 3rd edition.

    Examples
    --------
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
    """Estimate the mean length of a class of fish.

    Parameters
    ----------
    lengths_mm : array_like
        The length of each fish sampled.
    weights : array_like, optional
        The number of fish that each sampled fish represents. By default all are equal.

    Returns
    -------
    Figure
        The mean and its standard error, which is None for a single fish.

    Raises
    ------
    InputError
        If there are no lengths, or a length or weight is negative or missing.

    References
    ----------
    Cochran, W. G. 1977. Sampling techniques, 3rd edition.

    Kish, L. 1965. Survey sampling.

    Examples
    --------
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
    length_variance = np.average((lengths - mean) ** 2, weights=weight)
    se = math.sqrt(length_variance / (size - 1)) if size > 1 + 1e-9 else None
    return Figure(name="mean length in mm", value=mean, se=se)
