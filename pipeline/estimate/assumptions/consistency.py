"""Seber's three consistency tests. A pooled estimate needs any one of them to hold."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from pipeline.estimate.assumptions.chi_square import (
    ALPHA,
    MIN_EXPECTED,
    Question,
    as_counts,
    compare_strata,
    stratum_names,
)
from pipeline.wording import listed
from schemas.estimate import Diagnostic

MIXING = Question(
    "mixing",
    "Did marked fish mix completely between the events",
    "No sign that where or when a fish was recaptured depended on its release.",
    "Where or when a fish was recaptured depended on its release.",
)
EQUAL_MARKING = Question(
    "equal_marking",
    "Had every fish the same chance of being marked",
    "No sign that the marked share differed among the fish examined.",
    "The marked share differed among the fish examined.",
)
EQUAL_RECAPTURE = Question(
    "equal_recapture",
    "Had every fish the same chance of being examined",
    "No sign that the recaptured share differed among releases.",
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
    """Test I. `recaptures` has a row for each release stratum and a column for each recovery one.

    `by` says what the strata are, such as "site", where a study runs a test in several ways.
    A `min_expected` of 0 pools nothing.
    """
    columns = [*as_counts(recaptures, "recaptures").T, not_recaptured]
    table = as_counts(columns, "recaptures and marks not recaptured").T
    names = stratum_names(names, len(table))
    return compare_strata(
        _asked(MIXING, by), table, names, alpha, min_expected, spare_last_column=True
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
    """Test II, on the marked and unmarked fish examined in each recovery stratum."""
    table = as_counts([marked, unmarked], "marked and unmarked fish").T
    names = stratum_names(names, len(table))
    return compare_strata(_asked(EQUAL_MARKING, by), table, names, alpha, min_expected)


def check_equal_recapture(
    recaptured: ArrayLike,
    not_recaptured: ArrayLike,
    *,
    names: Sequence[str] | None = None,
    by: str = "",
    alpha: float = ALPHA,
    min_expected: float = MIN_EXPECTED,
) -> Diagnostic:
    """Test III, on the marks recaptured and not recaptured from each release stratum.

    >>> round(check_equal_recapture([7, 4, 7, 10, 5], [10, 11, 15, 6, 10]).statistic, 4)
    5.3943
    """
    table = as_counts([recaptured, not_recaptured], "marks recaptured and not recaptured").T
    names = stratum_names(names, len(table))
    return compare_strata(_asked(EQUAL_RECAPTURE, by), table, names, alpha, min_expected)


def judge_consistency(tests: Iterable[Diagnostic]) -> Diagnostic:
    """Whether pooling is justified. A condition tested in several ways must pass in each."""
    answered = [test for test in tests if test.holds is not None]
    results = {
        words: np.all(answers)
        for name, words in _CONDITIONS.items()
        if (answers := [bool(test.holds) for test in answered if test.name.startswith(name)])
    }
    met = [words for words, has_held in results.items() if has_held]
    untested = [words for words in _CONDITIONS.values() if words not in results]
    if met:
        verdict = f"A pooled estimate is justified: the data are consistent with {listed(met)}."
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
        verdict=verdict,
    )


def _asked(question: Question, by: str) -> Question:
    if not by:
        return replace(question, question=f"{question.question}?")
    return replace(
        question, name=f"{question.name}_by_{by}", question=f"{question.question}, by {by}?"
    )
