"""Make the river's lines and its stations agree.

Kilometres measured along the lines are rescaled to match those that the agency gives for its
stations. A station beside a confluence is moved exactly onto it.
"""

from typing import Any, NamedTuple

import numpy as np
import polars as pl

from pipeline.river.geometry import Floats
from pipeline.river.model import PositionColumns, River
from pipeline.river.reach_names import row_problems
from schemas.problems import Problem, note, raise_errors, warning
from schemas.study import Study

_ANTENNA_RANGE_KM = 1.0
"""A station this close to a tributary that one of its antennas faces is at the confluence."""

_MAX_LENGTH_RATIO = 1.5
"""Two correct measurements of one stretch of river differ by less than this factor."""
_SAME_SITE_KM = 1.0
"""Stations closer than this, such as one on each bank, are too close to check the scale."""


class _KmConversion(NamedTuple):
    """Converts measured kilometres to the agency's, by interpolating between known points.

    Above the last point, one measured kilometre is one of the agency's.
    """

    measured: list[float]
    typed: list[float]

    def __call__(self, km: Any) -> Floats:
        beyond = np.maximum(km - self.measured[-1], 0)
        return np.asarray(np.interp(km, self.measured, self.typed) + beyond)


def calibrate(
    tree: pl.DataFrame, vertices: pl.DataFrame, anchors: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame, list[Problem]]:
    """Rescale the kilometres of each reach linearly between its anchors.

    An anchor is a station with its `reach`, its typed `rkm` and its `measured` kilometre. A
    tributary starts from the rescaled kilometre of its mouth.
    """
    anchors = anchors.sort("measured", "station")
    by_reach = anchors.partition_by("reach", as_dict=True)
    scales: dict[str, _KmConversion] = {}
    ends, problems = [], []
    for reach, parent, mouth, top in tree.drop("kind").iter_rows():
        if top is None:  # The reach has no line, so its mouth is already in the agency's km.
            ends.append((mouth, np.nan))
            continue
        start = _start_rkm(anchors) if parent is None else float(scales[parent](mouth))
        scales[reach] = scale = _KmConversion([mouth], [start])
        for anchor in by_reach[reach,].to_dicts() if (reach,) in by_reach else []:
            problems += _add_anchor(scale, anchor)
        ends.append((start, float(scale(top))))
    raise_errors(problems)
    if abs(lowest := ends[0][0]) >= _SAME_SITE_KM:
        message = (
            f"By the stations' river kilometres, the lines begin at rkm {lowest:.1f}, not at 0."
        )
        problems.append(note(message, file=anchors["source_file"][0]))

    rkm = vertices["rkm"].to_numpy().copy()
    rows = vertices.with_row_index().group_by("reach").agg("index")
    for reach, index in zip(rows["reach"], rows["index"], strict=True):
        rkm[index.to_numpy()] = scales[reach](rkm[index.to_numpy()])
    mouths, tops = np.array(ends).T
    return (
        tree.with_columns(mouth_rkm=mouths, top_rkm=pl.Series(tops, nan_to_null=True)),
        vertices.with_columns(rkm=rkm),
        problems,
    )


def _start_rkm(anchors: pl.DataFrame) -> float:
    """Return the rkm of the mouth: 0, unless the lowest station shows the lines start upriver."""
    measured, typed = anchors.select("measured", "rkm").row(0)
    is_partial = typed > _MAX_LENGTH_RATIO * measured or measured < _SAME_SITE_KM
    return float(typed - measured) if is_partial else 0.0


