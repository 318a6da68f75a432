"""Estimate the positions of fixes made during a long GPS dropout, by dead reckoning."""

from collections.abc import Sequence

import polars as pl

from pipeline.river.geometry import straight_km
from pipeline.river.model import River
from pipeline.tracks.ordering import AFTER, BEFORE
from pipeline.tracks.reduce_site import SiteTracks
from schemas.settings.track_settings import TrackSettings

_MAX_DROPOUT_MINUTES = 15
_STEADY_SPEED = (0.8, 1.3)
"""Speed along the river across a dropout, as a share of the survey's usual ground speed."""


def estimate_missing_positions(
    locations: pl.DataFrame, sites: Sequence[SiteTracks], river: River, settings: TrackSettings
) -> pl.DataFrame:
    """Interpolate along the river for each fix whose strongest signal has no GPS position.

    This is done only if the aircraft or boat stayed on one reach, and the distance across the
    dropout matches its usual speed. If it took longer, it may have circled or gone up a tributary.
    """
    lost = locations.filter(pl.col("lost_at").is_not_null(), "has_time")
    if lost.is_empty():
        return locations
    paths = [
        tracks.path.filter("logs_path").with_columns(site=pl.lit(tracks.site.name))
        for tracks in sites
        if tracks.site.kind == "survey" and tracks.site.name in lost["site"]
    ]
    if not paths or not river.has_lines:
        return locations
    path = pl.concat(paths).sort("time", "source_file")
    fixes = lost.select("location_id", "site", time="lost_at").sort("time")
    ends = [_adjacent_position(fixes, path, river, settings, side) for side in ("before", "after")]
    seconds = (pl.col("time_after") - pl.col("time_before")).dt.total_seconds()
    share = (pl.col("time") - pl.col("time_before")).dt.total_seconds() / seconds
    speed = river.distance_km(BEFORE, AFTER) / seconds
    estimated = (
        pl.concat([fixes, *ends], how="horizontal")
        .join(_usual_speeds(path), on="site")
        .filter(
            pl.col("reach_before") == pl.col("reach_after"),
            (seconds / 60).is_between(settings.max_gps_gap_minutes, _MAX_DROPOUT_MINUTES, "right"),
            (speed / pl.col("usual_speed")).is_between(*_STEADY_SPEED),
        )
        .select(
            "location_id",
            reach="reach_before",
            rkm=pl.col("rkm_before") + share * (pl.col("rkm_after") - pl.col("rkm_before")),
        )
    )
    positions = river.locate(estimated).select("location_id", "latitude", "longitude")
    return locations.update(positions, on="location_id")


def _adjacent_position(
    fixes: pl.DataFrame, path: pl.DataFrame, river: River, settings: TrackSettings, side: str
) -> pl.DataFrame:
    """Return the time, reach and rkm of the last position before each fix, or the first after."""
    points = fixes.join_asof(
        path.with_columns(logged_at="time"),
        on="time",
        by="site",
        strategy="backward" if side == "before" else "forward",
        check_sortedness=False,
    )
    return (
        river.snap(points.select("logged_at", "latitude", "longitude"))
        .select(
            "rkm",
            time="logged_at",
            reach=pl.when(pl.col("off_river_km") <= settings.earshot_km).then("reach"),
        )
        .select(pl.all().name.suffix(f"_{side}"))
    )


def _usual_speeds(path: pl.DataFrame) -> pl.DataFrame:
    """Return each survey's median ground speed, in kilometres per second."""
    latitude, longitude = pl.col("latitude"), pl.col("longitude")
    km = straight_km(latitude, longitude, latitude.shift(1), longitude.shift(1))
    speed = (km / pl.col("time").diff().dt.total_seconds()).over("source_file")
    return path.with_columns(speed=speed).group_by("site").agg(usual_speed=pl.median("speed"))
