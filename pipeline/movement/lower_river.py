"""Holding in the lower river, from release until first located above it."""

import polars as pl

from pipeline.movement.choices import Point
from pipeline.movement.destinations import GROUP, Destinations
from pipeline.movement.releases import RELEASE, hours_since_release
from pipeline.movement.summaries import moments
from pipeline.river.model import At, River
from schemas.stages import Tracks
from schemas.study import Study
from schemas.tables.movement import LowerRiverHolding, LowerRiverSummary


def lower_river_holding(
    study: Study, river: River, tracks: Tracks, destinations: Destinations, top: Point | None
) -> pl.DataFrame:
    """A row for each radio-tagged spawner that was released in the lower river and left it.

    A fish that passed a station is above it, so a tower at the top itself times the leaving.
    """
    if top is None:
        return LowerRiverHolding.blank()
    at_top = study.stations.filter(reach=pl.lit(top.reach), rkm=pl.lit(top.rkm))
    passed = tracks.crossings.join(at_top, on="station", how="semi").filter(direction="upstream")
    is_live = (pl.col("source") != "release") & pl.col("recovery_kind").ne_missing("carcass")
    above = tracks.locations.filter(is_live, river.is_above(At(), top.at))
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
    """The number, mean, SD, median and range of the days, by destination."""
    grouped = destinations.spread(holding.drop_nulls("days")).group_by(GROUP, maintain_order=True)
    return LowerRiverSummary.conform(destinations.in_order(grouped.agg(moments("days"))))
