"""Test whether either event caught fish selectively by length or sex.

The tests compare three samples: the marked fish (M), the fish examined (C) and the recaptures (R).
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import kolmogorov

from pipeline.estimate.assumptions.chi_square import ALPHA, Question, as_counts, compare_strata
from pipeline.estimate.assumptions.power import length_power, power_remark, sex_ratio_power
from pipeline.estimate.formulas import Floats
from schemas.estimate import Diagnostic

Case = Literal["I", "II", "III", "IV"]
_PAIRS = (("marked", "recaptured"), ("examined", "recaptured"), ("marked", "examined"))
_FEW_RECAPTURES, _FEW_FISH = 30, 100
_SUSPECT_P, _CLEAR_P = 0.2, 0.3
_MIN_SAMPLE_SIZE = 2
_DECISION = "Was at least one event unselective by {}?"
_VERDICTS: dict[Case | None, str] = {
    "I": "Case I: no evidence that either event was selective by {}. The estimate needs no such "
    "strata, and composition can pool both events.",
    "II": "Case II: the second event was selective by {}, the first not. The estimate needs no "
    "such strata, and composition should come from the marked fish.",
    "III": "Case III: the first event was selective by {}, the second not. The estimate needs no "
    "such strata, and composition should come from the fish examined.",
    "IV": "Case IV: both events were selective by {0}. A pooled estimate may be biased: the tests "
    "point to a sum over strata of {0}.",
    None: "The data cannot tell which event, if either, was selective by {}.",
}
_SITES = Question(
    "length_site_vs_site",
    "Were the fish at each sampling site alike in length?",
    "No evidence that the sites differed in length.",
    "The sites differed in length. Unless each was sampled in proportion to its fish, the second "
    "event was selective.",
)


@dataclass(frozen=True)
class Selectivity:
    """The tests of M against R, C against R and M against C, and the resulting case.

    In case I neither event was selective, in II only the second, in III only the first, and in IV
    both. `case` is None if the data cannot tell.
    """

    case: Case | None
    tests: tuple[Diagnostic, ...]
    decision: Diagnostic
    is_void: bool = False
    """Whether the trait was recorded too unreliably at marking to be used."""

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
    remeasured: ArrayLike | None = None,
    alpha: float = ALPHA,
) -> Selectivity:
    """Test whether either event was selective by length, with Kolmogorov-Smirnov tests.

    Parameters
    ----------
    marked, examined, recaptured : array_like
        The lengths of the fish measured in each sample.
    examined_weights : array_like, optional
        The number of fish examined that each measured fish represents.
    remeasured : array_like, optional
        The recaptures' lengths as measured in the second event. If given, these are compared with
        the fish examined, and `recaptured` only with the marked fish.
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
    samples["remeasured"] = recaptured if remeasured is None else remeasured
    lengths = {
        name: as_counts(values, f"lengths of {name} fish", 1) for name, values in samples.items()
    }
    weights = {name: np.ones_like(values) for name, values in lengths.items()}
    if examined_weights is not None:
        weights["examined"] = as_counts([lengths["examined"], examined_weights], "weights")[1]
    sizes = {name: effective_size(values) for name, values in weights.items()}

    tests = []
    for pair in _PAIRS:
        names = ("examined", "remeasured") if pair == _PAIRS[1] else pair
        first, second = (sizes[name] for name in names)
        d = None
        if min(first, second) >= _MIN_SAMPLE_SIZE:
            d = ks_distance(*((lengths[name], weights[name]) for name in names))
        tests.append(_length_test(pair, d, first, second, alpha))
    return _decide("length", tests, sizes)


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
    tests = [
        _length_test(pair, d, sizes[pair[0]], sizes[pair[1]], alpha)
        for pair, d in zip(_PAIRS, distances, strict=True)
    ]
    return _decide("length", tests, sizes)


def _length_test(
    pair: tuple[str, str], d: float | None, first: float, second: float, alpha: float
) -> Diagnostic:
    question = _question("length", *pair)
    if d is None or not first * second:
        return question.unanswered("too few fish were measured")
    p_value, power = ks_p_value(d, first, second), length_power(first, second, alpha)
    return question.answer("D", d, p_value, alpha, power=power)


def check_site_lengths(lengths: Mapping[str, ArrayLike], *, alpha: float = ALPHA) -> Diagnostic:
    """Test whether lengths differed between the sites of the second event.

    Every pair of sites takes a Kolmogorov-Smirnov test, and the smallest p-value is multiplied by
    the number of pairs.
    """
    sites = {site: as_counts(values, f"lengths at {site}", 1) for site, values in lengths.items()}
    results = []
    for one, other in combinations((s for s in sites if sites[s].size >= _MIN_SAMPLE_SIZE), 2):
        d = ks_distance(*((sites[site], np.ones_like(sites[site])) for site in (one, other)))
        results.append((ks_p_value(d, sites[one].size, sites[other].size), d, one, other))
    if not results:
        return _SITES.unanswered("it needs lengths from two sites")
    p_value, d, one, other = min(results)
    power = length_power(sites[one].size, sites[other].size, alpha / len(results))
    remark = f"{one} and {other} differed most." if len(results) > 1 else ""
    return _SITES.answer("D", d, min(p_value * len(results), 1), alpha, None, remark, power)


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
        compare_strata(
            _question("sex", *pair),
            np.array([sexes[name] for name in pair]),
            *(pair, alpha, 1),
            find_power=_sex_power,
        )
        for pair in _PAIRS
    ]
    return _decide("sex", tests, {name: counts.sum() for name, counts in sexes.items()})


def _sex_power(table: Floats, _df: int, alpha: float) -> float:
    first, second = table.sum(axis=1)
    return sex_ratio_power(table[:, 0].sum() / table.sum(), first, second, alpha)


def void_sex_tests() -> Selectivity:
    """Stand in for the sex tests when the sex recorded at marking is unreliable."""
    why = "sex was recorded too differently at marking and at recapture"
    tests = tuple(_question("sex", *pair).unanswered(why) for pair in _PAIRS)
    decision = Diagnostic(
        name="sex_selectivity", question=_DECISION.format("sex"), verdict=f"Not tested: {why}."
    )
    return Selectivity(None, tests, decision, is_void=True)


def ks_distance(first: tuple[Floats, Floats], second: tuple[Floats, Floats]) -> float:
    """Calculate the Kolmogorov-Smirnov D between two samples, each of lengths and weights."""
    at = np.union1d(first[0], second[0])
    return float(np.abs(cumulative_share(*first, at) - cumulative_share(*second, at)).max())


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
        f"No evidence that the {first} and the {second} fish differed in {trait}.",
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
            f"No evidence that the {event} event was selective by {trait}, so the estimate needs "
            "no such strata. The other event could not be tested."
        )
    else:
        verdict = _VERDICTS[case].format(trait) + verdict
    fair = {"II": [first_event], "III": [second_event]}.get(case or "", tests[:2])
    power = max((test.power or 0 for test in fair if test.holds and holds), default=None)
    decision = Diagnostic(
        name=f"{trait}_selectivity",
        question=_DECISION.format(trait),
        holds=holds,
        power=power,
        verdict=f"{verdict} {power_remark(power)}".strip(),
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
