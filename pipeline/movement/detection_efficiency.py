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
    study: Study,
    river: River,
    tracks: Tracks,
    passages: pl.DataFrame,
    releases: pl.DataFrame,
    listening: pl.DataFrame,
) -> pl.DataFrame:
    """Pair every radio-tagged fish with every station, adding its passage there if it has one.

    `is_heard` says that the station recorded the fish. `is_beyond` says that the fish was located
    on the far side of the station from its release site. The station's own records never count as
    evidence of that. `is_before_records` and `is_after_records` say that its first passage came
    before the station's first record, or after its last.
    """
    stations = study.stations.select("station", station_reach="reach", station_rkm="rkm")
    pairs = (
        releases.filter("has_radio")
        .join(stations, how="cross", maintain_order="left_right")
        .with_columns(starts_above=river.is_above(RELEASE, _STATION))
    )
    heard = (
        tracks.locations.filter(source="tower")
        .group_by("fish_id", station="site")
        .agg(first_heard_at=pl.min("first_at"), last_heard_at=pl.max("last_at"))
    )
    crossed = tracks.crossings.group_by(_FISH_AND_STATION).agg(
        pl.min("not_before", "not_after"), left_at=pl.max("not_after")
    )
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
    for facts in (heard, crossed, located_across, passages):
        pairs = pairs.join(facts, on=_FISH_AND_STATION, how="left", maintain_order="left")
    return pairs.join(listening, on="station", how="left", maintain_order="left").with_columns(
        is_heard=pl.col("first_heard_at").is_not_null(),
        is_beyond=(pl.col("is_across") | is_missed).fill_null(False),
        is_before_records=(pl.col("not_after") < pl.col("first_at")).fill_null(False),
        is_after_records=(pl.col("not_before") > pl.col("last_at")).fill_null(False),
    )


def is_going_upriver(encounters: pl.DataFrame) -> bool:
    """Return whether at least half of the first passages were upstream."""
    directions = encounters["direction"]
    return (directions == "upstream").sum() >= (directions == "downstream").sum()


def is_ahead_of_release(is_upriver: bool) -> pl.Expr:
    """Test whether an encounter's station lies ahead of the fish, in the direction of the run."""
    is_ahead = pl.col("starts_above").ne_missing(is_upriver)
    if is_upriver:
        return is_ahead
    # A fish released at a station is not above it, but may be heard there.
    return is_ahead | pl.col("release_rkm").eq_missing(pl.col("station_rkm"))


def station_summary(encounters: pl.DataFrame, study: Study) -> pl.DataFrame:
    """Count the fish each station heard, missed and saw fall back, and estimate its efficiency.

    Efficiency leaves out the fish that passed before a station's first record or after its last.
    """
    is_missed = pl.col("is_beyond") & ~pl.col("is_heard")
    is_outside = pl.any_horizontal(
        "is_before_records", "is_after_records", pl.col("first_at").is_null()
    )
    counts = encounters.group_by("station").agg(
        fish_heard=pl.col("is_heard").sum(),
        fish_missed=is_missed.sum(),
        fish_beyond=pl.col("is_beyond").sum(),
        fish_missed_in_outage=(is_missed & (pl.col("touches_outage") | is_outside)).sum(),
        fish_outside_records=(is_missed & is_outside).sum(),
        fish_passed=pl.col("direction").count(),
        fish_fell_back=(pl.col("fallbacks") > 0).sum(),
        fish_reascended=(pl.col("reascents") > 0).sum(),
    )
    heard = pl.col("fish_beyond") - pl.col("fish_missed")
    beyond = pl.col("fish_beyond") - pl.col("fish_outside_records")
    return StationSummary.conform(
        study.stations.join(counts, on="station", how="left")
        .with_columns(pl.col("^fish_.*$").fill_null(0))
        .with_columns(efficiency=ratio(heard, beyond))
        .with_columns(
            wilson_interval(
                pl.col("efficiency"), beyond, study.settings.movement.level, "efficiency"
            )
        )
        .sort("rkm", "station", nulls_last=True)
    )
