"""The results of the survival estimators. `fishfate estimate cjs --json` prints a CjsEstimate."""

import math
from collections.abc import Sequence
from typing import Self

from pydantic import Field

from schemas.estimate import Result


class Rate(Result):
    """A chance from 0 to 1, with its limits."""

    label: str = Field(description="The interval or occasion that it applies to.")
    value: float | None = Field(description="None if the data cannot determine it.")
    se: float | None = Field(description="Its standard error. None for a rate of 0 or 1.")
    lower: float | None = Field(description="The lower limit.")
    upper: float | None = Field(description="The upper limit.")

    @classmethod
    def from_numbers(cls, label: str, numbers: Sequence[float]) -> Self:
        """Make a rate from its value, SE, lower and upper limit. NaN becomes None."""
        value, se, lower, upper = (None if math.isnan(number) else number for number in numbers)
        return cls(label=label, value=value, se=se, lower=lower, upper=upper)


class CjsEstimate(Result):
    """A fitted Cormack-Jolly-Seber model."""

    survival: tuple[Rate, ...] = Field(
        description="Apparent survival from each occasion to the next, or one constant rate."
    )
    detection: tuple[Rate, ...] = Field(
        description="Detection on each occasion from the second, or one constant rate."
    )
    last_product: Rate | None = Field(
        description="The last survival times the last detection, if they cannot be separated."
    )
    animals: float = Field(description="The number of animals in the histories.")
    level: float = Field(description="The level of the profile likelihood limits.")
    minus_2_log_likelihood: float = Field(description="As program MARK prints it.")
    parameters: int = Field(description="The number of rates fitted.")
    aicc: float | None = Field(description="For comparing models: the smallest is the best.")
    warnings: tuple[str, ...] = Field((), description="What to know before using the result.")


class SurvivalCurve(Result):
    """Kaplan-Meier survival, at each time when an animal died."""

    times: tuple[float, ...] = Field(description="The times of the deaths, in order.")
    at_risk: tuple[float, ...] = Field(description="The animals alive just before each time.")
    deaths: tuple[float, ...] = Field(description="The deaths at each time.")
    survival: tuple[Rate, ...] = Field(description="The chance of living past each time.")
    level: float = Field(description="The level of the limits.")
