"""Sort each fish's locations by time, and find the locations before and after each one."""

from collections.abc import Iterable, Sequence

import polars as pl

from pipeline.river.model import PositionColumns, River
from schemas.tables.track_tables import SOURCES

HERE = PositionColumns("reach", "rkm")
BEFORE = PositionColumns("reach_before", "rkm_before")
AFTER = PositionColumns("reach_after", "rkm_after")


def in_time_order(locations: pl.DataFrame) -> pl.DataFrame:
    """Sort by fish and time. Ties go to releases, visits, fixes, sightings and recoveries."""
    return locations.rechunk()[_time_order(locations)]


def stack_in_time_order(parts: Sequence[pl.DataFrame], names: Iterable[str]) -> pl.DataFrame:
    """Combine the named columns of several tables into one table, sorted by fish and time.

    To save memory, each column is removed from the input tables as it is copied.
    """

    def stacked(*columns: str) -> pl.DataFrame:
        tables = (part.lazy() for part in parts)
        return pl.concat(tables, how="diagonal_relaxed").select(columns).collect()

    order = _time_order(stacked("fish_id", "first_at", "source", "location_id"))
    ordered = []
    for name in names:
        ordered.append(stacked(name).rechunk().to_series()[order])
        for part in (part for part in parts if name in part):
            part.drop_in_place(name)
    return pl.DataFrame(ordered)


def _time_order(locations: pl.DataFrame) -> pl.Series:
    """Return the row numbers that sort locations by fish and time."""
    # Numbers sort twice as fast as text, and the screened hits are many.
    fish = pl.col("fish_id").cast(pl.Enum(locations["fish_id"].unique().sort())).to_physical()
    source = pl.col("source").cast(pl.Enum(SOURCES)).to_physical()
    return locations.select(pl.arg_sort_by(fish, "first_at", source, "location_id")).to_series()


def with_neighbours(track: pl.DataFrame, is_anchor: pl.Expr, *names: str) -> pl.DataFrame:
    """Add columns from the fish's previous and next location for which `is_anchor` is true.

    The columns are `reach`, `rkm` and `names`, with the suffixes `_before` and `_after`.
    """
    row = pl.when(is_anchor).then(pl.int_range(pl.len(), dtype=pl.UInt32))
    found = {"before": row.shift(1).forward_fill(), "after": row.shift(-1).backward_fill()}
    own = track.select(
        pl.when(pl.col("fish_id").gather(rows) == pl.col("fish_id")).then(rows).alias(side)
        for side, rows in found.items()
    )
    return track.with_columns(
        track[name].gather(own[side]).alias(f"{name}_{side}")
        for name in ("reach", "rkm", *names)
        for side in found
    )


def detour_km(river: River) -> pl.Expr:
    """Return the distance a location adds to the route between its neighbours, if it has both."""
    by_way_of = river.distance_km(BEFORE, HERE) + river.distance_km(HERE, AFTER)
    return (by_way_of - river.distance_km(BEFORE, AFTER)).round(3)


def order_tracks(locations: pl.DataFrame, river: River) -> pl.DataFrame:
    """Sort the locations, giving one with only a date the time of day that best fits its track.

    If it were left at midnight, a sighting above a tower that the fish passed that morning would
    turn one crossing into three. A harvest or carcass goes last in its day. The new column
    `there_by` is the latest time at which the fish can have reached each location.
    """
    track = in_time_order(locations).with_columns(there_by="first_at")
    is_date_only = ~pl.col("has_time") & (pl.col("source") != "release")
    date_only = track.filter(is_date_only).select(
        "location_id", "fish_id", *HERE, "recovery_kind", day="first_at"
    )
    if date_only.is_empty():
        return track
    legs = with_neighbours(
        track.filter(~is_date_only & pl.col("doubt").is_null()), pl.lit(True), "first_at"
    ).select(
        "fish_id", "first_at", "last_at", "first_at_after", *AFTER,
        reach_before="reach", rkm_before="rkm",
    )  # fmt: skip
    day_end = pl.col("day") + pl.duration(hours=24, seconds=-1)
    added_km = pl.coalesce(detour_km(river), river.distance_km(BEFORE, HERE).round(3))
    is_final = pl.col("recovery_kind").is_in(["harvest", "carcass"]).fill_null(False)
    slots = (
        date_only.join(legs, on="fish_id")
        .filter(
            pl.col("first_at") <= day_end,
            (pl.col("first_at_after") > pl.col("day")).fill_null(True),
        )
        .with_columns(added_km=pl.when(~is_final).then(added_km))
        .sort("added_km", "first_at", "last_at", descending=[False, True, True], nulls_last=True)
        .unique("location_id", keep="first")
        .select(
            "location_id",
            slot=pl.col("last_at").clip(pl.col("day"), day_end),
            slot_end=pl.min_horizontal(day_end, "first_at_after"),
        )
    )
    return in_time_order(
        track.join(slots, on="location_id", how="left")
        .with_columns(
            pl.when(pl.col(name).is_not_null()).then(pl.coalesce("slot", name)).alias(name)
            for name in ("first_at", "last_at", "mortality_from")
        )
        .with_columns(there_by=pl.max_horizontal("first_at", "slot_end"))
        .drop("slot", "slot_end")
    )
