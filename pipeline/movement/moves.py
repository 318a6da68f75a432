"""Measure each fish's moves between surveys along the water, and its total distance and range."""

import polars as pl

from pipeline.movement.releases import RELEASE_SITE, hours_between
from pipeline.river.model import PositionColumns, River
from schemas.tables.movement_tables import Moves, MoveSummary

_BEFORE = PositionColumns("from_reach", "from_rkm")
_HERE = PositionColumns()


def list_moves(
    fixes: pl.DataFrame, releases: pl.DataFrame, river: River
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Make the tables `moves` and `move_summary`, from the fixes that `list_fixes` gives."""
    if fixes.is_empty():
        return Moves.blank(), MoveSummary.blank()
    starts = releases.lazy().select(
        "fish_id",
        site=pl.lit(RELEASE_SITE),
        first_at="released_at",
        reach="release_reach",
        rkm="release_rkm",
        is_dead=False,
    )
    later = fixes.lazy().select(
        "fish_id", pl.coalesce("site", "source"), "first_at", "reach", "rkm", "is_dead"
    )
    points = (
        pl.concat([starts.join(later, on="fish_id", how="semi"), later])
        .sort("fish_id", maintain_order=True)
        .collect()
    )
    moves = _steps(points.lazy(), river).with_columns(
        to_site="site",
        to_reach="reach",
        to_rkm="rkm",
        located_at="first_at",
        days=(hours_between(pl.col("from_first_at"), pl.col("first_at")) / 24).clip(lower_bound=0),
    )
    # The totals step over any location that has no river kilometre.
    placed = points.lazy().drop_nulls(["reach", "rkm"])
    totals = (
        _steps(placed, river)
        .group_by("fish_id")
        .agg(
            moves=pl.len(),
            total_km=pl.sum("distance_km").round(3),
            alive_km=pl.col("distance_km").filter(~pl.col("is_dead")).sum().round(3),
            upstream_km=pl.sum("upstream_km").round(3),
        )
    )
    summary = totals.join(_ranges(placed, river), on="fish_id").sort("fish_id")
    return Moves.conform(moves), MoveSummary.conform(summary)


def _steps(points: pl.LazyFrame, river: River) -> pl.LazyFrame:
    """Pair each of a fish's locations with the one before, and measure the move."""
    return (
        points.with_columns(pl.all().shift().name.prefix("from_"))
        .filter(pl.col("fish_id") == pl.col("from_fish_id"))
        .with_columns(
            river.distance_km(_BEFORE, _HERE).round(3),
            upstream_km=(pl.col("rkm") - pl.col("from_rkm")).round(3),
        )
    )


def _ranges(points: pl.LazyFrame, river: River) -> pl.LazyFrame:
    """Measure the least length of river that joins all of a fish's locations.

    Each location adds the water from it down to where it meets the route from an earlier one to
    the mouth. The first adds the water down to where all the routes meet.
    """
    ends = (
        points.group_by("fish_id", "reach")
        .agg(low=pl.min("rkm"), high=pl.max("rkm"))
        .unpivot(["low", "high"], index=["fish_id", "reach"], value_name="rkm")
        .sort("fish_id", "reach", "rkm")
        .with_row_index("order")
    )
    meeting = pl.col("meeting_rkm")
    is_earlier = pl.col("order_right") < pl.col("order")
    return (
        ends.join(ends, on="fish_id")
        .with_columns(river.meeting_rkm(_HERE, PositionColumns("reach_right", "rkm_right")))
        .group_by("fish_id", "order")
        .agg(km=pl.first("rkm") - pl.when(is_earlier).then(meeting).max().fill_null(meeting.min()))
        .group_by("fish_id")
        .agg(range_km=pl.sum("km").round(3).clip(lower_bound=0))
    )