def _add_anchor(scale: _KmConversion, anchor: dict[str, Any]) -> list[Problem]:
    """Add a station to the conversion, and report it if its rkm disagrees with the lines."""
    measured_km, typed_km = anchor["measured"] - scale.measured[-1], anchor["rkm"] - scale.typed[-1]
    below = "the station below it" if len(scale.typed) > 1 else f"the mouth of {anchor['reach']}"
    where = anchor["source_file"], (anchor["source_line"],)
    message = (
        f"{anchor['station']} is given rkm {anchor['rkm']:g}, but lies {measured_km:.1f} km "
        f"along the line above {below}, at rkm {scale.typed[-1]:.1f}."
    )
    if measured_km > 0 and typed_km > 0:
        scale.measured.append(anchor["measured"])
        scale.typed.append(anchor["rkm"])
    if abs(typed_km - measured_km) < _SAME_SITE_KM:
        return []
    if typed_km <= 0:
        remedy = (
            "River kilometres rise from the drainage's mouth and carry on up a tributary: "
            "check its rkm, its position and [river] mouth."
        )
        return [Problem(message, remedy, *where)]
    if max(typed_km, measured_km) > _MAX_LENGTH_RATIO * min(typed_km, measured_km):
        return [warning(message, "Check its position, and that rkm is not in miles.", *where)]
    return []


def move_to_confluences(stations: pl.DataFrame, typed: Study, river: River) -> pl.DataFrame:
    """Move each station that is beside a confluence exactly onto it, on the larger river.

    Otherwise a few metres of GPS error would decide whether the tributary's fish are above the
    station. `stations` has its places filled in, and `typed` is the study as the user wrote it.
    """
    gap, is_count = pl.col("gap"), pl.col("role").eq_missing("count")
    may_move = (pl.col("reach") == pl.col("flows_into")) | (
        pl.col("typed_reach").is_null() & ~is_count
    )
    is_near = (gap <= typed.settings.river.confluence_km) & pl.col("typed_rkm").is_null()
    is_at = pl.when("is_faced").then(gap <= _ANTENNA_RANGE_KM).otherwise(is_near & ~is_count)
    moves = (
        _pair_with_mouths(stations, typed, river)
        .filter(may_move, is_at)
        .sort("is_faced", gap, "tributary", nulls_last=True)
        .unique("station", keep="first")
        .select("station", reach="flows_into", rkm="mouth_rkm")
    )
    return stations.update(moves, on="station")


def check_confluences(stations: pl.DataFrame, typed: Study, river: River) -> list[Problem]:
    """Report the typed kilometres that were moved, and weirs or antennas that look misplaced."""
    moved = stations.with_columns(typed=typed.stations["rkm"]).filter(
        pl.col("rkm") != pl.col("typed")
    )
    unclear = _pair_with_mouths(stations, typed, river).filter(
        pl.col("role") == "count",
        pl.col("typed_reach").is_null(),
        pl.col("gap") <= typed.settings.river.confluence_km,
    )
    facing = (
        typed.antennas.join(river.tree, left_on="faces", right_on="reach", maintain_order="left")
        .join(stations.select("station", "reach", "rkm"), on="station", maintain_order="left")
        .with_columns(
            gap=river.distance_km(PositionColumns(), PositionColumns("faces", "mouth_rkm"))
        )
        .filter(pl.col("gap") > _ANTENNA_RANGE_KM, pl.col("faces") != pl.col("reach"))
    )
    return [
        *row_problems(
            moved,
            "{station} is given rkm {typed:g}, and was put at the confluence, rkm {rkm:g}.",
            "",
            by=["station"],
            severity="note",
        ),
        *row_problems(
            unclear,
            "{station} is at the mouth of {tributary}, and was taken to count the fish of {reach}.",
            "To say whose fish it counts, fill in reach on its row.",
            by=["station"],
            severity="warning",
        ),
        *row_problems(
            facing,
            "An antenna of {station} faces {faces}, whose mouth is {gap:.1f} km away.",
            "Check that name and the station's place.",
            by=["station", "faces"],
            severity="warning",
        ),
    ]


def _pair_with_mouths(stations: pl.DataFrame, typed: Study, river: River) -> pl.DataFrame:
    """Pair each station with the mouth of its own reach and of each reach that joins it."""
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
