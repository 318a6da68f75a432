"""Snap survey fixes to the river, using the fish's track to choose between nearby channels."""

import polars as pl

from pipeline.river.model import River
from pipeline.tracks.ordering import BEFORE, HERE, detour_km, with_neighbours
from schemas.settings.track_settings import TrackSettings

_RIVER_POSITION = ("reach", "rkm", "off_river_km")


def snap_fixes(
    locations: pl.DataFrame, river: River, settings: TrackSettings
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Snap each fix to the nearest water.

    Also return the candidate positions of the fixes that have more than one.
    """
    fixes = locations.filter(pl.col("source") == "survey", pl.col("latitude").is_not_null())
    if fixes.is_empty():
        return locations, fixes
    candidates = river.candidates(
        fixes.select("location_id", "latitude", "longitude"), settings.fix_error_km
    )
    candidates = candidates.select("location_id", *_RIVER_POSITION)
    nearest = candidates.filter(pl.col("location_id").is_first_distinct())
    choices = candidates.filter(pl.col("location_id").is_duplicated())
    return locations.update(nearest, on="location_id"), choices


def choose_reaches(
    track: pl.DataFrame, choices: pl.DataFrame, river: River, settings: TrackSettings
) -> pl.DataFrame:
    """Move each fix to the nearest candidate position that fits the fish's track.

    A second reach that fits about as well is named in `other_reach`. Successive fixes near the same
    reaches are decided together, so that GPS scatter does not make a fish that spawns at a
    confluence hop between rivers.
    """
    if choices.is_empty():
        return track
    close_km = settings.fix_error_km / 2
    misfit = pl.col("misfit")
    fitting = (
        _with_clear_neighbours(track, choices, river)
        .with_columns(misfit=_misfit_km(river))
        .with_columns(
            usual_km=pl.col("off_river_km").mean().over("fish_id", "leg", "reach_set", "reach")
        )
        .filter(misfit <= misfit.min().over("location_id") + close_km)
        .sort("location_id", "usual_km", "off_river_km", *HERE)
    )
    is_alternative = (pl.col("reach") != pl.col("reach").first()) & (
        pl.col("usual_km") <= pl.col("usual_km").first() + close_km
    )
    chosen = fitting.group_by("location_id").agg(
        pl.col("reach", "rkm").first(), other_reach=pl.col("reach").filter(is_alternative).first()
    )
    return track.update(chosen, on="location_id")


def _with_clear_neighbours(
    track: pl.DataFrame, choices: pl.DataFrame, river: River
) -> pl.DataFrame:
    """Add to each candidate position the fish's unambiguous locations before and after it."""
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
    reach_sets = choices.group_by("location_id").agg(
        reach_set=pl.col("reach").unique().sort().str.join("\n")
    )
    return choices.join(context, on="location_id", maintain_order="left").join(
        reach_sets, on="location_id", maintain_order="left"
    )


def _misfit_km(river: River) -> pl.Expr:
    """Score how badly a candidate position fits the track, in kilometres.

    The score is the detour that it adds or, at the end of a track, how far it turns the fish back.
    A position is ruled out if a tower last heard the fish leaving toward another reach.
    """
    meeting = river.meeting_rkm(BEFORE, HERE)
    down, up = pl.col("rkm_before") - meeting, pl.col("rkm") - meeting
    is_descending = pl.col("rkm_before") < pl.col("start_rkm") - 1
    back = pl.when(is_descending).then(up).otherwise(down)
    toward = pl.col("left_toward_before")
    entered = river.drains_through("reach", toward)
    return pl.coalesce(detour_km(river), back, 0) + pl.when(~entered).then(1e3).otherwise(0)
