"""Seber's three consistency tests. A pooled estimate needs any one of them to hold."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from numpy.typing import ArrayLike

from pipeline.estimate.assumptions.chi_square import (
    ALPHA,
    MIN_EXPECTED,
    Question,
    as_counts,
    compare_strata,
    stratum_names,
)
from pipeline.estimate.assumptions.power import MIN_POWER, power_remark
from pipeline.wording import listed
from schemas.estimate import Diagnostic

MIXING = Question(
    "mixing",
    "Did marked fish mix completely between the events",
    "No evidence against complete mixing.",
    "Where or when a fish was recaptured depended on its release.",
)
EQUAL_MARKING = Question(
    "equal_marking",
    "Had every fish the same chance of being marked",
    "No evidence against an equal marked share among the fish examined.",
    "The marked share differed among the fish examined.",
)
EQUAL_RECAPTURE = Question(
    "equal_recapture",
    "Had every fish the same chance of being examined",
    "No evidence against an equal recaptured share among releases.",
    "The recaptured share differed among releases.",
)
_CONDITIONS = {
    MIXING.name: "complete mixing",
    EQUAL_MARKING.name: "an equal chance of being marked",
    EQUAL_RECAPTURE.name: "an equal chance of being examined",
}


def check_mixing(
    recaptures: ArrayLike,
    not_recaptured: ArrayLike,
    *,
    names: Sequence[str] | None = None,
    by: str = "",
    alpha: float = ALPHA,
    min_expected: float = MIN_EXPECTED,
) -> Diagnostic:
    """Test whether marked fish mixed completely between the events (consistency test I).

    Parameters
    ----------
    recaptures : array_like
        A row for each release stratum and a column for each recovery stratum.
    not_recaptured : array_like
        The marks from each release stratum that were not recaptured.
    names : sequence of str, optional
        The names of the release strata, for the verdict.
    by : str, optional
        The kind of strata, such as "site". It tells apart several runs of the same test.
    alpha : float, default 0.05
        The significance level.
    min_expected : float, default 5
        Neighbouring strata are pooled until each cell expects this many fish. 0 pools nothing.

    Returns
    -------
    Diagnostic
        The test and its verdict. `holds` is None if the data are too few, or if all recaptures
        are in one recovery stratum.

    Raises
    ------
    InputError
        If the lists differ in length, or a number is negative or missing.

    References
    ----------
    Seber, G. A. F. 1982. The estimation of animal abundance and related parameters, 2nd edition.

    Examples
    --------
    Fish that were mostly recaptured in their own week did not mix:

    >>> check_mixing([[30, 8], [9, 28]], [100, 120]).holds
    False
    """
    columns = [*as_counts(recaptures, "recaptures").T, not_recaptured]
    table = as_counts(columns, "recaptures and marks not recaptured").T
    names = stratum_names(names, len(table))
    if table[:, :-1].any(axis=0).sum() < 2:
        return question_by(MIXING, by).unanswered("it needs recaptures in two recovery strata")
    return compare_strata(
        question_by(MIXING, by), table, names, alpha, min_expected, spare_last_column=True
    )


def check_equal_marking(
    marked: ArrayLike,
    unmarked: ArrayLike,
    *,
    names: Sequence[str] | None = None,
    by: str = "",
    alpha: float = ALPHA,
    min_expected: float = MIN_EXPECTED,
) -> Diagnostic:
    """Test whether all fish had the same chance of being marked (consistency test II).

    Parameters
    ----------
    marked : array_like
        The marked fish examined in each recovery stratum.
    unmarked : array_like
        The unmarked fish examined in each recovery stratum.
    names : sequence of str, optional
        The names of the recovery strata, for the verdict.
    by : str, optional
        The kind of strata, such as "site". It tells apart several runs of the same test.
    alpha : float, default 0.05
        The significance level.
    min_expected : float, default 5
        Neighbouring strata are pooled until each cell expects this many fish. 0 pools nothing.

    Returns
    -------
    Diagnostic
        The test and its verdict. `holds` is None if the data are too few.

    Raises
    ------
    InputError
        If the lists differ in length, or a number is negative or missing.

    References
    ----------
    Seber, G. A. F. 1982. The estimation of animal abundance and related parameters, 2nd edition.

    Bell, Wilson, Todd and Balland. 2011. ADF&G Fishery Data Series 11-57 (Fish River).

    Examples
    --------
    Fish River coho salmon, 2005:

    >>> test = check_equal_marking([1, 1, 5, 8, 18], [620, 586, 478, 520, 490])
    >>> round(test.statistic, 2), test.holds
    (34.69, False)
    """
    table = as_counts([marked, unmarked], "marked and unmarked fish").T
    names = stratum_names(names, len(table))
    return compare_strata(question_by(EQUAL_MARKING, by), table, names, alpha, min_expected)


def check_equal_recapture(
    recaptured: ArrayLike,
    not_recaptured: ArrayLike,
    *,
    names: Sequence[str] | None = None,
    by: str = "",
    alpha: float = ALPHA,
    min_expected: float = MIN_EXPECTED,
) -> Diagnostic:
    """Test whether all fish had the same chance of being examined (consistency test III).

    Parameters
    ----------
    recaptured : array_like
        The marks recaptured from each release stratum.
    not_recaptured : array_like
        The marks not recaptured from each release stratum.
    names : sequence of str, optional
        The names of the release strata, for the verdict.
    by : str, optional
        The kind of strata, such as "site". It tells apart several runs of the same test.
    alpha : float, default 0.05
        The significance level.
    min_expected : float, default 5
        Neighbouring strata are pooled until each cell expects this many fish. 0 pools nothing.

    Returns
    -------
    Diagnostic
        The test and its verdict. `holds` is None if the data are too few.

    Raises
    ------
    InputError
        If the lists differ in length, or a number is negative or missing.

    References
    ----------
    Seber, G. A. F. 1982. The estimation of animal abundance and related parameters, 2nd edition.

    Bell, Wilson, Todd and Balland. 2011. ADF&G Fishery Data Series 11-57 (Fish River).

    Examples
    --------
    Fish River coho salmon, 2005:

    >>> test = check_equal_recapture([7, 4, 7, 10, 5], [10, 11, 15, 6, 10])
    >>> round(test.statistic, 2), test.holds
    (5.39, True)
    """
    table = as_counts([recaptured, not_recaptured], "marks recaptured and not recaptured").T
    names = stratum_names(names, len(table))
    return compare_strata(question_by(EQUAL_RECAPTURE, by), table, names, alpha, min_expected)


def judge_consistency(tests: Iterable[Diagnostic]) -> Diagnostic:
    """Weigh the three conditions, of which a pooled estimate needs one.

    A condition that was tested in several ways must pass each of those tests.

    Parameters
    ----------
    tests : iterable of Diagnostic
        Results from `check_mixing`, `check_equal_marking` and `check_equal_recapture`.

    Returns
    -------
    Diagnostic
        The joint verdict. `holds` is True if the tests found no evidence against some condition,
        and None if no test could be run. `power` is that of the best such condition.

    References
    ----------
    Seber, G. A. F. 1982. The estimation of animal abundance and related parameters, 2nd edition.

    Bell, Wilson, Todd and Balland. 2011. ADF&G Fishery Data Series 11-57 (Fish River).

    Examples
    --------
    Fish River coho salmon, 2005, failed test II but passed test III:

    >>> marking = check_equal_marking([1, 1, 5, 8, 18], [620, 586, 478, 520, 490])
    >>> recapture = check_equal_recapture([7, 4, 7, 10, 5], [10, 11, 15, 6, 10])
    >>> judge_consistency([marking, recapture]).holds
    True
    """
    answered = [test for test in tests if test.holds is not None]
    results = {
        words: found
        for name, words in _CONDITIONS.items()
        if (found := [test for test in answered if test.name.startswith(name)])
    }
    met = {
        words: min(1.0 if test.power is None else test.power for test in found)
        for words, found in results.items()
        if all(test.holds for test in found)
    }
    rejected = [words for words in results if words not in met]
    untested = [words for words in _CONDITIONS.values() if words not in results]
    power = max(met.values(), default=None)
    if met:
        strong = [words for words in met if met[words] >= MIN_POWER]
        verdict = f"No evidence against {listed(strong or met, joiner='or')}."
        if strong:
            verdict += " A pooled estimate needs only one of the three conditions."
        else:
            verdict += f" {power_remark(power)}"
        if rejected and not strong:
            verdict += f" The tests reject {listed(rejected)}, so a pooled estimate may be biased."
    elif results:
        verdict = f"The tests reject {listed(results)}"
        verdict += f", and {listed(untested)} could not be tested." if untested else "."
        verdict += " A pooled estimate may be biased: they point to Darroch's stratified estimator."
    else:
        verdict = "Not tested: there are too few strata or recaptures."
    return Diagnostic(
        name="consistency",
        question="Does at least one of the three conditions for a pooled estimate hold?",
        holds=bool(met) if results else None,
        power=power,
        verdict=verdict,
    )


def question_by(question: Question, by: str) -> Question:
    """Add the kind of strata, such as "site", to a test's name and question."""
    if not by:
        return replace(question, question=f"{question.question}?")
    return replace(
        question, name=f"{question.name}_by_{by}", question=f"{question.question}, by {by}?"
    )
