"""Reported harvest of marked fish, by settlement and tag type."""

import polars as pl

from pipeline.river.geodesy import straight_km
from pipeline.river.model import At, River
from pipeline.river.names import name_key
from schemas.study import Study
from schemas.tables.movement import Harvest

_NOWHERE = "Place not reported"


def harvest_by_settlement(study: Study, river: River, releases: pl.DataFrame) -> pl.DataFrame:
    """Each harvest goes to the settlement that it names, or else to the nearest.

    With neither, it goes under its site as reported. Settlements that reported none have a row.
    """
    is_once = pl.col("fish_id").is_null() | pl.col("fish_id").is_first_distinct()
    taken = (
        study.recoveries.filter(kind="harvest")
        .sort("recovered_at", "source_line")
        .filter(is_once)
        .with_row_index("report")
    )
    has_radio = pl.col("has_radio")
    counts = (
        taken.join(_nearest(taken, study.settlements, river), on="report", how="left")
        .join(releases, on="fish_id", how="left")
        .group_by(settlement=pl.coalesce("name", "site", pl.lit(_NOWHERE)))
        .agg(
            external_marks=(~has_radio).sum(),
            radio_tags=has_radio.sum(),
            unread_marks=has_radio.null_count(),
            fish=pl.len(),
        )
    )
    places = study.settlements.select("reach", "rkm", settlement="name")
    return Harvest.conform(
        places.filter(pl.col("settlement").is_first_distinct())
        .join(counts, on="settlement", how="full", coalesce=True)
        .with_columns(pl.exclude("settlement", "reach", "rkm").fill_null(0))
        .sort("rkm", "settlement", nulls_last=True)
    )


def _nearest(taken: pl.DataFrame, settlements: pl.DataFrame, river: River) -> pl.DataFrame:
    """Over the ground where both have a position, and otherwise along the water."""
    km = pl.coalesce(
        pl.when(name_key("site") == name_key("name")).then(-1.0),
        straight_km("latitude", "longitude", "latitude_right", "longitude_right"),
        river.distance_km(At(), At("reach_right", "rkm_right")),
    )
    pairs = taken.join(settlements, how="cross").select("report", "name", km=km)
    return pairs.drop_nulls("km").sort("km", "name").unique("report", keep="first")
