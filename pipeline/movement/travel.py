"""Measure travel between stations, and holding in the lower river after release."""

import polars as pl

from pipeline.movement.groups import GROUP_COLUMNS, Destinations
from pipeline.movement.named_places import Point
from pipeline.movement.releases import (
    RELEASE,
    RELEASE_SITE,
    hours_between,
    hours_since_release,
)
from pipeline.movement.summaries import quartiles, ratio, summary_statistics
from pipeline.river.model import PositionColumns, River
from schemas.stages import Tracks
from schemas.study import Study
from schemas.tables.movement_tables import (
    LowerRiverHolding,
    LowerRiverSummary,
    TravelSummary,
    TravelTimes,
)


def travel_times(crossings: pl.DataFrame, study: Study, river: River) -> pl.DataFrame:
    """Calculate the time, distance and rate of each leg of a fish's migration.

    A leg runs from release, or from one first passage with a known time, to the next.
    """

    def previous(name: str) -> pl.Expr:
        return pl.when(~pl.col("is_from_release")).then(pl.col(name).shift())

    def previous_or_release(name: str, release: pl.Expr) -> pl.Expr:
        return pl.when("is_from_release").then(release).otherwise(pl.col(name).shift())

    since_release = hours_since_release("passed_at", study.settings.timezone)
    since_last = hours_between(previous("passed_at"), pl.col("passed_at"))
    start = PositionColumns(
        previous_or_release("reach", pl.col("release_reach")),
        previous_or_release("rkm", pl.col("release_rkm")),
    )
    legs = (
        crossings.with_columns(
            missed=(pl.col("is_first") & pl.col("is_inferred")).cum_sum().over("fish_id"),
            repeated=(~pl.col("is_first")).cum_sum().over("fish_id"),
        )
        .filter("is_first", pl.col("passed_at").is_not_null())
        .join(study.stations.select("station", "reach", "rkm"), on="station", maintain_order="left")
        .with_columns(is_from_release=pl.col("fish_id").is_first_distinct())
        .with_columns(
            from_site=previous_or_release("station", pl.lit(RELEASE_SITE)),
            to_site="station",
            distance_km=river.distance_km(start, PositionColumns()).round(3),
            days=pl.when("is_from_release").then(since_release).otherwise(since_last) / 24,
            skips_station=pl.col("missed") > previous("missed").fill_null(0),
            has_turned_back=pl.col("repeated") > previous("repeated").fill_null(0),
            touches_outage=pl.col("touches_outage") | previous("touches_outage").fill_null(False),
        )
        .with_columns(days=pl.when(pl.col("days") >= 0).then("days"))
    )
    rate = ratio(pl.col("distance_km"), pl.col("days"))
    return TravelTimes.conform(legs.with_columns(km_per_day=rate))


def summarise_travel(
    legs: pl.DataFrame, destinations: Destinations, stations: pl.DataFrame
) -> pl.DataFrame:
    """Summarise travel by segment and destination, leaving out legs that skip a station."""
    segment = ("is_from_release", "from_site", "to_site", "direction")
    summary = (
        destinations.repeat_by_group(legs.filter(~pl.col("skips_station")).drop_nulls("days"))
        .group_by(*segment, *GROUP_COLUMNS, maintain_order=True)
        .agg(
            pl.col("distance_km").median(),
            *quartiles("days"),
            *quartiles("km_per_day"),
            fish=pl.len(),
            fish_touching_outage=pl.col("touches_outage").sum(),
        )
        .join(stations.select("rkm", to_site="station"), on="to_site")
        .with_columns(
            is_later=~pl.col("is_from_release"),
            along=pl.when(direction="upstream").then("rkm").otherwise(-pl.col("rkm")),
        )
    )
    return TravelSummary.conform(destinations.sort_by_group(summary, "is_later", "along", *segment))


def lower_river_holding(
    study: Study, river: River, tracks: Tracks, destinations: Destinations, top: Point | None
) -> pl.DataFrame:
    """Calculate the days from release until each spawner was first located above the lower river.

    Only radio-tagged spawners released in the lower river are included. If a tower stands at the
    top of the lower river, passing it counts as leaving.
    """
    if top is None:
        return LowerRiverHolding.blank()
    at_top = study.stations.filter(reach=pl.lit(top.reach), rkm=pl.lit(top.rkm))
    passed = tracks.crossings.join(at_top, on="station", how="semi").filter(direction="upstream")
    is_live = (pl.col("source") != "release") & pl.col("recovery_kind").ne_missing("carcass")
    above = tracks.locations.filter(is_live, river.is_above(PositionColumns(), top.at))
    first = (
        pl.concat(
            [
                passed.select("fish_id", left_at="passed_at", has_time=True),
                above.select("fish_id", left_at="first_at", has_time="has_time"),
            ]
        )
        .drop_nulls("left_at")
        .sort("left_at", "has_time")
        .unique("fish_id", keep="first")
    )
    hours = hours_since_release(
        "left_at", study.settings.timezone, pl.col("has_time").fill_null(True)
    )
    return LowerRiverHolding.conform(
        destinations.fish.filter("has_radio")
        .filter(~river.is_above(RELEASE, top.at).fill_null(False))
        .join(first, on="fish_id", maintain_order="left")
        .with_columns(days=hours / 24)
    )


def summarise_lower_river(holding: pl.DataFrame, destinations: Destinations) -> pl.DataFrame:
    """Summarise the days spent in the lower river by destination."""
    grouped = destinations.repeat_by_group(holding.drop_nulls("days")).group_by(
        GROUP_COLUMNS, maintain_order=True
    )
    return LowerRiverSummary.conform(
        destinations.sort_by_group(grouped.agg(summary_statistics("days")))
    )
