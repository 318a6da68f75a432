"""Putting fixes on the river: near a confluence or between bends, where the track says."""

import polars as pl

from pipeline.river.model import River
from pipeline.tracks.ordering import BEFORE, HERE, detour_km, with_neighbours
from schemas.settings.track_settings import TrackSettings

_SPOT = ("reach", "rkm", "off_river_km")


def snap_fixes(
    locations: pl.DataFrame, river: River, rules: TrackSettings
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Put each fix at the nearest water. Also gives the spots of those that have a choice."""
    fixes = locations.filter(pl.col("source") == "survey", pl.col("latitude").is_not_null())
    if fixes.is_empty():
        return locations, fixes
    spots = river.candidates(
        fixes.select("location_id", "latitude", "longitude"), rules.fix_error_km
    )
    spots = spots.select("location_id", *_SPOT)
    nearest = spots.filter(pl.col("location_id").is_first_distinct())
    choices = spots.filter(pl.col("location_id").is_duplicated())
    return locations.update(nearest, on="location_id"), choices


def choose_reaches(
    track: pl.DataFrame, choices: pl.DataFrame, river: River, rules: TrackSettings
) -> pl.DataFrame:
    """Move each fix to the nearest of its spots that fit the track, and name a rival reach.

    Successive fixes by the same waters are judged together, so that a fish which spawns at a
    confluence does not hop between rivers with the scatter of its fixes.
    """
    if choices.is_empty():
        return track
    close_km = rules.fix_error_km / 2
    misfit = pl.col("misfit")
    fitting = (
        _with_context(track, choices, river)
        .with_columns(misfit=_misfit_km(river))
        .with_columns(
            usual_km=pl.col("off_river_km").mean().over("fish_id", "leg", "waters", "reach")
        )
        .filter(misfit <= misfit.min().over("location_id") + close_km)
        .sort("location_id", "usual_km", "off_river_km", *HERE)
    )
    is_rival = (pl.col("reach") != pl.col("reach").first()) & (
        pl.col("usual_km") <= pl.col("usual_km").first() + close_km
    )
    chosen = fitting.group_by("location_id").agg(
        pl.col("reach", "rkm").first(), other_reach=pl.col("reach").filter(is_rival).first()
    )
    return track.update(chosen, on="location_id")


def _with_context(track: pl.DataFrame, choices: pl.DataFrame, river: River) -> pl.DataFrame:
    """Each spot with the fish's nearest clear locations before and after it."""
    is_unclear = pl.col("location_id").is_in(choices["location_id"].implode())
    is_anchor = ~is_unclear & pl.col("doubt").is_null() & pl.col("rkm").is_not_null()
    context = (
        with_neighbours(track, is_anchor, "left_toward", "location_id")
        .with_columns(start_rkm=pl.col("rkm").first().over("fish_id"))
        .filter(is_unclear)
        .select(
            "location_id", "fish_id", "start_rkm", pl.col("^.*_(before|after)$"),
            leg="location_id_before",
        )
    )  # fmt: skip
    waters = choices.group_by("location_id").agg(
        waters=pl.col("reach").unique().sort().str.join("\n")
    )
    return choices.join(context, on="location_id", maintain_order="left").join(
        waters, on="location_id", maintain_order="left"
    )


def _misfit_km(river: River) -> pl.Expr:
    """How badly a spot fits: its detour, or at the end of a track how far it turns the fish back.

    A spot is also ruled out by a tower that last heard the fish leave for another water.
    """
    meeting = river.meeting_rkm(BEFORE, HERE)
    down, up = pl.col("rkm_before") - meeting, pl.col("rkm") - meeting
    is_descending = pl.col("rkm_before") < pl.col("start_rkm") - 1
    back = pl.when(is_descending).then(up).otherwise(down)
    toward = pl.col("left_toward_before")
    entered = river.drains_through("reach", toward)
    return pl.coalesce(detour_km(river), back, 0) + pl.when(~entered).then(1e3).otherwise(0)
