"""Sample sizes for planning a study."""

import math
from statistics import NormalDist

from pipeline.estimate.checks import check_counts, check_share, check_whole
from schemas.problems import InputError, Problem, raise_errors

_NORMAL = NormalDist()


def robson_regier(
    *,
    abundance: float,
    marked: float | None = None,
    accuracy: float = 0.25,
    confidence: float = 0.95,
) -> int:
    """Calculate how many fish to examine for an abundance estimate of a given accuracy.

    Parameters
    ----------
    abundance : float
        A guess at the size of the run.
    marked : float, optional
        The number of fish that will be marked. If it is left out, the result is the number both to
        mark and to examine, which handles the fewest fish.
    accuracy : float, default 0.25
        The largest acceptable error, as a share of the true abundance.
    confidence : float, default 0.95
        The probability of achieving that accuracy.

    Returns
    -------
    int
        The number of fish to examine in the second event.

    Raises
    ------
    InputError
        If `marked` is not from 1 to below `abundance`, or a share is not between 0 and 1.

    References
    ----------
    Robson, D. S. and H. A. Regier. 1964. Transactions of the American Fisheries Society 93:215–226.

    Examples
    --------
    >>> robson_regier(abundance=10_000, marked=500)
    1172
    """
    counts = {"abundance": abundance} | ({} if marked is None else {"marked": marked})
    raise_errors(
        [
            *check_counts(counts),
            *check_share("accuracy", accuracy, "0.25"),
            *check_share("confidence", confidence, "0.95"),
        ]
    )
    if not 1 <= (1 if marked is None else marked) < abundance:
        raise InputError(
            Problem("A plan needs at least one mark, and an abundance above the number marked.")
        )
    precision = _precision(accuracy, confidence)
    if marked is None:
        return math.ceil(abundance / (1 + math.sqrt((abundance - 1) / precision)))
    odds = marked * (abundance - 1) / ((abundance - marked) * precision)
    return math.ceil(abundance / (1 + odds))


def _precision(accuracy: float, confidence: float) -> float:
    """Solve for Robson and Regier's D by bisection on log D."""
    low, high = -100.0, 100.0
    for _ in range(60):
        middle = (low + high) / 2
        scaled_accuracy = accuracy * math.exp(middle / 2)
        probability = _NORMAL.cdf(scaled_accuracy / (1 - accuracy)) - _NORMAL.cdf(
            -scaled_accuracy / (1 + accuracy)
        )
        low, high = (middle, high) if probability < confidence else (low, middle)
    return math.exp(high)


def tortora(
    *,
    categories: int = 1,
    precision: float = 0.1,
    confidence: float = 0.95,
    abundance: float | None = None,
) -> int:
    """Calculate how many fish to sample to estimate the shares of several categories at once.

    Parameters
    ----------
    categories : int, default 1
        The number of categories, such as age classes.
    precision : float, default 0.1
        The largest acceptable error in any share. 0.1 is 10 percentage points.
    confidence : float, default 0.95
        The probability of achieving that precision.
    abundance : float, optional
        The size of the run, for the finite population correction. By default none is made.

    Returns
    -------
    int
        The number of fish to sample.

    Raises
    ------
    InputError
        If there is not at least one category and one fish, or a share is not between 0 and 1.

    References
    ----------
    Tortora, R. D. 1978. The American Statistician 32:100–102.

    Examples
    --------
    >>> tortora(categories=4)
    156
    """
    counts = {"categories": categories} | ({} if abundance is None else {"abundance": abundance})
    raise_errors(
        [
            *check_counts(counts),
            *check_share("precision", precision, "0.1"),
            *check_share("confidence", confidence, "0.95"),
        ]
    )
    raise_errors(check_whole({"categories": categories}))
    if min(counts.values()) < 1:
        raise InputError(Problem("A plan needs at least one category and one fish."))
    scaled_variance = 0.25 * _NORMAL.inv_cdf((1 - confidence) / (2 * categories)) ** 2
    allowed = max(precision**2, 1e-30)
    if abundance is None:
        return 1 + int(scaled_variance / allowed)
    needed = 1 + int(abundance * scaled_variance / ((abundance - 1) * allowed + scaled_variance))
    return min(needed, math.ceil(abundance))
