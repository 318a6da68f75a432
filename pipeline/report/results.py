"""Collect the output of every stage, and name the result tables."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import polars as pl
import polars.selectors as cs

from pipeline.river.model import River
from schemas.run import Changes, RunRecord
from schemas.stages import Counted, Estimation, Fates, Health, Movement, Tracks
from schemas.study import Study
from schemas.tables.health_tables import Mistakes


@dataclass(frozen=True)
class Results:
    """The output of every stage."""

    study: Study
    river: River
    downloads: pl.DataFrame  # Downloads
    rejects: pl.DataFrame  # Rejects
    health: Health
    counted: Counted
    tracks: Tracks
    fates: Fates
    movement: Movement
    estimation: Estimation
    record: RunRecord
    changes: Changes
    history: pl.DataFrame  # EstimateHistory
    mistakes: pl.DataFrame = field(default_factory=Mistakes.blank)

    @cached_property
    def tables(self) -> dict[str, pl.DataFrame]:
        """Every result table, by the name of its CSV file without the extension."""
        return {
            "fates": self.fates.fish,
            "tracks": self.tracks.locations,
            "screened": self.tracks.screened,
            "traces": self.tracks.traces,
            "crossings": self.tracks.crossings,
            "survey_coverage": self.tracks.coverage,
            **self.movement.tables,
            "daily_counts": self.counted.days,
            **self.estimation.tables,
            "mistakes": self.mistakes,
            **ingest_tables(self.downloads, self.rejects, self.health),
        }

    def rows(self, name: str) -> list[dict[str, Any]]:
        """Return the rows of a small result table as dicts, with times in the study's zone."""
        table = self.tables[name]
        if table.height and pl.Datetime in table.dtypes:
            zone = self.study.settings.timezone
            table = table.with_columns(cs.datetime().dt.convert_time_zone(zone))
        return table.to_dicts()


def ingest_tables(
    downloads: pl.DataFrame, rejects: pl.DataFrame, health: Health
) -> dict[str, pl.DataFrame]:
    """Collect the result tables that `fishfate ingest` updates without a full run."""
    return {
        "health": health.findings,
        "outages": health.outages,
        "daily_records": health.daily_records,
        **health.tables,
        "downloads": downloads,
        "rejects": rejects,
    }
