"""Everything that a run found, and the tables that it publishes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import polars as pl
import polars.selectors as cs

from pipeline.river.model import River
from schemas.run import Changes, RunRecord
from schemas.stages import Counted, Estimation, Fates, Health, Movement, Tracks
from schemas.study import Study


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

    @cached_property
    def tables(self) -> dict[str, pl.DataFrame]:
        """Every result table, by its file name without the ending."""
        return {
            **fish_tables(self.fates, self.tracks),
            **self.movement.tables,
            "daily_counts": self.counted.days,
            **self.estimation.tables,
            **ingest_tables(self.downloads, self.rejects, self.health),
        }

    def rows(self, name: str) -> list[dict[str, Any]]:
        """A small result table's rows, with times in the study's zone."""
        table = self.tables[name]
        if table.height and pl.Datetime in table.dtypes:
            zone = self.study.settings.timezone
            table = table.with_columns(cs.datetime().dt.convert_time_zone(zone))
        return table.to_dicts()


def track_tables(tracks: Tracks) -> dict[str, pl.DataFrame]:
    """The tables that say where the fish were."""
    return {
        "tracks": tracks.locations,
        "screened": tracks.screened,
        "traces": tracks.traces,
        "crossings": tracks.crossings,
        "survey_coverage": tracks.coverage,
    }


def fish_tables(fates: Fates, tracks: Tracks) -> dict[str, pl.DataFrame]:
    """The fates, and the tracks behind them."""
    return {"fates": fates.fish, **track_tables(tracks)}


def ingest_tables(
    downloads: pl.DataFrame, rejects: pl.DataFrame, health: Health
) -> dict[str, pl.DataFrame]:
    """The tables that an ingest alone brings up to date."""
    return {
        "health": health.findings,
        "outages": health.outages,
        "daily_records": health.daily_records,
        **health.tables,
        "downloads": downloads,
        "rejects": rejects,
    }
