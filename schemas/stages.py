"""The output of each stage. The comment beside a table names its model in `schemas.tables`.

Health, Tracks and Fates are saved in the results folder by field name. Renaming one of their
fields needs a migration.
"""

from dataclasses import dataclass, field

import polars as pl

from schemas.estimate import Estimate
from schemas.problems import Problem
from schemas.tables.fate_tables import FateVariants
from schemas.tables.signal_tables import FlightPaths, SignalSamples
from schemas.tables.track_tables import OtherTracks


@dataclass(frozen=True)
class Health:
    """The outages and other receiver problems that the health stage found."""

    outages: pl.DataFrame  # Outages
    listening: pl.DataFrame  # Listening
    daily_records: pl.DataFrame  # DailyRecords
    findings: pl.DataFrame  # Findings
    tables: dict[str, pl.DataFrame] = field(default_factory=dict)
    """Further result tables, by file name without its ending."""


@dataclass(frozen=True)
class Counted:
    """The daily counts of the second event."""

    days: pl.DataFrame  # DailyCounts
    problems: tuple[Problem, ...] = ()


@dataclass(frozen=True)
class Tracks:
    """Each fish's locations and station crossings, and the water that each survey covered."""

    locations: pl.DataFrame  # Locations
    screened: pl.DataFrame  # Screened
    traces: pl.DataFrame  # Traces
    crossings: pl.DataFrame  # Crossings
    coverage: pl.DataFrame  # Coverage
    problems: tuple[Problem, ...] = ()
    alternatives: pl.DataFrame = field(default_factory=OtherTracks.blank)
    """Other plausible tracks, for the fish whose track is in doubt."""
    signals: pl.DataFrame = field(default_factory=SignalSamples.blank)
    flight_paths: pl.DataFrame = field(default_factory=FlightPaths.blank)


@dataclass(frozen=True)
class Fates:
    """The fate of every radio-tagged fish, and the result of each rule tried on it."""

    fish: pl.DataFrame  # FishFates
    trials: pl.DataFrame  # RuleResults
    problems: tuple[Problem, ...] = ()
    variants: pl.DataFrame = field(default_factory=FateVariants.blank)
    """The fates under other rules, for the sensitivity table. Empty in a study without counts."""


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
    worksheet_steps: dict[str, float] = field(default_factory=dict)
    """The fish added or removed by each kind of worksheet step, for the methods paragraph."""
