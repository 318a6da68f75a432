"""Stations that stand where two rivers meet."""

import polars as pl

from pipeline.river.model import At, River
from pipeline.river.rows import report
from schemas.problems import Problem

_ANTENNA_RANGE_KM = 1.0
"""A station with an antenna on a tributary stands at its mouth, if it is as near as this."""


def stand_at_confluences(
    stations: pl.DataFrame, typed: pl.DataFrame, antennas: pl.DataFrame, river: River, km: float
) -> pl.DataFrame:
    """Put each station that is at a confluence exactly there, on the larger river.

    Otherwise a few metres of GPS error would decide whether the tributary's fish are above it.
    `stations` are placed, and `typed` are the same rows as the user gave them.
    """
    mouths = river.tree.drop_nulls("flows_into").select(
        "flows_into", "mouth_rkm", tributary="reach"
    )
    here = stations.select(
        "station", "reach", "rkm", "role", typed_reach=typed["reach"], typed_rkm=typed["rkm"]
    )
    faced = antennas.select("station", tributary="faces", is_faced=True).unique()
    gap = (pl.col("rkm") - pl.col("mouth_rkm")).abs()
    may_leave = pl.col("typed_reach").is_null() & pl.col("role").ne_missing("count")
    is_at = pl.when("is_faced").then(gap <= _ANTENNA_RANGE_KM)
    moves = (
        pl.concat(
            [
                here.join(mouths, left_on="reach", right_on="flows_into", coalesce=False),
                here.filter(may_leave).join(
                    mouths, left_on="reach", right_on="tributary", coalesce=False
                ),
            ]
        )
        .join(faced, on=["station", "tributary"], how="left")
        .filter(is_at.otherwise((gap <= km) & pl.col("typed_rkm").is_null()))
        .sort("is_faced", gap, "tributary", nulls_last=True)
        .unique("station", keep="first")
        .select("station", reach="flows_into", rkm="mouth_rkm")
    )
    return stations.update(moves, on="station")


def check_confluences(
    stations: pl.DataFrame, typed: pl.DataFrame, antennas: pl.DataFrame, river: River
) -> list[Problem]:
    """Say which typed figures were moved, and which antennas face a river that is not there."""
    moved = stations.with_columns(typed=typed["rkm"]).filter(pl.col("rkm") != pl.col("typed"))
    mouths = river.tree.select("mouth_rkm", faces="reach", parent="flows_into")
    facing = antennas.join(mouths, on="faces", maintain_order="left").join(
        stations.select("station", "reach", "rkm"), on="station", maintain_order="left"
    )
    gap = river.distance_km(At(), At("faces", "mouth_rkm"))
    return report(
        moved,
        "{station} is given rkm {typed:g}, and was put at the confluence, rkm {rkm:g}.",
        "",
        by=["station"],
        severity="note",
    ) + report(
        facing.with_columns(gap=gap).filter(
            pl.col("gap") > _ANTENNA_RANGE_KM, pl.col("faces") != pl.col("reach")
        ),
        "An antenna of {station} faces {faces}, whose mouth is {gap:.1f} km away.",
        "Check that name and the station's place.",
        by=["station", "faces"],
        severity="warning",
    )
