"""Work out the water that each survey covered, from the surveys sheet or its logged positions."""

from collections.abc import Sequence
from datetime import UTC

import polars as pl

from pipeline.river.geometry import straight_km
from pipeline.river.model import PositionColumns, River
from pipeline.tracks.ordering import BEFORE, HERE
from pipeline.tracks.reduce_site import SiteTracks
from schemas.settings.track_settings import TrackSettings
from schemas.study import Study
from schemas.tables.base import INSTANT
from schemas.tables.track_tables import Coverage

_MAX_GAP_MINUTES = 5
_MAX_SINUOSITY = 4
"""Two positions are joined if the river between them is at most this many times the direct line."""


def find_coverage(sites: Sequence[SiteTracks], study: Study, river: River) -> pl.DataFrame:
    """Return the Coverage table of the surveys made, up to `study.as_of` if that is set.

    If a period of a survey is excluded, its rows in the surveys sheet no longer describe it, and
    its logged positions are used instead.
    """
    logs = [tracks for tracks in sites if tracks.site.kind == "survey"]
    if not logs and study.surveys.is_empty():
        return Coverage.blank()
    partly_excluded = [tracks.site.name for tracks in logs if tracks.has_exclusions]
    typed = study.surveys.filter(~pl.col("survey").is_in(partly_excluded)).select(
        "survey",
        "reach",
        from_rkm=pl.min_horizontal("from_rkm", "to_rkm"),
        to_rkm=pl.max_horizontal("from_rkm", "to_rkm"),
    )
    paths = [
        tracks.path.with_columns(survey=pl.lit(tracks.site.name))
        for tracks in logs
        if tracks.site.name not in typed["survey"] and not tracks.path.is_empty()
    ]
    stretches = [typed]
    if paths and river.has_lines:
        stretches.append(_stretches_flown(pl.concat(paths), river, study.settings.tracks))
    return Coverage.conform(
        _merge_stretches(pl.concat(stretches))
        .join(_survey_times(logs, study), on="survey")
        .sort("first_at", "survey", "reach", "from_rkm")
    )


def _survey_times(logs: Sequence[SiteTracks], study: Study) -> pl.DataFrame:
    """Find when each survey was made: from its logs, its sightings, or else the sheet's date."""
    logged = pl.DataFrame(
        [
            (log.site.name, log.first_at.astimezone(UTC), log.last_at.astimezone(UTC))
            for log in logs
            if log.first_at and log.last_at
        ],
        schema={"survey": pl.String, "first_at": INSTANT, "last_at": INSTANT},
        orient="row",
    )
    rest_of_day = pl.duration(hours=24, seconds=-1)
    seen = pl.col("seen_at")
    sighted = study.sightings.group_by("survey").agg(
        first_at=seen.min(),
        last_at=pl.when("has_time").then(seen).otherwise(seen + rest_of_day).max(),
    )
    # Count back from noon, because some time zones skip midnight when the clocks change.
    noon = pl.col("date").cast(pl.Datetime("us")) + pl.duration(hours=12)
    start = noon.dt.replace_time_zone(study.settings.timezone).cast(INSTANT) - pl.duration(hours=12)
    days = study.surveys.drop_nulls("date")
    if study.as_of is not None:
        days = days.filter(pl.col("date") <= study.as_of)
    dated = days.group_by("survey").agg(first_at=start.min(), last_at=(start + rest_of_day).max())
    return pl.concat([logged, sighted, dated]).unique("survey", keep="first")


def _stretches_flown(paths: pl.DataFrame, river: River, settings: TrackSettings) -> pl.DataFrame:
    """Return the stretches at and between logged positions within `earshot_km` of the river.

    Some logs hold a position only where a tag was heard. Their positions are joined along each
    reach, however far apart they are.
    """
    points = river.snap(paths).with_columns(
        reach=pl.when(pl.col("off_river_km") <= settings.earshot_km).then("reach")
    )
    spans = (
        points.filter(~pl.col("logs_path"))
        .group_by("survey", "reach")
        .agg(from_rkm=pl.col("rkm").min(), to_rkm=pl.col("rkm").max())
    )
    single_points = points.select("survey", "reach", from_rkm="rkm", to_rkm="rkm")
    pad = settings.fix_error_km
    return (
        pl.concat([spans, single_points, *_legs(points.filter("logs_path"), river, settings)])
        .join(river.tree, on="reach")
        .select(
            "survey",
            "reach",
            from_rkm=pl.max_horizontal(pl.col("from_rkm") - pad, "mouth_rkm"),
            to_rkm=pl.min_horizontal(pl.col("to_rkm") + pad, "top_rkm"),
        )
    )


def _legs(points: pl.DataFrame, river: River, settings: TrackSettings) -> list[pl.DataFrame]:
    """Return the stretches between successive positions, on their reaches and the one below."""
    earlier = pl.col("source_file", "time", "latitude", "longitude", "reach", "rkm").shift(1)
    straight = straight_km("latitude", "longitude", "latitude_before", "longitude_before")
    legs = (
        points.sort("source_file", "time", maintain_order=True)
        .with_columns(earlier.name.suffix("_before"))
        .filter(
            pl.col("source_file") == pl.col("source_file_before"),
            pl.col("time") - pl.col("time_before") <= pl.duration(minutes=_MAX_GAP_MINUTES),
            river.distance_km(BEFORE, HERE) <= _MAX_SINUOSITY * straight + settings.fix_error_km,
        )
        .with_columns(from_rkm=river.meeting_rkm(BEFORE, HERE))
    )
    ends = pl.concat(_stretch_to_end(legs, end) for end in (BEFORE, HERE))
    below = (
        ends.join(river.tree, on="reach")
        .filter(pl.col("from_rkm") < pl.col("mouth_rkm"))
        .select("survey", reach="flows_into", from_rkm="from_rkm", to_rkm="mouth_rkm")
    )
    return [ends, below]


def _stretch_to_end(legs: pl.DataFrame, end: PositionColumns) -> pl.DataFrame:
    """Return the stretch from each leg's lowest point up to one of its ends."""
    return legs.select("survey", reach=end.reach, from_rkm="from_rkm", to_rkm=end.rkm)


def _merge_stretches(stretches: pl.DataFrame) -> pl.DataFrame:
    """Join the stretches of a survey that touch."""
    reached = pl.col("to_rkm").cum_max().shift(1).over("survey", "reach")
    return (
        stretches.sort("survey", "reach", "from_rkm")
        .with_columns(piece=(pl.col("from_rkm") > reached).fill_null(True).cum_sum())
        .group_by("piece")
        .agg(pl.col("survey", "reach", "from_rkm").first(), pl.col("to_rkm").max())
    )
