"""The result of an abundance estimate, as written to estimate.json and printed by --json."""

from datetime import date
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from schemas.estimator_names import PooledMethod as PooledMethod
from schemas.estimator_names import Travel

Interval = Literal[
    "bayes",
    "normal",
    "lognormal",
    "bootstrap",
    "hypergeometric",
    "binomial",
    "parametric",
    "parametric-fixed",
]
Unrecorded = Literal["missed", "ignored"]
"""How radio tags count that passed a weir while its crew was not recording marks."""
DarrochFit = Literal["closed-form", "likelihood"]


class Result(BaseModel):
    """The base class of results. They cannot be changed once made."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)


class Stratum(Result):
    """One stratum of a stratified estimate."""

    stratum: str
    marked: float | None = None
    examined: float | None = None
    recaptured: float | None = None
    abundance: float | None = None
    se: float | None = None
    capture_probability: float | None = None
    lower: float | None = Field(None, description="Only the spline gives a stratum's limits.")
    upper: float | None = None


class Diagnostic(Result):
    """The result of testing one assumption."""

    name: str
    question: str = Field(description="What it asks, in plain words.")
    statistic_name: str | None = None
    statistic: float | None = None
    df: int | None = None
    p_value: float | None = None
    holds: bool | None = Field(None, description="Null where the data cannot tell.")
    verdict: str
    power: float | None = Field(None, description="The chance of finding a twofold difference.")


class Figure(Result):
    """A quantity derived from the estimate, such as a survey's expansion factor."""

    name: str
    value: float
    se: float | None = None


class GoalChance(Result):
    """The probability that the run was below a goal."""

    goal: float
    probability_below: float


class Pooling(Result):
    """Which strata to merge, numbered from 1 as in "1-2,3,4"."""

    rows: str
    columns: str

    def __str__(self) -> str:
        return f"--pool-rows {self.rows} --pool-columns {self.columns}"


class TimingPoint(Result):
    """When a share of the run had passed the second site."""

    share: float
    stratum: str = Field(description="The stratum in which that share was reached.")
    elapsed: float = Field(description="Strata since the start of the first: the posterior median.")
    lower: float
    upper: float
    day: date | None = Field(None, description="In a study, `elapsed` as a day.")
    earliest_day: date | None = None
    latest_day: date | None = None


class SplineFit(Result):
    """What the spline estimator gives besides the abundance."""

    travel: Travel
    unmarked: float = Field(description="The posterior mean of the unmarked fish.")
    unmarked_se: float
    went_on: Figure | None = Field(None, description="With fall-back, the share that went on.")
    lag_shares: tuple[float, ...] = Field(description="The share of the marks at each lag from 0.")
    run_timing: tuple[TimingPoint, ...]
    stratum_edges: tuple[date, ...] = Field(
        (), description="In a study, each stratum's first day, and then the day after the last."
    )
    chains: int
    r_hat: float = Field(description="The worst of the total and the main strata.")
    effective_draws: float = Field(description="Of the total.")


class Estimate(Result):
    """An abundance with its uncertainty. If `abundance` is None, a warning gives the reason."""

    method: str
    marked: float | None = None
    examined: float | None = Field(None, description="All fish examined, marks included.")
    recaptured: float | None = None
    abundance: float | None = None
    se: float | None = None
    interval: str | None = Field(None, description="How the interval was made.")
    level: float = 0.95
    lower: float | None = None
    upper: float | None = None
    is_in_doubt: bool = Field(False, description="A likely data mistake may have changed it.")
    doubts: tuple[str, ...] = Field((), description="Each such mistake, in a few words.")
    lower_fixed_fates: float | None = Field(
        None, description="The lower limit if every fate is right. Null if none is in doubt."
    )
    upper_fixed_fates: float | None = Field(None, description="The upper limit, likewise.")
    run_through: date | None = Field(
        None,
        description="In season, the abundance is of the fish that had passed the marking site by "
        "the end of this day. Null once the run is over.",
    )
    population: str = Field("", description="What the abundance refers to, in one sentence.")
    population_note: str = Field("", description="When marks went out, and which losses count.")
    warnings: tuple[str, ...] = ()
    strata: tuple[Stratum, ...] = ()
    diagnostics: tuple[Diagnostic, ...] = ()
    recovery_strata: tuple[Stratum, ...] = Field((), description="The second event's strata.")
    fit: DarrochFit | None = Field(None, description="How a Darroch estimate was reached.")
    proposed_pooling: Pooling | None = Field(None, description="A cure for a doubtful Darroch fit.")
    spline: SplineFit | None = Field(None, description="The spline's run timing and convergence.")
    posterior_median: float | None = None
    goals: tuple[GoalChance, ...] = ()
    figures: tuple[Figure, ...] = ()
    draws: int | None = Field(None, description="Null when nothing was drawn at random.")
    seed: int | None = None
