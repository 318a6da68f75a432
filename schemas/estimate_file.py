"""The layout of a summary file, which gives the totals for one estimate and its tests."""

from typing import Annotated, Literal

from pydantic import Field

from schemas.estimate import DarrochFit, Interval, Unrecorded
from schemas.estimator_names import Method
from schemas.settings.estimate_settings import IndependentCount, OtherYear
from schemas.settings.section import Section

SUMMARY_FORMAT = 1

Count = Annotated[float, Field(ge=0, le=1e9, strict=True)]
Whole = Annotated[int, Field(ge=0, le=10**9, strict=True)]
Share = Annotated[float, Field(ge=0, le=1, strict=True)]
Counts = Annotated[tuple[Count, ...], Field(min_length=1)]
Matrix = Annotated[tuple[Counts, ...], Field(min_length=1)]
Names = tuple[Annotated[str, Field(coerce_numbers_to_str=True)], ...] | None
CountOrMissed = Annotated[float, Field(allow_inf_nan=True, strict=True)]
Sexes = tuple[Count, Count]


class Weirs(Section):
    """A group of weirs whose crews are equally likely to see a mark."""

    name: str
    external_seen: Whole
    radio_seen: Whole
    radio_passed: Whole
    radio_unrecorded: Whole = 0


class ExperimentTotals(Section):
    """The totals of the experiment, or of one stratum."""

    marked: Count
    examined: Count | None = None
    recaptured: Count | None = None
    examined_variance: float = Field(0, ge=0, strict=True)
    radio_tagged: Whole | None = None
    radio_valid: Whole | None = None
    weirs: tuple[Weirs, ...] = ()
    other_recaptures: Count = 0
    unrecorded: Unrecorded = "missed"


class StratumTotals(ExperimentTotals):
    """One stratum of a sum, with the fish sampled in each class of each trait."""

    composition: dict[str, dict[str, Whole]] = Field(default_factory=dict)


class Darroch(Section):
    """Releases and recoveries by stratum: in a table file beside the summary, or written out."""

    table: str | None = None
    released: tuple[Count, ...] = ()
    recaptured: tuple[Counts, ...] = ()
    unmarked: tuple[Count, ...] = ()
    unread: Counts | None = None
    first_capture_shares: tuple[Share, ...] | None = None
    release_strata: Names = None
    recovery_strata: Names = None
    pool_rows: str | None = None
    pool_columns: str | None = None
    fit: DarrochFit | None = None


class Mixing(Section):
    """Recaptures with a row for each release stratum, and each row's marks not recaptured."""

    recaptured: Matrix
    not_recaptured: Counts
    strata: Names = None


class MarkedShares(Section):
    """The marked and unmarked fish examined in each recovery stratum."""

    marked: Counts
    unmarked: Counts
    strata: Names = None


class RecapturedShares(Section):
    """The marks recaptured and not recaptured in each group."""

    recaptured: Counts
    not_recaptured: Counts


class RecapturedByStratum(RecapturedShares):
    """The marks recaptured and not recaptured from each release stratum."""

    strata: Names = None


class Lengths(Section):
    """The fish measured in each sample, and the Kolmogorov-Smirnov D between each pair."""

    marked: Count
    examined: Count
    recaptured: Count
    marked_vs_recaptured: Share | None = None
    examined_vs_recaptured: Share | None = None
    marked_vs_examined: Share | None = None


class SexCounts(Section):
    """Females and males in each sample."""

    marked: Sexes
    examined: Sexes
    recaptured: Sexes


class TagLoss(Section):
    """Fish known by a secondary mark that had kept or lost the tag."""

    kept: Whole
    lost: Whole


class BankMixing(Section):
    """For each release stratum, recaptures by bank of marking (rows) and of recapture."""

    recaptured: tuple[Matrix, ...]


class Distance(Section):
    """Fish examined, and the marks among them, at sites up the river."""

    distance_km: Counts
    examined: Counts
    marked: Counts


class Effort(Section):
    """The catch and the hours fished in each stratum of the estimate."""

    catch: Counts
    effort_hours: Counts


class MarkedFish(Section):
    """One value for each marked fish. Outcomes: 0 not recaptured, 1 in its own stratum, 2 later."""

    outcomes: tuple[Literal[0, 1, 2], ...]
    is_female: tuple[bool, ...]
    lengths_mm: Counts
    strata: Names = None


class RecordedTwice(Section):
    """Fish by their class at marking (rows) and at recapture (columns)."""

    fish: Matrix
    classes: Names = None


class Tests(Section):
    """Tables for the tests of assumptions. Each test runs if its table is there."""

    alpha: float = Field(0.05, gt=0, lt=1)
    min_expected: Count = 5
    mixing: Mixing | None = None
    equal_marking: MarkedShares | None = None
    equal_recapture: RecapturedByStratum | None = None
    length: Lengths | None = None
    sex: SexCounts | None = None
    recapture_by_sex_and_length: MarkedFish | None = None
    tag_loss: TagLoss | None = None
    bank_mixing: BankMixing | None = None
    repeat_capture: RecapturedShares | None = None
    marked_share_by_distance: Distance | None = None
    catch_per_effort: Effort | None = None
    agreement: dict[str, RecordedTwice] = Field(default_factory=dict)


class TowerCount(Section):
    """A tower count that served as the second event, for calculating its share of the run."""

    hourly_counts: tuple[tuple[CountOrMissed, ...], ...] = ()
    minutes: Count | None = None
    other_years: tuple[OtherYear, ...] = ()


class Survey(Section):
    """A peak survey count, for calculating its expansion factor."""

    peak_count: Count
    other_years: tuple[OtherYear, ...] = ()


class Summary(Section):
    """The whole file. It has one of `totals`, `strata` and `darroch`."""

    format: Literal[1]
    name: str = ""
    source: str = ""
    population: str = ""
    method: Method | None = None
    interval: Interval | None = None
    level: float = Field(0.95, gt=0, lt=1)
    seed: int = Field(0, ge=0, strict=True)
    draws: Whole | None = None
    goals: tuple[Count, ...] = ()
    totals: ExperimentTotals | None = None
    strata: dict[str, StratumTotals] | None = None
    darroch: Darroch | None = None
    tests: Tests = Tests()
    tower: TowerCount | None = None
    survey: Survey | None = None
    independent_counts: tuple[IndependentCount, ...] = ()
    composition: dict[str, dict[str, Whole]] = Field(default_factory=dict)
    lengths_mm: dict[str, Counts] = Field(default_factory=dict)
