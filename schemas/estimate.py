"""An abundance estimate, as estimate.json and --json give it."""

from pydantic import BaseModel, ConfigDict, Field


class Result(BaseModel):
    """A frozen part of a result."""

    model_config = ConfigDict(frozen=True, extra="forbid")


class Stratum(Result):
    """One stratum's share of a stratified estimate."""

    stratum: str
    marked: float | None = None
    examined: float | None = None
    recaptured: float | None = None
    abundance: float | None = None
    se: float | None = None
    capture_probability: float | None = None


class Diagnostic(Result):
    """A test of one assumption."""

    name: str
    question: str = Field(description="What it asks, in plain words.")
    statistic_name: str | None = None
    statistic: float | None = None
    df: int | None = None
    p_value: float | None = None
    holds: bool | None = Field(None, description="Null where the data cannot tell.")
    verdict: str


class Estimate(Result):
    """An abundance with its uncertainty. Without a second event, a warning says why it is null."""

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
    population: str = Field("", description="What the abundance refers to.")
    warnings: tuple[str, ...] = ()
    strata: tuple[Stratum, ...] = ()
    diagnostics: tuple[Diagnostic, ...] = ()
