"""The [estimate] section of study.toml."""

from datetime import date
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, PositiveFloat, field_validator, model_validator

from schemas.estimate import Interval, Unrecorded
from schemas.estimator_names import StudyMethod, Travel
from schemas.settings.section import Section

Trait = Literal["sex", "length"]

_POOLING = r"^\s*\d+(\s*-\s*\d+)?(\s*[,+]\s*\d+(\s*-\s*\d+)?)*\s*$"
_DARROCH_ONLY = ("release_strata", "recovery_strata", "pool_rows", "pool_columns", "adjust_ends")
_METHOD_SETTINGS = {"darroch": _DARROCH_ONLY, "spline": ("travel", "jump_after", "capture_trend")}


def _rising(values: tuple[Any, ...]) -> tuple[Any, ...]:
    if any(later <= earlier for earlier, later in pairwise(values)):
        raise ValueError("list them in rising order, each once")
    return values


Breaks = Annotated[tuple[PositiveFloat, ...], AfterValidator(_rising)]


class OtherYear(Section):
    """Another year's count, with that year's estimate of the run."""

    year: int = Field(ge=0, strict=True, description="The year.")
    count: float = Field(ge=1, le=1e9, strict=True, description="The tower's or survey's count.")
    abundance: float = Field(ge=1, le=1e9, strict=True, description="That year's estimate.")
    se: float = Field(ge=0, le=1e9, strict=True, description="The estimate's standard error.")


class IndependentCount(Section):
    """An escapement or a harvest above the marking site, from another project."""

    name: str = Field(description="What was counted.")
    count: float = Field(ge=0, le=1e9, strict=True, description="Its number of fish.")
    se: float = Field(0, ge=0, le=1e9, strict=True, description="Its standard error, if known.")


