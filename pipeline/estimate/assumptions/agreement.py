"""Compare what crews recorded about the same fish at marking and at recapture."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betainc, stdtr

from pipeline.estimate.assumptions.chi_square import ALPHA, Question, as_counts, stratum_names
from schemas.estimate import Diagnostic
from schemas.problems import InputError, Problem

_MIN_PAIRS = 10
_USUAL_SHARE_CHANGED, _MAX_SHARE_CHANGED = 0.05, 0.1
_MAX_LENGTH_SHIFT = 0.02
_LENGTHS = Question(
    "length_agreement",
    "Were fish measured alike at marking and at recapture?",
    "No evidence of a difference that is large enough to matter.",
    "Lengths were not measured alike in the two events, so length tests, length strata and a "
    "minimum length may mislead. Check that both crews used the same measurement.",
)


@dataclass(frozen=True)
class Agreement:
    """How often a fish was put in another class at recapture than at marking."""

    share_changed: float
    changed_by_class: dict[str, float]
    """The share that changed, for each class that had fish at marking."""
    kappa: float
    """Cohen's kappa: 1 for perfect agreement, 0 for chance, and NaN if all fish are one class."""
    test: Diagnostic


def check_agreement(
    table: ArrayLike, *, trait: str, classes: Sequence[str] | None = None, alpha: float = ALPHA
) -> Agreement:
    """Test whether fish were classed alike at marking and at recapture, as by sex or colour.

    Agreement is poor if over 10% of the fish changed class, and a binomial test shows that the
    true share is above 5%.

    Parameters
    ----------
    table : array_like
        The number of fish, with a row for each class at marking and a column for each class at
        recapture, in the same order.
    trait : str
        What was recorded, such as "sex". It names the test.
    classes : sequence of str, optional
        The names of the classes.
    alpha : float, default 0.05
        The significance level.

    Returns
    -------
    Agreement
        `share_changed`, `changed_by_class`, `kappa` and the `test`. The test's `holds` is None with
        fewer than 10 fish.

    Raises
    ------
    InputError
        If the table is not square or has no fish, or a count is negative or missing.

    References
    ----------
    Cohen, J. 1960. Educational and Psychological Measurement 20:37–46.

    Underwood, Klosiewski, Gordon, Melegari and Brown. 2000. USFWS Alaska Fisheries Technical Report
    56 (Yukon River).

    Examples
    --------
    The condition of Yukon River fall chum salmon, 1997:

    >>> found = check_agreement([[665, 100], [63, 80]], trait="condition", classes=["good", "hurt"])
    >>> round(found.changed_by_class["hurt"], 2), found.test.holds
    (0.44, False)
    """
    fish = as_counts(table, f"fish by {trait}")
    if fish.shape[0] != fish.shape[1] or not fish.any():
        remedy = "Give the same classes in its rows and its columns."
        raise InputError(Problem(f"The table of {trait} is not square, or has no fish.", remedy))
    names, rows, total = stratum_names(classes, len(fish)), fish.sum(axis=1), float(fish.sum())
    changed = total - float(fish.trace())
    share, by_chance = changed / total, 1 - float(rows @ fish.sum(axis=0)) / total**2
    kappa = 1 - share / by_chance if by_chance > 0 else math.nan
    by_class = {
        name: float(1 - same / marked)
        for name, same, marked in zip(names, fish.diagonal(), rows, strict=True)
        if marked
    }
    question = Question(
        f"{trait}_agreement",
        f"Was {trait} recorded alike at marking and at recapture?",
        "No evidence of more than occasional differences.",
        f"The crews' records of {trait} are unreliable.",
    )
    if total < _MIN_PAIRS:
        test = question.unanswered(f"fewer than {_MIN_PAIRS} fish have both records")
        return Agreement(share, by_class, kappa, test)
    p_value = betainc(changed, total - changed + 1, _USUAL_SHARE_CHANGED) if changed else 1.0
    remark = (
        f"{changed:,.0f} of {total:,.0f} fish ({share:.0%}) were classed otherwise at recapture"
    )
    remark += "." if math.isnan(kappa) else f" (kappa {kappa:.2f})."
    threshold = alpha if share > _MAX_SHARE_CHANGED else 0
    test = question.answer("share changed", share, p_value, threshold, remark=remark)
    return Agreement(share, by_class, kappa, test)


def check_length_agreement(
    at_marking: ArrayLike, at_recapture: ArrayLike, *, alpha: float = ALPHA
) -> Diagnostic:
    """Test whether the same fish measured longer or shorter at recapture, by a paired t-test.

    A difference of under 2% of the mean length is accepted, however significant it is.

    Parameters
    ----------
    at_marking, at_recapture : array_like
        Each fish's two lengths, in millimetres.
    alpha : float, default 0.05
        The significance level.

    Returns
    -------
    Diagnostic
        The mean change in length, and the verdict. `holds` is None with fewer than 10 fish.

    Raises
    ------
    InputError
        If the lists differ in length, or a length is negative or missing.

    References
    ----------
    Bland, J. M. and D. G. Altman. 1986. The Lancet 327:307–310.

    Examples
    --------
    The second crew measured from the snout, and the first from the eye:

    >>> check_length_agreement(range(600, 700, 5), range(650, 770, 6)).holds
    False
    """
    first, second = as_counts([at_marking, at_recapture], "lengths at marking and at recapture")
    if first.size < _MIN_PAIRS:
        return _LENGTHS.unanswered(f"fewer than {_MIN_PAIRS} fish have both lengths")
    shift, spread = float(np.mean(second - first)), float(np.std(second - first, ddof=1))
    df = first.size - 1
    p_value = 2 * stdtr(df, -abs(shift) * math.sqrt(first.size) / max(spread, 1e-9))
    remark = (
        f"On average, {first.size:,} fish were {abs(shift):.0f} mm "
        f"{'shorter' if shift < 0 else 'longer'} at recapture (SD {spread:.0f} mm)."
    )
    threshold = alpha if abs(shift) > _MAX_LENGTH_SHIFT * first.mean() else 0
    return _LENGTHS.answer("mean change in mm", shift, p_value, threshold, df, remark)
