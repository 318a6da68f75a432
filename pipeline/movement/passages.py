"""Describe passage at the stations: when fish passed, how long they held, and which fell back."""

from datetime import timedelta

import polars as pl

from pipeline.movement.groups import GROUP_COLUMNS, Destinations
from pipeline.movement.releases import hours_between, hours_since_release
from pipeline.movement.summaries import summary_statistics
from schemas.study import Study
from schemas.tables.movement_tables import DielPassage, MigrationSummary, Passages, TributaryEntries

_FISH_AND_STATION = ("fish_id", "station")

BLOCK_HOURS = 4


def annotate_crossings(
    crossings: pl.DataFrame, releases: pl.DataFrame, outages: pl.DataFrame, study: Study
) -> pl.DataFrame:
    """Add the fish's release to each crossing, with the flags `is_first` and `touches_outage`."""
    rows = (
        crossings.sort("fish_id", maintain_order=True)
        .join(releases, on="fish_id", maintain_order="left")
        .with_row_index("order")
    )
    margin = timedelta(hours=study.settings.movement.outage_margin_hours)
    start = pl.coalesce(pl.col("arrived_at") - margin, "not_before")
    end = pl.coalesce(pl.col("departed_at") + margin, "not_after")
    touching = (
        rows.select("order", "station", start=start, end=end)
        .join(outages, on="station")
        .filter(pl.col("from") <= pl.col("end"), pl.col("to") >= pl.col("start"))
    )
    return rows.with_columns(
        is_first=pl.struct(_FISH_AND_STATION).is_first_distinct(),
        touches_outage=pl.col("order").is_in(touching["order"].implode()),
    )


def first_passages(crossings: pl.DataFrame, zone: str) -> pl.DataFrame:
    """List each fish's first passage of each station, and count its fallbacks and reascents.

    A fallback is a downstream crossing after an upstream one. A reascent is an upstream crossing
    after a fallback.
    """
    is_up = pl.col("direction") == "upstream"
    is_fallback = ~is_up & ~pl.col("is_first") & is_up.shift(fill_value=False)
    is_reascent = is_up & ~pl.col("is_first") & pl.col("is_fallback").shift(fill_value=False)
    return Passages.conform(
        crossings.sort(_FISH_AND_STATION, maintain_order=True)
        .with_columns(is_fallback=is_fallback)
        .with_columns(is_reascent=is_reascent)
        .with_columns(
            fallbacks=pl.col("is_fallback").sum().over(_FISH_AND_STATION),
            reascents=pl.col("is_reascent").sum().over(_FISH_AND_STATION),
            holding_hours=hours_between(pl.col("arrived_at"), pl.col("passed_at")),
            migration_hours=hours_since_release("arrived_at", zone),
        )
        .filter("is_first")
        .sort("order")
    )


def tributary_entries(crossings: pl.DataFrame, zone: str) -> pl.DataFrame:
    """List when each fish entered a tributary. If it entered more than once, use the last time."""
    return TributaryEntries.conform(
        crossings.filter(direction="upstream")
        .drop_nulls(["tributary", "far_side_until"])
        .filter(pl.struct(*_FISH_AND_STATION, "tributary").is_last_distinct())
        .with_columns(
            entered_at="far_side_until", migration_hours=hours_since_release("far_side_until", zone)
        )
    )


def summarise_migration(
    passages: pl.DataFrame, entries: pl.DataFrame, destinations: Destinations, study: Study
) -> pl.DataFrame:
    """Summarise migration, holding and tributary entry times by station and destination."""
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
        destinations.repeat_by_group(times.drop_nulls("hours"))
        .group_by("station", "measure", *GROUP_COLUMNS, maintain_order=True)
        .agg(*summary_statistics("hours"), fish_touching_outage=pl.col("touches_outage").sum())
        .join(study.stations.select("station", "rkm"), on="station")
    )
    return MigrationSummary.conform(
        destinations.sort_by_group(summary, "rkm", "station", "measure")
    )


def diel_passage(passages: pl.DataFrame, entries: pl.DataFrame, study: Study) -> pl.DataFrame:
    """Count the fish in each four-hour block of the local day, including blocks with none."""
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
