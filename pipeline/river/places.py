"""Filling in whichever form of a place was not typed."""

from dataclasses import replace

import polars as pl

from pipeline.river.drainage import ROUNDING_KM
from pipeline.river.model import River

PLACE = ("latitude", "longitude", "reach", "rkm", "off_river_km")


def with_reach_ends(rows: pl.DataFrame, river: River) -> pl.DataFrame:
    """Add the `flows_into`, `mouth_rkm` and `top_rkm` of each row's reach."""
    return rows.join(river.tree.drop("kind"), on="reach", how="left", maintain_order="left")


def fill_places(sheet: pl.DataFrame, river: River) -> pl.DataFrame:
    """Snap typed positions and locate typed kilometres. What was typed is kept."""
    if sheet.is_empty():
        return sheet
    snapped = snap_to_named_reach(sheet, river)
    sheet = sheet.with_columns(
        pl.col("reach").fill_null(snapped["reach"]),
        pl.col("rkm").fill_null(snapped["rkm"]),
        snapped["off_river_km"],
    )
    sheet = _onto_reach(sheet, river)
    located = river.locate(sheet)
    return sheet.with_columns(pl.col(name).fill_null(located[name]) for name in PLACE[:2])


def snap_to_named_reach(sheet: pl.DataFrame, river: River) -> pl.DataFrame:
    """Snap each row to the reach that it names, or to the nearest where it names none."""
    rows = sheet.select("latitude", "longitude", named="reach").with_row_index()
    snapped = river.snap(rows)
    elsewhere = snapped.filter(pl.col("named") != pl.col("reach"))
    for (named,), alike in elsewhere.group_by("named"):
        alone = replace(river, vertices=river.vertices.filter(pl.col("reach") == named))
        snapped = snapped.update(alone.snap(alike), on="index", include_nulls=True)
    return snapped.select("reach", "rkm", "off_river_km")


def _onto_reach(sheet: pl.DataFrame, river: River) -> pl.DataFrame:
    """An rkm that was rounded to just below its tributary's mouth is at that mouth."""
    is_rounded = (pl.col("mouth_rkm") - pl.col("rkm")).is_between(0, ROUNDING_KM)
    rkm = (
        pl.when(is_rounded & pl.col("flows_into").is_not_null()).then("mouth_rkm").otherwise("rkm")
    )
    return with_reach_ends(sheet, river).with_columns(rkm=rkm).select(sheet.columns)


def place_at_sites(
    recoveries: pl.DataFrame, stations: pl.DataFrame, settlements: pl.DataFrame
) -> pl.DataFrame:
    """A recovery with no place of its own takes that of the station or settlement it names."""
    sites = pl.concat(
        [stations.select(*PLACE, site="station"), settlements.select(*PLACE, site="name")]
    ).filter(pl.col("site").is_first_distinct())
    named = recoveries.select("site").join(sites, on="site", how="left", maintain_order="left")
    is_unplaced = pl.all_horizontal(pl.col(*PLACE).is_null())
    return recoveries.with_columns(
        pl.when(is_unplaced).then(named[name]).otherwise(name).alias(name) for name in PLACE
    )
