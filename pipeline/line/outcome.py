"""A finished run, summed up for whoever started it."""

import polars as pl

from pipeline.line.changes import health_warnings
from pipeline.line.job import Job
from pipeline.line.season import Season
from schemas.run import Changes, Outcome, RunRecord, StationHealth
from schemas.tables.field import FATES


def sum_up(job: Job, season: Season, record: RunRecord, changes: Changes) -> Outcome:
    """The figures for the terminal, and for Prefect's artifacts."""
    outcome = Outcome(
        name=season.sheets.settings.name,
        out=str(job.out),
        record=record,
        changes=changes,
        files=season.downloads.height,
        stations=_station_health(season),
        health_warnings=health_warnings(season.health),
    )
    if job.command == "ingest":
        return outcome
    fish = season.fates.fish
    counts = dict(fish["fate"].value_counts().rows())
    return outcome.model_copy(
        update={
            "fates": {fate: counts[fate] for fate in FATES if fate in counts},
            "needs_review": fish["needs_review"].sum(),
            "provisional": fish["is_provisional"].sum(),
            "estimate": season.estimation.estimate,
        }
    )


def _station_health(season: Season) -> tuple[StationHealth, ...]:
    last = pl.col("last_at").max().dt.convert_time_zone(season.sheets.settings.timezone)
    files = (
        season.downloads.filter(pl.col("source") == "tower")
        .group_by(station="site")
        .agg(files=pl.len(), records=pl.sum("stored"), last_record=last.dt.strftime("%F %R"))
    )
    hours = (pl.col("to") - pl.col("from")).dt.total_minutes().sum() / 60
    outages = season.health.outages.group_by("station").agg(outages=pl.len(), hours_out=hours)
    table = (
        season.sheets.stations.select("station")
        .join(files, on="station", how="full", coalesce=True)
        .join(outages, on="station", how="left")
        .with_columns(pl.col("last_record").fill_null("none"))
        .fill_null(0)
        .sort("station")
    )
    return tuple(StationHealth(**row) for row in table.iter_rows(named=True))
