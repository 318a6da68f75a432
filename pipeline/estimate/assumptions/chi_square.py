"""Chi-square tests with small cells pooled, and the wording of every test's verdict."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import SupportsFloat

import numpy as np
from numpy.typing import ArrayLike

from pipeline.estimate.assumptions import power as powers
from pipeline.estimate.formulas import Floats
from pipeline.stats import chi_square
from schemas.estimate import Diagnostic
from schemas.problems import InputError, Problem

ALPHA = 0.05
MIN_EXPECTED = 5.0
_MIN_USABLE_EXPECTED = 1.0
"""Cochran's floor: below one expected fish in a cell, the chi-square p-value means nothing."""
Groups = list[list[int]]


@dataclass(frozen=True)
class Question:
    """The question that a test asks, and the wording of each possible verdict."""

    name: str
    question: str
    if_held: str
    if_rejected: str

    def answer(
        self,
        statistic_name: str,
        statistic: SupportsFloat,
        p_value: SupportsFloat,
        alpha: float,
        df: int | None = None,
        remark: str = "",
        power: float | None = None,
    ) -> Diagnostic:
        """Return the test's result. A p-value equal to alpha does not reject."""
        holds = float(p_value) >= alpha
        words = (self.if_held, powers.power_remark(power)) if holds else (self.if_rejected,)
        return Diagnostic(
            name=self.name,
            question=self.question,
            statistic_name=statistic_name,
            statistic=float(statistic),
            df=df,
            p_value=float(p_value),
            holds=holds,
            power=power,
            verdict=" ".join(filter(None, (*words, remark))),
        )

    def unanswered(self, why: str) -> Diagnostic:
        """Return a result that says why the test could not be run."""
        return Diagnostic(name=self.name, question=self.question, verdict=f"Not tested: {why}.")


def _rate_power(table: Floats, df: int, alpha: float) -> float:
    """Calculate the power for a table whose last column is the fish that were not caught."""
    return powers.rate_power(table[:, :-1].sum(), table.sum(), df, alpha)


def first_row_power(table: Floats, df: int, alpha: float) -> float:
    """Calculate the power to find that the first row's rate is twice that of the other rows."""
    share = table[0].sum() / table.sum()
    variance = share * (1 - share) / (1 + share) ** 2
    return powers.rate_power(table[:, 0].sum(), table.sum(), df, alpha, variance)


def compare_strata(
    question: Question,
    table: Floats,
    names: Sequence[str],
    alpha: float,
    min_expected: float,
    *,
    spare_last_column: bool = False,
    find_power: Callable[[Floats, int, float], float] = _rate_power,
) -> Diagnostic:
    """Test whether all rows of a table have the same proportions. Each row is a stratum.

    `find_power` takes the pooled table, its degrees of freedom and alpha.
    """
    has_fish = table.sum(axis=1) > 0
    names = [name for name, is_kept in zip(names, has_fish, strict=True) if is_kept]
    is_used = table.sum(axis=0) > 0
    table = table[has_fish][:, is_used]
    if min(table.shape) < 2:
        return question.unanswered("there is nothing to compare")
    spare_last_column = spare_last_column and bool(is_used[-1])
    table, rows, columns = pool_small_cells(
        table, min_expected, spare_last_column=spare_last_column
    )
    smallest_expected = expected_counts(table).min()
    if smallest_expected < min(_MIN_USABLE_EXPECTED, min_expected):
        return question.unanswered("there are too few fish, even with strata pooled")
    remarks = [_name_pooled(rows, names)]
    if len(columns) < is_used.sum():
        remarks.append(f"Recovery strata were pooled into {len(columns) - spare_last_column}.")
    if smallest_expected < MIN_EXPECTED:
        remarks.append("Some cells expect fewer than 5 fish, so the p-value is weak evidence.")
    test = chi_square(table)
    remark, power = " ".join(filter(None, remarks)), find_power(table, test.df, alpha)
    return question.answer(
        "chi-square", test.statistic, test.p_value, alpha, test.df, remark, power
    )


def pool_small_cells(
    table: Floats, min_expected: float = MIN_EXPECTED, *, spare_last_column: bool = False
) -> tuple[Floats, Groups, Groups]:
    """Pool neighbouring strata until every expected count is large enough, or the table is 2 × 2.

    A spared last column is never pooled, and two other columns stay beside it.

    The stratum with the smallest share of the fish joins the one before it; the first joins the
    next. Returns the pooled table, and the original rows and columns in each pooled row and column.

    >>> pool_small_cells(np.array([[20.0, 1, 30], [80, 9, 70]]))[2]
    [[0, 1], [2]]
    """
    groups = [[[index] for index in range(size)] for size in table.shape]
    while expected_counts(table).min() < min_expected:
        rows, columns = table.sum(axis=1), table.sum(axis=0)
        totals = [rows, columns[:-1] if spare_last_column else columns]
        choices = [
            (sums.min() / sums.mean(), axis, int(sums.argmin()))
            for axis, sums in enumerate(totals)
            if len(sums) > 2
        ]
        if not choices:
            break
        _, axis, smallest = min(choices)
        second = max(smallest, 1)
        groups[axis][second - 1] += groups[axis].pop(second)
        starts = [index for index in range(table.shape[axis]) if index != second]
        table = np.add.reduceat(table, starts, axis=axis)
    return table, groups[0], groups[1]


def expected_counts(table: Floats) -> Floats:
    """Calculate each cell's expected count if rows and columns are independent."""
    return np.asarray(np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum())


def as_counts(values: ArrayLike | Sequence[ArrayLike], what: str, dimensions: int = 2) -> Floats:
    """Convert counts to an array. Raise InputError if they are ragged, negative or missing."""
    try:
        counts = np.array(values, dtype=float)
    except ValueError:
        counts = None
    if counts is None or counts.ndim != dimensions:
        raise InputError(
            Problem(f"The numbers of {what} do not line up.", "Give one for every stratum.")
        )
    if not (np.isfinite(counts) & (counts >= 0)).all():
        raise InputError(
            Problem(
                f"The numbers of {what} include one that is negative or missing.",
                "Check that no stratum has more recaptures than fish.",
            )
        )
    return counts


def stratum_names(names: Sequence[str] | None, number: int) -> list[str]:
    """Return the names of the strata, or number them from 1 if none are given."""
    if names is not None and len(names) != number:
        raise InputError(
            Problem(f"There are {len(names)} names for {number} strata.", "Give one for each.")
        )
    return [str(name) for name in names or range(1, number + 1)]


def _name_pooled(groups: Groups, names: Sequence[str]) -> str:
    """Write a sentence that names the strata that were pooled."""
    pooled = [
        f"{names[group[0]]} {'with' if len(group) == 2 else 'through'} {names[group[-1]]}"
        for group in groups
        if len(group) > 1
    ]
    return f"Pooled for small numbers: {'; '.join(pooled)}." if pooled else ""
