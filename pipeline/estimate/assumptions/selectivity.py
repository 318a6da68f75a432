"""Test whether either event caught fish selectively by length or sex.

The tests compare three samples: the marked fish (M), the fish examined (C) and the recaptures (R).
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import kolmogorov

from pipeline.estimate.assumptions.chi_square import ALPHA, Question, as_counts, compare_strata
from pipeline.estimate.formulas import Floats
from schemas.estimate import Diagnostic

Case = Literal["I", "II", "III", "IV"]
_PAIRS = (("marked", "recaptured"), ("examined", "recaptured"), ("marked", "examined"))
_FEW_RECAPTURES, _FEW_FISH = 30, 100
_SUSPECT_P, _CLEAR_P = 0.2, 0.3
_MIN_SAMPLE_SIZE = 2
_VERDICTS: dict[Case | None, str] = {
    "I": "Case I: no sign that either event was selective by {}. The estimate needs no such "
    "strata, and composition can pool both events.",
    "II": "Case II: the second event was selective by {}, the first not. The estimate needs no "
    "such strata, and composition should come from the marked fish.",
    "III": "Case III: the first event was selective by {}, the second not. The estimate needs no "
    "such strata, and composition should come from the fish examined.",
    "IV": "Case IV: both events were selective by {0}. A pooled estimate may be biased: the tests "
    "point to a sum over strata of {0}.",
    None: "The data cannot tell which event, if either, was selective by {}.",
}


@dataclass(frozen=True)
class Selectivity:
    """The tests of M against R, C against R and M against C, and the resulting case.

    In case I neither event was selective, in II only the second, in III only the first, and in IV
    both. `case` is None if the data cannot tell.
    """

    case: Case | None
    tests: tuple[Diagnostic, ...]
    decision: Diagnostic

    @property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        """The three tests, then the decision."""
        return (*self.tests, self.decision)


def check_lengths(
    marked: ArrayLike,
    examined: ArrayLike,
    recaptured: ArrayLike,
    *,
    examined_weights: ArrayLike | None = None,
    alpha: float = ALPHA,
) -> Selectivity:
    """Test whether either event was selective by length, with Kolmogorov-Smirnov tests.

    Parameters
    ----------
    marked, examined, recaptured : array_like
        The lengths of the fish measured in each sample.
    examined_weights : array_like, optional
        The number of fish examined that each measured fish represents.
    alpha : float, default 0.05
        The significance level.

    Returns
    -------
    Selectivity
        The three `tests`, the `decision`, and the `case`: I if neither event was selective, II if
        only the second, III if only the first, IV if both, or None if the data cannot tell.

    Raises
    ------
    InputError
        If a length or weight is negative or missing, or there is not one weight for each length.

    References
    ----------
    Bell, Wilson, Todd and Balland. 2011. ADF&G Fishery Data Series 11-57 (Fish River).

    Smith and Liller. 2017. ADF&G Fishery Data Series 17-22 (Kuskokwim River).

    Examples
    --------
    The first event marked only large fish, and the second caught all sizes:

    >>> marked, examined = range(600, 800), range(400, 800)
    >>> check_lengths(marked, examined, recaptured=range(600, 800, 4)).case
    'III'
    """
    samples = {"marked": marked, "examined": examined, "recaptured": recaptured}
    lengths = {
        name: as_counts(values, f"lengths of {name} fish", 1) for name, values in samples.items()
    }
    weights = {name: np.ones_like(values) for name, values in lengths.items()}
    if examined_weights is not None:
        weights["examined"] = as_counts([lengths["examined"], examined_weights], "weights")[1]
    sizes = {name: effective_size(values) for name, values in weights.items()}

    def distance(first: str, second: str) -> float | None:
        if min(sizes[first], sizes[second]) < _MIN_SAMPLE_SIZE:
            return None
        at = np.union1d(lengths[first], lengths[second])
        one, other = (cumulative_share(lengths[n], weights[n], at) for n in (first, second))
        return float(np.abs(one - other).max())

    return check_length_statistics(
        *(distance(*pair) for pair in _PAIRS),
        marked=sizes["marked"],
        examined=sizes["examined"],
        recaptured=sizes["recaptured"],
        alpha=alpha,
    )


def check_length_statistics(
    marked_vs_recaptured: float | None,
    examined_vs_recaptured: float | None,
    marked_vs_examined: float | None,
    /,
    *,
    marked: float,
    examined: float,
    recaptured: float,
    alpha: float = ALPHA,
) -> Selectivity:
    """Test length selectivity from published values of D and the three sample sizes."""
    sizes = {"marked": marked, "examined": examined, "recaptured": recaptured}
    distances = (marked_vs_recaptured, examined_vs_recaptured, marked_vs_examined)
    tests = []
    for (first, second), d in zip(_PAIRS, distances, strict=True):
        question = _question("length", first, second)
        if d is None or not sizes[first] * sizes[second]:
            tests.append(question.unanswered("too few fish were measured"))
        else:
            tests.append(question.answer("D", d, ks_p_value(d, sizes[first], sizes[second]), alpha))
    return _decide("length", tests, sizes)


def check_sexes(
    marked: ArrayLike, examined: ArrayLike, recaptured: ArrayLike, *, alpha: float = ALPHA
) -> Selectivity:
    """Test whether either event was selective by sex, with chi-square tests.

    Parameters
    ----------
    marked, examined, recaptured : array_like
        The numbers of females and males in each sample.
    alpha : float, default 0.05
        The significance level.

    Returns
    -------
    Selectivity
        The three `tests`, the `decision`, and the `case`: I if neither event was selective, II if
        only the second, III if only the first, IV if both, or None if the data cannot tell.

    Raises
    ------
    InputError
        If the lists differ in length, or a number is negative or missing.

    References
    ----------
    Bell, Wilson, Todd and Balland. 2011. ADF&G Fishery Data Series 11-57 (Fish River).

    Examples
    --------
    The first event marked mostly males, and the second caught both sexes equally:

    >>> check_sexes(marked=[100, 300], examined=[500, 500], recaptured=[20, 60]).case
    'III'
    """
    table = as_counts([marked, examined, recaptured], "females and males")
    sexes = dict(zip(("marked", "examined", "recaptured"), table, strict=True))
    tests = [
        compare_strata(_question("sex", *pair), np.array([sexes[n] for n in pair]), pair, alpha, 1)
        for pair in _PAIRS
    ]
    return _decide("sex", tests, {name: counts.sum() for name, counts in sexes.items()})


def ks_p_value(d: float, first_size: float, second_size: float) -> float:
    """Calculate the asymptotic p-value of the two-sample Kolmogorov-Smirnov test.

    >>> round(ks_p_value(0.0425, 1192, 198), 3)
    0.919
    """
    return float(kolmogorov(d * np.sqrt(first_size * second_size / (first_size + second_size))))


def effective_size(weights: Floats) -> float:
    """Calculate Kish's effective sample size: the size of an equally precise unweighted sample."""
    return float(weights.sum() ** 2 / (weights**2).sum()) if weights.any() else 0.0


