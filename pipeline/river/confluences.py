"""Stations that stand where two rivers meet."""

import polars as pl

from pipeline.river.model import At, River
from pipeline.river.rows import report
from schemas.problems import Problem
from schemas.study import Study

_ANTENNA_RANGE_KM = 1.0
"""A station with an antenna on a tributary stands at its mouth, if it is as near as this."""


def stand_at_confluences(stations: pl.DataFrame, typed: Study, river: River) -> pl.DataFrame:
    """Put each station that is at a confluence exactly there, on the larger river.

    Otherwise a few metres of GPS error would decide whether the tributary's fish are above it.
    `stations` are the placed rows of the study as it was `typed`.
    """
    gap, is_count = pl.col("gap"), pl.col("role").eq_missing("count")
    may_move = (pl.col("reach") == pl.col("flows_into")) | (
        pl.col("typed_reach").is_null() & ~is_count
    )
    is_near = (gap <= typed.settings.river.confluence_km) & pl.col("typed_rkm").is_null()
    is_at = pl.when("is_faced").then(gap <= _ANTENNA_RANGE_KM).otherwise(is_near & ~is_count)
    moves = (
        _with_mouths(stations, typed, river)
        .filter(may_move, is_at)
        .sort("is_faced", gap, "tributary", nulls_last=True)
        .unique("station", keep="first")
        .select("station", reach="flows_into", rkm="mouth_rkm")
    )
    return stations.update(moves, on="station")


def _with_mouths(stations: pl.DataFrame, typed: Study, river: River) -> pl.DataFrame:
    """Each station beside its own reach's mouth and those of the reaches that flow into it."""
    mouths = river.tree.drop_nulls("flows_into").select(
        "flows_into", "mouth_rkm", tributary="reach"
    )
    here = stations.with_columns(
        typed_reach=typed.stations["reach"], typed_rkm=typed.stations["rkm"]
    )
    faced = typed.antennas.select("station", tributary="faces", is_faced=True).unique()
    pairs = pl.concat(
        here.join(mouths, left_on="reach", right_on=side, coalesce=False)
        for side in ("flows_into", "tributary")
    )
    return (
        pairs.join(faced, on=["station", "tributary"], how="left")
        .with_columns(gap=(pl.col("rkm") - pl.col("mouth_rkm")).abs())
        .sort("station", "tributary")
    )


def check_confluences(stations: pl.DataFrame, typed: Study, river: River) -> list[Problem]:
    """Say which typed figures were moved, and which weirs and antennas may be misplaced."""
    moved = stations.with_columns(typed=typed.stations["rkm"]).filter(
        pl.col("rkm") != pl.col("typed")
    )
    unclear = _with_mouths(stations, typed, river).filter(
        pl.col("role") == "count",
        pl.col("typed_reach").is_null(),
        pl.col("gap") <= typed.settings.river.confluence_km,
    )
    facing = (
        typed.antennas.join(river.tree, left_on="faces", right_on="reach", maintain_order="left")
        .join(stations.select("station", "reach", "rkm"), on="station", maintain_order="left")
        .with_columns(gap=river.distance_km(At(), At("faces", "mouth_rkm")))
        .filter(pl.col("gap") > _ANTENNA_RANGE_KM, pl.col("faces") != pl.col("reach"))
    )
    return [
        *report(
            moved,
            "{station} is given rkm {typed:g}, and was put at the confluence, rkm {rkm:g}.",
            "",
            by=["station"],
            severity="note",
        ),
        *report(
            unclear,
            "{station} is at the mouth of {tributary}, and was taken to count the fish of {reach}.",
            "Name its reach beside its position.",
            by=["station"],
            severity="warning",
        ),
        *report(
            facing,
            "An antenna of {station} faces {faces}, whose mouth is {gap:.1f} km away.",
            "Check that name and the station's place.",
            by=["station", "faces"],
            severity="warning",
        ),
    ]
