"""What each stage hands to the next. Each table's model is named beside it."""

from dataclasses import dataclass, field

import polars as pl

from schemas.estimate import Estimate
from schemas.problems import Problem
from schemas.tables.fate_tables import FateVariants


@dataclass(frozen=True)
class Download:
    """One receiver file, read."""

    layout: str
    records: pl.DataFrame  # Records; an empty column may be left out
    rejects: pl.DataFrame  # Rejects
    footer_records: int | None = None
    problems: tuple[Problem, ...] = ()


@dataclass(frozen=True)
class Health:
    """How the receivers did."""

    outages: pl.DataFrame  # Outages
    listening: pl.DataFrame  # Listening
    daily_records: pl.DataFrame  # DailyRecords
    findings: pl.DataFrame  # Findings
    tables: dict[str, pl.DataFrame] = field(default_factory=dict)
    """Further result tables, by file name without its ending."""


@dataclass(frozen=True)
class Counted:
    """The second event's days."""

    days: pl.DataFrame  # DailyCounts
    problems: tuple[Problem, ...] = ()


@dataclass(frozen=True)
class Tracks:
    """Where every fish was."""

    locations: pl.DataFrame  # Locations
    screened: pl.DataFrame  # Screened
    traces: pl.DataFrame  # Traces
    crossings: pl.DataFrame  # Crossings
    coverage: pl.DataFrame  # Coverage
    problems: tuple[Problem, ...] = ()


@dataclass(frozen=True)
class Fates:
    """What became of every radio-tagged fish."""

    fish: pl.DataFrame  # FishFates
    trials: pl.DataFrame  # Trials
    problems: tuple[Problem, ...] = ()
    variants: pl.DataFrame = field(default_factory=FateVariants.blank)
    """For the estimate's sensitivity, so there are none in a study without counts."""


@dataclass(frozen=True)
class Movement:
    """The movement tables, by file name without its ending."""

    tables: dict[str, pl.DataFrame]
    problems: tuple[Problem, ...] = ()


@dataclass(frozen=True)
class Estimation:
    """The estimate, and its tables by file name without their ending."""

    estimate: Estimate
    tables: dict[str, pl.DataFrame]
