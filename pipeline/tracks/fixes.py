"""Reduce a survey's records to one fix for each fish."""

import numpy as np
import polars as pl

from pipeline.arrays import Indices
from pipeline.river.geometry import straight_km
from pipeline.tracks.fish_records import (
    FishRecords,
    meets_min_signal,
    run_stops,
    source_lines,
    starts_after_gap,
    summarise_stays,
)
from pipeline.tracks.flags import counted, figure, flag, flag_bursts, flag_quiet, flag_weak
from pipeline.tracks.signal_strength import QUICK_SECONDS, signal_scale, signals_mortality
from schemas.settings.track_settings import TrackSettings

_STRONGEST_SHARE = 0.1
"""The records in this top share of a pass's signal range give the position of the fix."""
_LOGGER_RECORDS = 3
"""A logger writes at least this many records of most tags that it flies over."""
_LOGGER_SHARE = 1 / 3


def build_fixes(
    records: pl.DataFrame, fish_records: FishRecords, settings: TrackSettings
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return each fish's fix and its rejected passes elsewhere, and the source lines of both.

    A pass is a fish's records in quick succession, from all the survey's receivers together.
    """
    starts = np.flatnonzero(starts_after_gap(fish_records.clock, QUICK_SECONDS))
    passes = summarise_stays(records, fish_records, starts).hstack(
        _describe_passes(records, fish_records, starts, settings)
    )
    has_too_few = (pl.col("strong_records") < settings.min_fix_records) & (
        pl.col("decodes") < settings.min_decodes
    )
    is_logged = ~pl.col("is_handwritten")
    has_few_decodes = pl.col("decodes") < settings.min_decodes
    scale = signal_scale(passes.filter(~has_few_decodes))
    weak = pl.lit(scale.level(settings.weak_signal_share) if scale else None, pl.Float32)
    passes = (
        passes.pipe(flag_bursts, has_few_decodes & (is_logged | pl.col("has_real_times")), settings)
        .pipe(flag_quiet, settings)
        .pipe(flag, has_too_few & is_logged, "lone", _too_few_reason(settings))
        .pipe(flag_weak, has_few_decodes & is_logged, weak)
        .pipe(_choose_best_pass, settings)
    )
    traces = source_lines(records, fish_records, starts)
    traces = traces.with_columns(location_id=passes["part_of"].gather(traces["location_id"]))
    fixes = passes.with_columns(
        pl.col("records").sum().over("part_of"),
        # One handwritten row counts for as much as a logger's full pass.
        decodes=pl.when(is_logged).then("decodes").otherwise(settings.sure_decodes),
    )
    return fixes.filter(pl.col("part_of") == pl.col("location_id")), traces


def _describe_passes(
    records: pl.DataFrame, fish_records: FishRecords, starts: Indices, settings: TrackSettings
) -> pl.DataFrame:
    """Find each pass's position and mortality signal, and whether its log is handwritten."""
    sizes = run_stops(starts, len(fish_records)) - starts
    is_automatic = (pl.col("frequency_khz").is_null() | pl.col("gps_age_s").is_not_null()).any()
    is_sparse = (pl.col("size") >= _LOGGER_RECORDS).mean() < _LOGGER_SHARE
    # A person may write one time for a whole flight. That must not look like a noise burst.
    has_real_times = (pl.col("time").dt.second() > 0).any() | (
        pl.col("signal").is_not_null().any() & (pl.col("time").min() < pl.col("time").max())
    )
    signal = pl.when(pl.col("latitude").is_not_null()).then("signal")
    top, bottom = signal.max().over("pass"), signal.min().over("pass")
    is_strongest = (signal >= top - _STRONGEST_SHARE * (top - bottom)).fill_null(top.is_null())
    is_peak = pl.col("signal").eq_missing(pl.col("signal").max().over("pass"))
    return (
        records.with_columns(is_automatic=is_automatic.over("source_file"))[fish_records.row]
        .with_columns(
            pl.Series("pass", np.repeat(np.arange(len(starts)), sizes)),
            size=np.repeat(sizes, sizes),
            is_dead=signals_mortality(records, fish_records),
            is_strong_enough=meets_min_signal(fish_records, settings),
        )
        .lazy()
        .with_columns(
            pl.when(is_strongest).then(pl.col("latitude", "longitude")),
            is_handwritten=~pl.col("is_automatic") & is_sparse.over("source_file"),
            has_real_times=has_real_times.over("source_file"),
            dead_at=pl.when("is_dead").then("time"),
            lost_at=pl.when(pl.col("is_lost") & is_peak).then("time"),
        )
        .group_by("pass", maintain_order=True)
        .agg(
            pl.col("latitude", "longitude").median(),
            pl.col("is_handwritten", "has_real_times", "has_time").any(),
            pl.col("lost_at").mean(),
            strong_records=pl.col("is_strong_enough").sum(),
            mortality_from=pl.when(pl.col("is_dead").mean() > 0.5).then(pl.col("dead_at").min()),
        )
        .drop("pass")
        .collect(engine="in-memory")
    )


def _choose_best_pass(passes: pl.DataFrame, settings: TrackSettings) -> pl.DataFrame:
    """Make each fish's best pass its fix.

    Passes nearby become `part_of` the fix, and those farther away are flagged as false.
    """
    ranking = [
        pl.col("doubt").is_null(),
        pl.col("doubt").ne_missing("false"),
        pl.col("latitude").is_not_null(),
        pl.col("decodes") >= settings.min_decodes,
        pl.col("max_signal"),
        pl.col("first_at"),
    ]
    best = (
        passes.sort(ranking, descending=True, nulls_last=True)
        .unique("fish_id", keep="first")
        .select("fish_id", "location_id", "latitude", "longitude", "doubt")
    )
    km = straight_km("latitude", "longitude", "latitude_best", "longitude_best")
    is_near = (km <= settings.earshot_km).fill_null(pl.col("doubt").is_null())
    is_apart = pl.col("part_of") != pl.col("location_id_best")
    reason = pl.format(
        "A weaker pass: {}, {} km from this survey's fix of the fish",
        counted(pl.col("records"), "record"),
        figure(km),
    )
    return (
        passes.join(best, on="fish_id", suffix="_best", maintain_order="left")
        .with_columns(
            part_of=pl.when(is_near & pl.col("doubt_best").ne_missing("false"))
            .then("location_id_best")
            .otherwise("location_id")
        )
        .pipe(flag, is_apart, "false", reason)
        .with_columns(doubt=pl.when(is_apart).then(pl.lit("false")).otherwise("doubt"))
    )


def _too_few_reason(settings: TrackSettings) -> pl.Expr:
    """Word the reason for flagging a pass that has too few records."""
    return pl.format(
        "Too little support: {}, where a fix needs {} in one pass",
        counted(pl.col("strong_records"), "record"),
        pl.lit(settings.min_fix_records),
    )
