"""Measure locations against towers, release sites and entry stations."""

import polars as pl

from pipeline.river.geometry import as_expr
from pipeline.river.model import PositionColumns, River
from schemas.stages import Tracks
from schemas.study import Study

STEP_KM = 0.001
"""A fish that passed a station is placed this far beyond it, so comparisons put it past."""

SPOT = PositionColumns("reach", "spot_rkm")
"""A location's position after that step. `spot_rkm` is used only for comparisons."""


SECONDS_A_DAY = 86_400

DECIMALS = 6  # Rounding makes 30.1 - 20.1 equal a threshold of 10 instead of exceeding it.


def radio_tagged(study: Study) -> pl.DataFrame:
    """Return the fish that have a radio tag, in the order of the tags sheet."""
    return study.tags.filter(pl.col("frequency_khz").is_not_null())


def entry_stations(study: Study) -> pl.DataFrame:
    """Return the stations that a fish must pass to join the experiment."""
    return study.stations.filter(role="entry")


def locations_with_direction(
    locations: pl.DataFrame, study: Study, river: River, tracks: Tracks
) -> pl.DataFrame:
    """Return the radio-tagged fish's locations after release, with the way they left each tower.

    Where the antennas give no direction, it is taken from the crossing inferred from the track.
    `is_mortality` is null for a sighting that left it empty, since that shows neither life nor
    death.
    """
    no_mortality_noted = study.sightings.filter(pl.col("is_mortality").is_null()).join(
        tracks.traces,
        left_on=["source_file", "source_line"],
        right_on=["source_file", "first_line"],
    )
    is_not_noted = pl.col("location_id").is_in(no_mortality_noted["location_id"].implode())
    crossed = tracks.crossings.drop_nulls("location_id").select(
        "location_id",
        "is_assumed",
        crossed_toward=pl.coalesce("tributary", "direction"),
        way="direction",
    )
    crossed_toward = pl.when(way="upstream").then("crossed_toward").otherwise("way")
    side = pl.coalesce("left_toward", crossed_toward)
    entered_tributary = side.is_in(river.tree["reach"].implode()).fill_null(False)
    return (
        locations.filter(pl.col("source") != "release")
        .join(radio_tagged(study), on="fish_id", how="semi", maintain_order="left")
        .join(
            crossed.unique("location_id", keep="last"),
            on="location_id",
            how="left",
            maintain_order="left",
        )
        .with_columns(
            left_toward=side,
            reach=pl.when(entered_tributary).then(side).otherwise("reach"),
            is_direction_seen=pl.col("left_toward").is_not_null(),
            is_direction_assumed=pl.col("left_toward").is_null()
            & pl.col("is_assumed").fill_null(False),
        )
        .with_columns(
            is_mortality=pl.when(~is_not_noted | pl.col("is_mortality")).then("is_mortality")
        )
        .drop("crossed_toward", "way", "is_assumed")
    )


def measure(locations: pl.DataFrame, study: Study, river: River) -> pl.DataFrame:
    """Add each location's kind of reach, section, and distance above release and entry station."""
    release = PositionColumns("release_reach", "release_rkm")
    releases = study.tags.select("fish_id", release_reach="reach", release_rkm="rkm")
    placed = (
        locations.join(releases, on="fish_id", maintain_order="left")
        .with_columns(spot_rkm=_spot_rkm(river), kind=river.kind("reach"))
        .with_columns(above_release_km=km_above(river, release), section=river.section(SPOT))
    )
    entries = [
        km_above(river, PositionColumns(pl.lit(reach, pl.String), rkm))
        for reach, rkm in entry_stations(study).select("reach", "rkm").iter_rows()
    ]
    return placed.with_columns(
        above_entry_km=pl.max_horizontal(entries) if entries else "above_release_km",
        area=pl.coalesce(river.tributary("reach"), "section", "reach"),
    )


def is_above(river: River, landmark: PositionColumns) -> pl.Expr:
    """Test whether a location is above a landmark. The result is null if that is unknown."""
    return pl.when(~_is_side_unknown(landmark)).then(river.is_above(SPOT, landmark))


def km_above(river: River, landmark: PositionColumns) -> pl.Expr:
    """Measure how far a location is above a landmark. The result is negative below it.

    A location on another branch is measured at the confluence where the two branches meet.
    """
    level = (
        pl.when(_is_side_unknown(landmark))
        .then(None)
        .when(river.is_above(SPOT, landmark))
        .then(as_expr(SPOT.rkm))
        .otherwise(river.meeting_rkm(SPOT, landmark))
    )
    return (level - as_expr(landmark.rkm)).round(DECIMALS)


def seconds(column: str) -> pl.Expr:
    """Convert a time column to seconds since 1970, for arithmetic outside polars."""
    return pl.col(column).dt.epoch("s")


def seconds_into_day(column: str, study: Study) -> pl.Expr:
    """Convert a time column to seconds since local midnight."""
    local = pl.col(column).dt.convert_time_zone(study.settings.timezone)
    return local.dt.time().cast(pl.Duration("ns")).dt.total_seconds()


def _is_side_unknown(landmark: PositionColumns) -> pl.Expr:
    """Test whether a location is in the landmark's reach but has no river kilometre."""
    return pl.col("rkm").is_null() & pl.col("reach").eq_missing(as_expr(landmark.reach))


def _spot_rkm(river: River) -> pl.Expr:
    """Move each location `STEP_KM` past the tower or tributary mouth that the fish passed."""
    mouth = pl.col("reach").replace_strict(
        river.tree["reach"], river.tree["mouth_rkm"], default=None
    )
    side = pl.col("left_toward")
    is_up_a_tributary = (river.kind("reach") == "tributary") & (
        pl.col("reach").ne_missing(pl.col("release_reach"))
    )
    return (
        pl.when(side == "upstream")
        .then(pl.col("rkm") + STEP_KM)
        .when(side == "downstream")
        .then(pl.col("rkm") - STEP_KM)
        .when(side.is_not_null() | (pl.col("rkm").is_null() & is_up_a_tributary))
        .then(mouth + STEP_KM)
        .otherwise("rkm")
    )
