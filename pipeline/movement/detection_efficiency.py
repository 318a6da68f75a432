"""Estimate each station's detection efficiency from the fish known to have passed it."""

import polars as pl

from pipeline.movement.releases import RELEASE
from pipeline.movement.summaries import ratio, wilson_interval
from pipeline.river.model import PositionColumns, River
from schemas.stages import Tracks
from schemas.study import Study
from schemas.tables.movement_tables import StationSummary

_FISH_AND_STATION = ["fish_id", "station"]
_STATION = PositionColumns("station_reach", "station_rkm")


def list_encounters(
    study: Study, river: River, tracks: Tracks, passages: pl.DataFrame, releases: pl.DataFrame
) -> pl.DataFrame:
    """Pair every radio-tagged fish with every station, adding its passage there if it has one.

    `is_heard` says that the station recorded the fish. `is_beyond` says that the fish was located
    on the far side of the station from its release site. The station's own records never count as
    evidence of that.
    """
    stations = study.stations.select("station", station_reach="reach", station_rkm="rkm")
    pairs = (
        releases.filter("has_radio")
        .join(stations, how="cross", maintain_order="left_right")
        .with_columns(starts_above=river.is_above(RELEASE, _STATION))
    )
    visits = tracks.locations.filter(source="tower").select("fish_id", station="site")
    heard = visits.unique().with_columns(is_heard=True)
    # Only a fish's lowest and highest location on each reach need to be compared with a station.
    spans = (
        tracks.locations.filter(pl.col("source") != "release")
        .group_by("fish_id", "reach")
        .agg(low=pl.min("rkm"), high=pl.max("rkm"))
    )
    places = pl.concat(spans.select("fish_id", "reach", rkm=end) for end in ("low", "high"))
    is_across = river.is_above(PositionColumns(), _STATION) != pl.col("starts_above")
    is_apart = (river.distance_km(PositionColumns(), _STATION) > 0).fill_null(True)
    located_across = (
        pairs.select(*_FISH_AND_STATION, *_STATION, "starts_above")
        .join(passages, on=_FISH_AND_STATION, how="semi")
        .join(places, on="fish_id")
        .filter(is_across, is_apart)
        .select(_FISH_AND_STATION)
        .unique()
        .with_columns(is_across=True)
    )
    # If the side that a fish started on is unknown, a heard fish cannot be shown to have gone
    # beyond. Missed fish are then left out too, or the efficiency would be too low.
    is_missed = pl.col("is_inferred") & pl.col("starts_above").is_not_null()
    for facts in (heard, located_across, passages):
        pairs = pairs.join(facts, on=_FISH_AND_STATION, how="left", maintain_order="left")
    return pairs.with_columns(
        pl.col("is_heard").fill_null(False),
        is_beyond=(pl.col("is_across") | is_missed).fill_null(False),
    )


def station_summary(encounters: pl.DataFrame, study: Study) -> pl.DataFrame:
    """Count the fish each station heard, missed and saw fall back, and estimate its efficiency."""
    is_missed = pl.col("is_beyond") & ~pl.col("is_heard")
    counts = encounters.group_by("station").agg(
        fish_heard=pl.col("is_heard").sum(),
        fish_missed=is_missed.sum(),
        fish_beyond=pl.col("is_beyond").sum(),
        fish_missed_in_outage=(is_missed & pl.col("touches_outage")).sum(),
        fish_passed=pl.col("direction").count(),
        fish_fell_back=(pl.col("fallbacks") > 0).sum(),
        fish_reascended=(pl.col("reascents") > 0).sum(),
    )
    beyond = pl.col("fish_beyond")
    return StationSummary.conform(
        study.stations.join(counts, on="station", how="left")
        .with_columns(pl.col("^fish_.*$").fill_null(0))
        .with_columns(efficiency=ratio(beyond - pl.col("fish_missed"), beyond))
        .with_columns(
            wilson_interval(
                pl.col("efficiency"), beyond, study.settings.movement.level, "efficiency"
            )
        )
        .sort("rkm", "station", nulls_last=True)
    )
