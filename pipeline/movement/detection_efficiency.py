"""What each station heard of the fish known to have passed it."""

import polars as pl

from pipeline.movement.groups import RELEASE
from pipeline.movement.summaries import ratio, wilson
from pipeline.river.model import PositionColumns, River
from schemas.stages import Tracks
from schemas.study import Study
from schemas.tables.movement_tables import StationSummary

_PAIR = ["fish_id", "station"]
_STATION = PositionColumns("station_reach", "station_rkm")


def encounters(
    study: Study, river: River, tracks: Tracks, passages: pl.DataFrame, releases: pl.DataFrame
) -> pl.DataFrame:
    """Every radio-tagged fish at every station: `is_heard`, `is_beyond` and its passage.

    Beyond is the far side from its release, and the station's own records never show it.
    """
    stations = study.stations.select("station", station_reach="reach", station_rkm="rkm")
    pairs = (
        releases.filter("has_radio")
        .join(stations, how="cross", maintain_order="left_right")
        .with_columns(starts_above=river.is_above(RELEASE, _STATION))
    )
    visits = tracks.locations.filter(source="tower").select("fish_id", station="site")
    heard = visits.unique().with_columns(is_heard=True)
    # If any location on a reach is across a station, its lowest or its highest is.
    spans = (
        tracks.locations.filter(pl.col("source") != "release")
        .group_by("fish_id", "reach")
        .agg(low=pl.min("rkm"), high=pl.max("rkm"))
    )
    places = pl.concat(spans.select("fish_id", "reach", rkm=end) for end in ("low", "high"))
    is_across = river.is_above(PositionColumns(), _STATION) != pl.col("starts_above")
    is_apart = (river.distance_km(PositionColumns(), _STATION) > 0).fill_null(True)
    located_across = (
        pairs.select(*_PAIR, *_STATION, "starts_above")
        .join(passages, on=_PAIR, how="semi")
        .join(places, on="fish_id")
        .filter(is_across, is_apart)
        .select(_PAIR)
        .unique()
        .with_columns(is_across=True)
    )
    # Where the river cannot tell the sides, counting the missed alone would understate efficiency.
    is_missed = pl.col("is_inferred") & pl.col("starts_above").is_not_null()
    for facts in (heard, located_across, passages):
        pairs = pairs.join(facts, on=_PAIR, how="left", maintain_order="left")
    return pairs.with_columns(
        pl.col("is_heard").fill_null(False),
        is_beyond=(pl.col("is_across") | is_missed).fill_null(False),
    )


def station_summary(met: pl.DataFrame, study: Study) -> pl.DataFrame:
    """Fish heard, missed and fallen back, and the efficiency with its interval."""
    is_missed = pl.col("is_beyond") & ~pl.col("is_heard")
    counts = met.group_by("station").agg(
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
            wilson(pl.col("efficiency"), beyond, study.settings.movement.level, "efficiency")
        )
        .sort("rkm", "station", nulls_last=True)
    )
