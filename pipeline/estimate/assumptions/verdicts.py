"""How a test's numbers become a plain verdict."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import SupportsFloat

import numpy as np
from numpy.typing import ArrayLike

from pipeline.estimate.formulas import Floats
from schemas.estimate import Diagnostic
from schemas.problems import InputError, Problem

ALPHA = 0.05


@dataclass(frozen=True)
class Question:
    """What a test asks, and what to say for each answer."""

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
    ) -> Diagnostic:
        """The verdict. A p-value equal to alpha does not reject."""
        holds = float(p_value) >= alpha
        return Diagnostic(
            name=self.name,
            question=self.question,
            statistic_name=statistic_name,
            statistic=float(statistic),
            df=df,
            p_value=float(p_value),
            holds=holds,
            verdict=f"{self.if_held if holds else self.if_rejected} {remark}".strip(),
        )

    def unanswered(self, why: str) -> Diagnostic:
        """The verdict where the data cannot tell."""
        return Diagnostic(name=self.name, question=self.question, verdict=f"Not tested: {why}.")


def as_counts(values: ArrayLike | Sequence[ArrayLike], what: str, dimensions: int = 2) -> Floats:
    """A list or table of fish as an array, refused if it is ragged or has a negative cell."""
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
    """The strata's names, or their numbers from 1."""
    if names is not None and len(names) != number:
        raise InputError(
            Problem(f"There are {len(names)} names for {number} strata.", "Give one for each.")
        )
    return [str(name) for name in names or range(1, number + 1)]
