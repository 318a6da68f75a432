"""Each fish's locations in time order, and the neighbours of each along the track."""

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
    """Move these columns of many tables into one. Each is taken out of its part, to save memory."""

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
    # Numbers sort twice as fast as text, and the screened hits are many.
    fish = pl.col("fish_id").cast(pl.Enum(locations["fish_id"].unique().sort())).to_physical()
    source = pl.col("source").cast(pl.Enum(SOURCES)).to_physical()
    return locations.select(pl.arg_sort_by(fish, "first_at", source, "location_id")).to_series()


def with_neighbours(track: pl.DataFrame, is_anchor: pl.Expr, *names: str) -> pl.DataFrame:
    """Add the place and named columns of the fish's nearest anchors `_before` and `_after`."""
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
    """What a location adds to the way between its neighbours. Null without both."""
    by_way_of = river.distance_km(BEFORE, HERE) + river.distance_km(HERE, AFTER)
    return (by_way_of - river.distance_km(BEFORE, AFTER)).round(3)


def order_tracks(locations: pl.DataFrame, river: River) -> pl.DataFrame:
    """Sort, giving a location with only a date the place in its day that fits the track best.

    Left at midnight, a sighting above a tower that the fish passed that morning would make three
    passages out of one. A harvest or a carcass ends its day. `there_by` is the latest that the
    fish can have come to each location.
    """
    track = in_time_order(locations).with_columns(there_by="first_at")
    is_dated = ~pl.col("has_time") & (pl.col("source") != "release")
    dated = track.filter(is_dated).select(
        "location_id", "fish_id", *HERE, "recovery_kind", day="first_at"
    )
    if dated.is_empty():
        return track
    legs = with_neighbours(
        track.filter(~is_dated & pl.col("doubt").is_null()), pl.lit(True), "first_at"
    ).select(
        "fish_id", "first_at", "last_at", "first_at_after", *AFTER,
        reach_before="reach", rkm_before="rkm",
    )  # fmt: skip
    day_end = pl.col("day") + pl.duration(hours=24, seconds=-1)
    added_km = pl.coalesce(detour_km(river), river.distance_km(BEFORE, HERE).round(3))
    is_final = pl.col("recovery_kind").is_in(["harvest", "carcass"]).fill_null(False)
    slots = (
        dated.join(legs, on="fish_id")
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
