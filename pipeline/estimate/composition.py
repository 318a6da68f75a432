"""Estimate the composition of a run from samples, which may be weighted or stratified."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from pipeline.estimate.assumptions.chi_square import as_counts
from pipeline.estimate.assumptions.selectivity import effective_size
from pipeline.estimate.checks import check_counts
from pipeline.estimate.formulas import Floats
from schemas.estimate import Figure
from schemas.problems import InputError, Problem, raise_errors


@dataclass(frozen=True)
class StratumShares:
    """A class's share of each stratum and each stratum's abundance, with their variances."""

    shares: Floats
    share_variances: Floats
    sizes: Floats
    size_variances: Floats

    def variance(self, total_se: float) -> float:
        """Add up Goodman's variance of the class's number of fish over the strata.

        If the total's variance is not the sum of the strata's, they share an error. The class takes
        its part of that covariance.
        """
        fish = self.shares * self.sizes
        own = self.share_variances * (self.sizes**2 - self.size_variances)
        variance = float((own + self.shares**2 * self.size_variances).sum())
        if pairs := self.sizes.sum() ** 2 - self.sizes @ self.sizes:
            shared = total_se**2 - self.size_variances.sum()
            variance += shared * (fish.sum() ** 2 - fish @ fish) / pairs
        return variance


@dataclass(frozen=True)
class Share:
    """The proportion of the run in one class. The variance is NaN if a sample has one fish."""

    value: float
    variance: float
    strata: StratumShares | None = field(default=None, repr=False, compare=False)

    @property
    def se(self) -> float:
        """The share's standard error."""
        return math.sqrt(self.variance)

    def of(self, abundance: float, se: float) -> tuple[float, float]:
        """Return the number of fish in the class, and its standard error (Goodman 1960).

        If `abundance` is the sum of the strata that weighted the share, the variance is summed
        over those strata.

        >>> [round(figure) for figure in Share(0.57, 0.028**2).of(6876.47, se=986)]
        [3920, 593]
        """
        variance = self.variance * abundance**2 + (self.value**2 - self.variance) * se**2
        if self.strata and math.isclose(self.strata.sizes.sum(), abundance, rel_tol=1e-3):
            variance = self.strata.variance(se)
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
    variance = float((size**2 @ within + (p - share) ** 2 @ size_variance) / size.sum() ** 2)
    is_estimated = size.size > 1 and size_variance.any()
    strata = StratumShares(p, within, size, size_variance) if is_estimated else None
    return Share(share, variance, strata)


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


@dataclass(frozen=True)
class SampleClass:
    """The fish of one class in a sample. Figures that the sample cannot give are None."""

    name: str
    sampled: int
    share: float
    share_se: float | None
    measured: int
    mean_mm: float | None = None
    sd_mm: float | None = None
    se_mm: float | None = None
    min_mm: float | None = None
    max_mm: float | None = None


def describe_sample(
    classes: Sequence[str | None], lengths_mm: Sequence[float | None] | None = None
) -> list[SampleClass]:
    """Summarize one event's sample by class, such as age or sex, without any weighting.

    Parameters
    ----------
    classes : sequence of str or None
        Each fish's class. A fish whose class is None is left out.
    lengths_mm : sequence of float or None, optional
        Each fish's length, or None if it was not measured.

    Returns
    -------
    list of SampleClass
        For each class in alphabetical order: its `name`, the fish `sampled`, their `share` and
        `share_se`, and of those `measured` the `mean_mm`, `sd_mm`, `se_mm`, `min_mm` and `max_mm`.

    Raises
    ------
    InputError
        If the lists differ in length, or a length is negative.

    References
    ----------
    Tanner and Sethi. 2012. USFWS Alaska Fisheries Data Series 2012-9 (Togiak River).

    Examples
    --------
    Chinook salmon marked in the Togiak River, 2011:

    >>> females = describe_sample(["F"] * 199 + ["M"] * 84 + [None] * 6)[0]
    >>> round(females.share, 2), round(females.share_se, 3)
    (0.7, 0.027)
    """
    if lengths_mm is not None and len(lengths_mm) != len(classes):
        raise InputError(
            Problem("The lengths do not line up.", "Give one, or None, for each fish.")
        )
    lengths = np.full(len(classes), np.nan) if lengths_mm is None else np.array(lengths_mm, float)
    labels, found = np.array(classes, dtype=object), []
    names = [name for name in classes if name is not None]
    for name in sorted(set(names)):
        own = lengths[labels == name]
        measured = as_counts(own[~np.isnan(own)], "lengths", 1)
        share, figures = own.size / len(names), {}
        se = math.sqrt(share * (1 - share) / (len(names) - 1)) if len(names) > 1 else None
        if measured.size:
            figures = {
                "mean_mm": measured.mean(),
                "min_mm": measured.min(),
                "max_mm": measured.max(),
            }
        if measured.size > 1:
            sd = measured.std(ddof=1)
            figures |= {"sd_mm": sd, "se_mm": sd / math.sqrt(measured.size)}
        figures = {key: float(value) for key, value in figures.items()}
        found.append(SampleClass(name, own.size, share, se, measured.size, **figures))
    return found
