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
    """Fish to examine for an estimate within `accuracy` of the truth (Robson and Regier 1964).

    `abundance` is a guess at the run. Without `marked`, it gives the number both to mark and to
    examine, which handles the fewest fish.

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
    """Robson and Regier's D, by bisection on log D."""
    low, high = -100.0, 100.0
    for _ in range(60):
        middle = (low + high) / 2
        reach = accuracy * math.exp(middle / 2)
        chance = _NORMAL.cdf(reach / (1 - accuracy)) - _NORMAL.cdf(-reach / (1 + accuracy))
        low, high = (middle, high) if chance < confidence else (low, middle)
    return math.exp(high)


def tortora(
    *,
    categories: int = 1,
    precision: float = 0.1,
    confidence: float = 0.95,
    abundance: float | None = None,
) -> int:
    """Fish to sample so that every category's share is within `precision` at once (Tortora 1978).

    Without `abundance`, the run is taken to be too large to matter.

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
    spread = 0.25 * _NORMAL.inv_cdf((1 - confidence) / (2 * categories)) ** 2
    allowed = max(precision**2, 1e-30)
    if abundance is None:
        return 1 + int(spread / allowed)
    needed = 1 + int(abundance * spread / ((abundance - 1) * allowed + spread))
    return min(needed, math.ceil(abundance))