def cumulative_share(lengths: Floats, weights: Floats, at: Floats) -> Floats:
    """Calculate the weighted share of fish at or below each length in `at`."""
    order = np.argsort(lengths, kind="stable")
    running = np.concatenate([[0.0], np.cumsum(weights[order])])
    return np.asarray(running[np.searchsorted(lengths[order], at, side="right")] / running[-1])


def _question(trait: str, first: str, second: str) -> Question:
    return Question(
        f"{trait}_{first}_vs_{second}",
        f"Were the {first} and the {second} fish alike in {trait}?",
        f"No sign that the {first} and the {second} fish differed in {trait}.",
        f"The {first} and the {second} fish differed in {trait}.",
    )


def _decide(trait: str, tests: list[Diagnostic], sizes: dict[str, float]) -> Selectivity:
    """Choose the case from the three tests, and write the verdict."""
    second_event, first_event, between = tests
    case: Case | None
    verdict = ""
    if second_event.holds is None or first_event.holds is None:
        case = None
    elif not second_event.holds:
        case = "II" if first_event.holds else "IV"
    elif not first_event.holds:
        case = "III"
    elif between.holds is False:
        case = _case_from_sample_sizes(second_event.p_value or 0, first_event.p_value or 0, sizes)
        verdict = " Only the marked and the examined fish differ, so this rests on sample sizes."
    else:
        case = "I"
    holds = None if case is None else case != "IV"
    if case is None and True in (second_event.holds, first_event.holds) and not verdict:
        event = "second" if second_event.holds else "first"
        holds = True
        verdict = (
            f"No sign that the {event} event was selective by {trait}, so the estimate needs no "
            "such strata. The other event could not be tested."
        )
    else:
        verdict = _VERDICTS[case].format(trait) + verdict
    decision = Diagnostic(
        name=f"{trait}_selectivity",
        question=f"Was at least one event unselective by {trait}?",
        holds=holds,
        verdict=verdict,
    )
    return Selectivity(case, tuple(tests), decision)


def _case_from_sample_sizes(
    second_p: float, first_p: float, sizes: dict[str, float]
) -> Case | None:
    """Choose the case when only M and C differ.

    An event is taken to be selective if its own test had small samples and a fairly low p-value.
    """
    are_few = sizes["recaptured"] < _FEW_RECAPTURES
    is_second_weak = are_few or sizes["marked"] < _FEW_FISH
    is_first_weak = are_few or sizes["examined"] < _FEW_FISH
    is_second_suspect = is_second_weak and second_p <= _SUSPECT_P
    is_first_suspect = is_first_weak and first_p <= _SUSPECT_P
    if is_second_suspect and is_first_suspect:
        return "IV"
    if is_second_suspect and (not is_first_weak or first_p >= _CLEAR_P):
        return "II"
    if is_first_suspect and (not is_second_weak or second_p >= _CLEAR_P):
        return "III"
    return None if is_first_weak or is_second_weak else "I"
