"""Check the sides that a tower's antennas gave against the rest of the fish's track.

An antenna also hears water that it does not face: the river may bend into its beam, and a distant
tag is heard on one antenna and then another.
"""

import polars as pl

from pipeline.river.model import PositionColumns, River
from pipeline.tracks.ordering import AFTER, with_neighbours
from pipeline.tracks.signal_strength import FAINT_SHARE
from pipeline.tracks.station_sides import ABOVE, BELOW
from schemas.study import Study

_MUCH_FAINTER = 0.35
"""A share of the receiver's signal range."""


def settle_sides(
    track: pl.DataFrame, side_periods: pl.DataFrame, study: Study, river: River
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return the track and the side periods that it bears out.

    A faint visit is `is_afar` if the same tower heard the fish far better at another time. It shows
    no side and times no passage. Nor does a brief one beside a well-supported one. Visits are not
    compared if another tower heard the fish between them: a kelt goes down far faster than it came.
    """
    is_visit, strength = pl.col("source") == "tower", pl.col("strength")
    last_tower = pl.when(is_visit).then("site").forward_fill()
    track = track.with_columns(approach=pl.struct("fish_id", last_tower).rle_id())
    tower = ("approach", "site")
    is_sure = pl.col("decodes") >= study.settings.tracks.sure_decodes
    is_afar = (strength < FAINT_SHARE) & (strength < strength.max().over(tower) - _MUCH_FAINTER)
    is_lesser = (strength < strength.max().over(tower)) | pl.col("doubt").is_not_null()
    is_outdone = ~is_sure & is_sure.any().over(tower) & is_lesser
    track = track.with_columns(is_afar=(is_visit & (is_afar | is_outdone)).fill_null(False))
    # Stray hits that the track bears out show that the fish was there, but not on which side.
    has_no_side = pl.col("is_afar") | (pl.col("log_odds") <= 0)
    side_periods = side_periods.join(
        track.filter(is_visit & ~has_no_side), on="location_id", how="semi", maintain_order="left"
    )
    # A tower that has only heard fish from afar takes their signals for strong ones.
    faint = track.filter(pl.col("error_km") > study.settings.tracks.fix_error_km)["location_id"]
    side_periods = side_periods.with_columns(
        pl.col("is_strong") & ~pl.col("location_id").is_in(faint.implode())
    )
    if not study.antennas["faces"].is_in([ABOVE, BELOW]).all():
        side_periods = _settle_arms(side_periods, track, study, river)
    firm = side_periods.filter("is_firm").unique("location_id", keep="last")
    left_toward = pl.col("location_id").replace_strict(
        firm["location_id"], firm["side"], default=None, return_dtype=pl.String
    )
    return track.with_columns(left_toward=left_toward), side_periods


def _settle_arms(
    side_periods: pl.DataFrame, track: pl.DataFrame, study: Study, river: River
) -> pl.DataFrame:
    """Send a fish that goes above a confluence tower up one arm, however the antennas waver.

    The arm is the one where the fish is next located, unless the tower heard it strongly on the
    other arm alone. Otherwise it is the last arm that heard the fish.
    """
    side, visit = pl.col("side"), "location_id"
    is_arm = side != BELOW
    firm = side_periods.filter("is_firm").with_columns(ascent=pl.struct(visit, is_arm).rle_id())
    is_last = pl.col("ascent") == pl.col("ascent").max().over(visit)
    is_believed = pl.col("was_heard") | ~pl.col("is_strong").last().over("ascent")
    heard = side_periods.select(visit, next_arm=side, was_heard=True).unique()
    next_arms = _next_arms(track, study, river).join(heard, on=[visit, "next_arm"], how="left")
    settled = (
        firm.join(next_arms, on=visit, how="left", maintain_order="left")
        .with_columns(
            side=pl.coalesce(
                pl.when(is_arm & is_last & is_believed).then("next_arm"),
                # A fish that came down one arm, and went up the other, did use both.
                pl.when(pl.col("ascent") == pl.col("ascent").min().over(visit))
                .then(side)
                .otherwise(side.last().over("ascent")),
            )
        )
        .group_by(pl.struct(visit, "side").rle_id().alias("run"), maintain_order=True)
        .agg(pl.col(visit, "side", "since", "is_firm").first(), pl.max("until", "is_strong"))
    )
    return pl.concat(
        [settled.select(side_periods.columns), side_periods.filter(~pl.col("is_firm"))]
    )


def _next_arms(track: pl.DataFrame, study: Study, river: River) -> pl.DataFrame:
    """Find the arm above its tower on which each visit's fish is clearly located next."""
    tower = PositionColumns("reach", "rkm")
    arms = (
        study.antennas.filter(~pl.col("faces").is_in([ABOVE, BELOW]))
        .select("faces", site="station")
        .unique()
    )
    is_anchor = pl.col("rkm").is_not_null() & ~pl.col("is_afar") & pl.col("other_reach").is_null()
    visits = (
        with_neighbours(
            track[
                "location_id",
                "fish_id",
                "source",
                "site",
                "reach",
                "rkm",
                "is_afar",
                "other_reach",
                "error_km",
            ],
            is_anchor,
            "error_km",
        )
        .filter(source="tower")
        .join(arms, on="site")
        .filter(river.distance_km(tower, AFTER) > 2 * pl.col("error_km_after"))
    )
    arm = (
        pl.when(
            river.drains_through("reach_after", "faces") & ~river.drains_through("reach", "faces")
        )
        .then("faces")
        .when(river.is_above(AFTER, tower))
        .then(pl.lit(ABOVE))
    )
    return (
        visits.select("location_id", next_arm=arm)
        .drop_nulls()
        .sort(pl.col("next_arm") == ABOVE, "next_arm")
        .unique("location_id", keep="first")
    )