class EstimateSettings(Section):
    """How abundance is estimated."""

    method: StudyMethod = Field("chapman", description="The estimator.")
    marks: Literal["valid", "all"] = Field(
        "valid",
        description="valid: the uncensored fish, with external marks scaled by the radio-tagged "
        "share that stayed. all: every fish released.",
    )
    radio_only: bool = Field(
        False, description="Treat fish that have only an external mark as unmarked."
    )
    unrecorded: Unrecorded = Field(
        "missed",
        description="Radio tags that passed a weir while its crew was not recording marks. "
        "missed: they count as marks that the crew missed. ignored: they do not, which leaves "
        "those days' external marks out and biases the estimate upward.",
    )
    first_captures_only: bool | None = Field(
        None,
        description="Cut the catch to first-time captures, by the marked fish's share of them. "
        "Default: true for darroch, false otherwise.",
    )
    stratify_by: tuple[Literal["sex", "length", "time", "site"], ...] = Field(
        (),
        description="Add up separate estimates by sex, length or both, or else by time or by site.",
    )
    min_length_mm: PositiveFloat | None = Field(
        None, description="Estimate only the fish of at least this length."
    )
    length_breaks_mm: Breaks = Field(
        (), description="The shortest length in each length stratum after the first."
    )
    female_length_breaks_mm: Breaks | None = Field(
        None, description="Other breaks for females, when stratifying by both sex and length."
    )
    stratum_days: int = Field(
        7, ge=1, le=366, description="The length of time strata, from the first release."
    )
    stratum_starts: Annotated[tuple[date, ...], AfterValidator(_rising)] = Field(
        (), description="The first release day of each time stratum, in place of stratum_days."
    )
    lag_days: int | None = Field(
        None,
        ge=0,
        le=366,
        description="How much later recovery strata start than release strata. Default: the "
        "recaptures' median travel time.",
    )
    release_strata: Literal["time", "bank", "place"] = Field(
        "time", description="The rows of Darroch's matrix."
    )
    recovery_strata: Literal["time", "site"] = Field(
        "time", description="The columns of Darroch's matrix."
    )
    pool_rows: str | None = Field(
        None, pattern=_POOLING, description='Release strata to merge, as in "1-2,3,4".'
    )
    pool_columns: str | None = Field(
        None, pattern=_POOLING, description="Recovery strata to merge, in the same form."
    )
    adjust_ends: bool = Field(
        False,
        description="For darroch: leave out the unmarked catch that passed the marking site "
        "outside the marking season, and the marks released too late to arrive.",
    )
    travel: Travel | None = Field(
        None,
        description="For spline: the model of the marks' travel times. Default: diagonal if every "
        "recapture is at lag 0, and free otherwise.",
    )
    jump_after: Annotated[tuple[date, ...], AfterValidator(_rising)] = Field(
        (),
        description="For spline: a day of the second event in each stratum after which the run "
        "jumps.",
    )
    capture_trend: bool = Field(
        True, description="For spline: the chance of capture may rise or fall through the season."
    )
    interval: Interval | None = Field(
        None, description="How the interval is made. Default: the design's own."
    )
    level: float = Field(0.95, gt=0, lt=1, description="The interval's confidence level.")
    seed: int = Field(0, ge=0, description="The seed of any random draws.")
    draws: int | None = Field(
        None, ge=100, le=10_000_000, description="Random draws. Default: the design's own."
    )
    goals: tuple[PositiveFloat, ...] = Field(
        (), description="Abundances x, such as an escapement goal, for which P(N < x) is given."
    )
    peak_survey_count: int | None = Field(
        None, ge=1, description="The season's peak survey count, for its expansion factor."
    )
    survey_years: tuple[OtherYear, ...] = Field(
        (),
        description="Other years' peak survey counts, each as { year, count, abundance, se }, for "
        "the mean expansion factor.",
    )
    tower_years: tuple[OtherYear, ...] = Field(
        (),
        description="Other years' totals at the count stations, in the same form, to test whether "
        "their share of the run changed.",
    )
    independent_counts: tuple[IndependentCount, ...] = Field(
        (),
        description="Escapements and harvests above the marking site, each as { name, count, se }. "
        "The estimate is compared with their sum.",
    )
    alpha: float = Field(
        0.05, gt=0, lt=1, description="An assumption test rejects when its p-value is below this."
    )

    @field_validator("stratify_by", "goals", "length_breaks_mm", mode="before")
    @classmethod
    def _allow_one_value(cls, value: object) -> object:
        return (value,) if isinstance(value, str | int | float) else value

    @model_validator(mode="after")
    def _check_design(self) -> Self:
        is_combined = self.method == "darroch" or len(set(self.stratify_by)) > 1
        for by in ("time", "site"):
            if by in self.stratify_by and is_combined:
                raise ValueError(f'stratify_by = "{by}" goes with neither darroch nor other strata')
        if "length" in self.stratify_by and not self.length_breaks_mm:
            raise ValueError('stratify_by = "length" needs length_breaks_mm, such as [650]')
        if self.female_length_breaks_mm is not None and len(self.traits) < 2:
            raise ValueError('female_length_breaks_mm needs stratify_by = ["sex", "length"]')
        if self.survey_years and not self.peak_survey_count:
            raise ValueError("survey_years needs this season's peak_survey_count")
        if any(other.count > other.abundance for other in self.tower_years):
            raise ValueError("a count in tower_years is above that year's abundance")
        return self

    @model_validator(mode="after")
    def _check_method(self) -> Self:
        if self.method == "spline" and self.stratify_by:
            raise ValueError('method = "spline" has its own time strata: leave out stratify_by')
        if self.method == "spline" and self.stratum_starts:
            raise ValueError('method = "spline" needs equal strata: use stratum_days')
        fields = type(self).model_fields
        for method, names in _METHOD_SETTINGS.items():
            for name in () if self.method == method else names:
                if getattr(self, name) != fields[name].default:
                    raise ValueError(f'{name} needs method = "{method}"')
        return self

    @property
    def traits(self) -> tuple[Trait, ...]:
        """The traits that the estimate is stratified by."""
        every: tuple[Trait, ...] = ("sex", "length")
        return tuple(trait for trait in every if trait in self.stratify_by)
