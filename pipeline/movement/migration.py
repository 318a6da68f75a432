"""Migration and holding times at each station, and the hours of the day when fish pass."""

import polars as pl

from pipeline.movement.destinations import GROUP, Destinations
from pipeline.movement.summaries import moments
from schemas.study import Study
from schemas.tables.movement import DielPassage, MigrationSummary

BLOCK_HOURS = 4


def summarise_migration(
    passages: pl.DataFrame, entries: pl.DataFrame, destinations: Destinations, study: Study
) -> pl.DataFrame:
    """The number, mean, SD, median and range of each time, by station and destination."""
    measures = {
        "migration": (passages, "migration_hours"),
        "holding": (passages, "holding_hours"),
        "tributary_entry": (entries, "migration_hours"),
    }
    times = pl.concat(
        rows.select("fish_id", "station", "touches_outage", hours=hours).with_columns(
            measure=pl.lit(measure, pl.Enum(list(measures)))
        )
        for measure, (rows, hours) in measures.items()
    )
    summary = (
        destinations.spread(times.drop_nulls("hours"))
        .group_by("station", "measure", *GROUP, maintain_order=True)
        .agg(*moments("hours"), fish_touching_outage=pl.col("touches_outage").sum())
        .join(study.stations.select("station", "rkm"), on="station")
    )
    return MigrationSummary.conform(destinations.in_order(summary, "rkm", "station", "measure"))


def diel_passage(passages: pl.DataFrame, entries: pl.DataFrame, study: Study) -> pl.DataFrame:
    """Fish in each block of the local day from midnight, empty blocks included."""
    events = {
        "arrived": (passages, "arrived_at"),
        "passed": (passages, "passed_at"),
        "entered_tributary": (entries.with_columns(direction=pl.lit("upstream")), "entered_at"),
    }
    series = ("station", "direction", "event")
    hours = pl.concat(
        rows.select(
            "station",
            "direction",
            hour=pl.col(moment).dt.convert_time_zone(study.settings.timezone).dt.hour(),
        ).with_columns(event=pl.lit(event, pl.Enum(list(events))))
        for event, (rows, moment) in events.items()
    ).drop_nulls("hour")
    blocks = pl.DataFrame({"from_hour": range(0, 24, BLOCK_HOURS)})
    is_within = pl.col("hour") // BLOCK_HOURS * BLOCK_HOURS == pl.col("from_hour")
    return DielPassage.conform(
        hours.join(blocks, how="cross")
        .group_by(*series, "from_hour")
        .agg(fish=is_within.sum(), share=is_within.mean())
        .join(study.stations.select("station", "rkm"), on="station")
        .with_columns(to_hour=pl.col("from_hour") + BLOCK_HOURS)
        .sort("rkm", *series, "from_hour")
    )
