"""Set the time that each fish was held in live boxes against the distance that it then went."""

import polars as pl

from pipeline.movement.releases import RELEASE
from pipeline.river.model import PositionColumns, River
from schemas.study import Study
from schemas.tables.movement_tables import HoldingDistance


def holding_and_distance(study: Study, river: River, releases: pl.DataFrame) -> pl.DataFrame:
    """List each fish's total holding time, and the distance upriver to its final recovery.

    A fish can only be held at a recapture site by getting there, which would link longer holding
    to greater distance. So only fish recovered beyond every place of holding are listed.
    """
    if study.recoveries.is_empty() or not study.tags["holding_hours"].count():
        return HoldingDistance.blank()
    is_final = pl.col("fish_id").is_last_distinct()
    at_marking = study.tags.select("fish_id", marking_hours="holding_hours").drop_nulls()
    held, rkm = pl.col("holding_hours"), pl.col("rkm")
    return HoldingDistance.conform(
        study.recoveries.join(at_marking, on="fish_id")
        .join(releases, on="fish_id")
        .sort("fish_id", "recovered_at", "source_line")
        .with_columns(holding_hours=pl.when(~is_final).then(held))
        .with_columns(
            highest_holding=pl.when(held.is_not_null()).then(rkm).max(),
            captures=1 + held.count().over("fish_id"),
            holding_hours=pl.col("marking_hours") + held.sum().over("fish_id"),
        )
        .filter(is_final)
        .filter(
            river.is_above(PositionColumns(), RELEASE),
            (rkm > pl.col("highest_holding")).fill_null(True),
        )
        .with_columns(river.distance_km(RELEASE, PositionColumns()).round(3))
        .drop_nulls("distance_km")
    )
