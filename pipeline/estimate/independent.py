"""Compare an abundance estimate with escapements and harvests from other projects."""

import math
from dataclasses import dataclass

from numpy.typing import ArrayLike
from scipy.special import ndtr

from pipeline.estimate.assumptions.chi_square import ALPHA, Question, as_counts
from schemas.estimate import Diagnostic, Figure
from schemas.problems import InputError, Problem

_QUESTION = Question(
    "escapement_plus_harvest",
    "Is the estimate at least as large as the known escapement plus harvest?",
    "No evidence against it.",
    "The estimate is below the escapement plus harvest from other projects, so it may be too low.",
)


@dataclass(frozen=True)
class IndependentComparison:
    """The sum of the other projects' counts, the estimate's ratio to it, and their test."""

    total: Figure
    ratio: Figure
    test: Diagnostic


def compare_with_counts(
    abundance: float,
    se: float,
    counts: ArrayLike,
    count_ses: ArrayLike | None = None,
    *,
    alpha: float = ALPHA,
) -> IndependentComparison:
    """Compare an estimate with the sum of the escapements and harvests above the marking site.

    Some fish spawn where nobody counts them, so the sum is a minimum. The z-test is therefore
    one-sided: only an estimate below the sum fails.

    Parameters
    ----------
    abundance, se : float
        The estimate and its standard error.
    counts : array_like
        Each escapement and harvest. No fish may be in two of them.
    count_ses : array_like, optional
        Their standard errors. By default all are 0.
    alpha : float, default 0.05
        The significance level.

    Returns
    -------
    IndependentComparison
        The `total` of the counts, the estimate's `ratio` to it, and the `test`.

    Raises
    ------
    InputError
        If the lists differ in length, a number is negative or missing, or there are no fish.

    References
    ----------
    Underwood, Klosiewski, Gordon, Melegari and Brown. 2000. USFWS Alaska Fisheries Technical Report
    56 (Yukon River).

    Examples
    --------
    Yukon River fall chum salmon, 1997:

    >>> found = compare_with_counts(369547, 8682, [200173, 80000, 28636, 94725, 26959])
    >>> found.total.value, round(found.ratio.value, 2)
    (430493.0, 0.86)
    """
    as_counts([abundance, se], "the estimate", 1)
    fish = as_counts(counts, "escapements and harvests", 1)
    errors = 0 * fish if count_ses is None else as_counts([fish, count_ses], "standard errors")[1]
    if not fish.any():
        raise InputError(Problem("The escapements and harvests hold no fish.", "Give a count."))
    total, total_se = float(fish.sum()), math.hypot(*errors)
    ratio = abundance / total
    z = (abundance - total) / max(math.hypot(se, total_se), 0.5)
    remark = f"It is {abs(ratio - 1):.0%} {'below' if ratio < 1 else 'above'} their {total:,.0f}."
    if not errors.all():
        remark += " Counts without a standard error were taken as exact."
    return IndependentComparison(
        Figure(name="escapement plus harvest", value=total, se=total_se or None),
        Figure(
            name="the estimate divided by escapement plus harvest",
            value=ratio,
            se=math.hypot(se, ratio * total_se) / total,
        ),
        _QUESTION.answer("z", z, ndtr(z), alpha, remark=remark),
    )
