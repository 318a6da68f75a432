"""A study's settings and field sheets, as every stage receives them."""

from dataclasses import dataclass, field
from datetime import date

import polars as pl

from schemas.problems import Problem
from schemas.settings.study_settings import Settings
from schemas.tables import field_tables as sheets
from schemas.typed_sheet import TypedSheet


@dataclass(frozen=True)
class Study:
    """Everything in a study but its receiver files. A sheet that is absent has no rows."""

    settings: Settings
    tags: pl.DataFrame = field(default_factory=sheets.Tags.blank)
    stations: pl.DataFrame = field(default_factory=sheets.Stations.blank)
    antennas: pl.DataFrame = field(default_factory=sheets.Antennas.blank)
    lines: pl.DataFrame = field(default_factory=sheets.Lines.blank)
    reaches: pl.DataFrame = field(default_factory=sheets.Reaches.blank)
    sections: pl.DataFrame = field(default_factory=sheets.Sections.blank)
    settlements: pl.DataFrame = field(default_factory=sheets.Settlements.blank)
    surveys: pl.DataFrame = field(default_factory=sheets.Surveys.blank)
    recoveries: pl.DataFrame = field(default_factory=sheets.Recoveries.blank)
    sightings: pl.DataFrame = field(default_factory=sheets.Sightings.blank)
    counts: pl.DataFrame = field(default_factory=sheets.Counts.blank)
    samples: pl.DataFrame = field(default_factory=sheets.Samples.blank)
    overrides: pl.DataFrame = field(default_factory=sheets.Overrides.blank)
    exclusions: pl.DataFrame = field(default_factory=sheets.Exclusions.blank)
    clocks: pl.DataFrame = field(default_factory=sheets.Clocks.blank)
    as_of: date | None = None
    """The date given with --as-of. Sheet rows and records after that local day are left out."""
    problems: tuple[Problem, ...] = ()
    typed_sheets: tuple[TypedSheet, ...] = ()
    """The overrides and exclusions as typed, whole even with `as_of`."""
