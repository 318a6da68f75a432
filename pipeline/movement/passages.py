"""First passages, fallbacks and turns into tributaries, from every crossing of a station.

Migration and holding times at each station, and the hours of the day when fish pass.
"""

from datetime import timedelta

import polars as pl

from pipeline.movement.groups import GROUP, Destinations, hours_between, hours_since_release
from pipeline.movement.summaries import moments
from schemas.study import Study
from schemas.tables.movement_tables import DielPassage, MigrationSummary, Passages, TributaryEntries

_PAIR = ("fish_id", "station")


def annotate_crossings(
    crossings: pl.DataFrame, releases: pl.DataFrame, outages: pl.DataFrame, study: Study
) -> pl.DataFrame:
    """Each fish's crossings in order, with its release, `is_first` and `touches_outage`."""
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
        is_first=pl.struct(_PAIR).is_first_distinct(),
        touches_outage=pl.col("order").is_in(touching["order"].implode()),
    )


def first_passages(crossings: pl.DataFrame, zone: str) -> pl.DataFrame:
    """A fallback is a crossing down after one up; a reascent is a crossing up after a fallback."""
    is_up = pl.col("direction") == "upstream"
    is_fallback = ~is_up & ~pl.col("is_first") & is_up.shift(fill_value=False)
    is_reascent = is_up & ~pl.col("is_first") & pl.col("is_fallback").shift(fill_value=False)
    return Passages.conform(
        crossings.sort(_PAIR, maintain_order=True)
        .with_columns(is_fallback=is_fallback)
        .with_columns(is_reascent=is_reascent)
        .with_columns(
            fallbacks=pl.col("is_fallback").sum().over(_PAIR),
            reascents=pl.col("is_reascent").sum().over(_PAIR),
            holding_hours=hours_between(pl.col("arrived_at"), pl.col("passed_at")),
            migration_hours=hours_since_release("arrived_at", zone),
        )
        .filter("is_first")
        .sort("order")
    )


def tributary_entries(crossings: pl.DataFrame, zone: str) -> pl.DataFrame:
    """A fish that turned into a tributary more than once entered it the last time."""
    return TributaryEntries.conform(
        crossings.filter(direction="upstream")
        .drop_nulls(["tributary", "far_side_until"])
        .filter(pl.struct(*_PAIR, "tributary").is_last_distinct())
        .with_columns(
            entered_at="far_side_until", migration_hours=hours_since_release("far_side_until", zone)
        )
    )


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
