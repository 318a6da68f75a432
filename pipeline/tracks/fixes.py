"""A survey's records collapsed into one fix for each fish.

Where a survey's receiver was at each record, through GPS dropouts and stale positions.
"""

import numpy as np
import polars as pl

from pipeline.river.geometry import straight_km
from pipeline.tracks.fish_records import (
    FishRecords,
    Indices,
    after_silence,
    loud_enough,
    stops_of,
    summarise_stays,
    trace_stays,
)
from pipeline.tracks.flags import counted, doubt, doubt_bursts, doubt_quiet, doubt_weak, figure
from pipeline.tracks.signal_strength import QUICK_SECONDS, signal_scale, signals_mortality
from schemas.settings.track_settings import TrackSettings

_STRONGEST_SHARE = 0.1
"""The top of a pass's signal range, whose positions make the fix."""
_LOGGER_RECORDS = 3
"""A logger writes at least this many records of most tags that it flies over."""
_LOGGER_SHARE = 1 / 3


def build_fixes(
    records: pl.DataFrame, heard: FishRecords, rules: TrackSettings
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Each fish's fix with its passes elsewhere, and the traces of both.

    A pass is a fish's records in quick succession, from all the survey's receivers together.
    """
    starts = np.flatnonzero(after_silence(heard.clock, QUICK_SECONDS))
    passes = summarise_stays(records, heard, starts).hstack(_locate(records, heard, starts, rules))
    is_thin = (pl.col("loud") < rules.min_fix_records) & (pl.col("decodes") < rules.min_decodes)
    is_logged = ~pl.col("is_handwritten")
    is_slight = pl.col("decodes") < rules.min_decodes
    scale = signal_scale(passes.filter(~is_slight))
    weak = pl.lit(scale.level(rules.weak_signal_share) if scale else None, pl.Float32)
    passes = (
        passes.pipe(doubt_bursts, is_slight & (is_logged | pl.col("is_clocked")), rules)
        .pipe(doubt_quiet, rules)
        .pipe(doubt, is_thin & is_logged, "lone", _unsupported(rules))
        .pipe(doubt_weak, is_slight & is_logged, weak)
        .pipe(_choose_best, rules)
    )
    traces = trace_stays(records, heard, starts)
    traces = traces.with_columns(location_id=passes["part_of"].gather(traces["location_id"]))
    fixes = passes.with_columns(
        pl.col("records").sum().over("part_of"),
        # A person's one row weighs as much as a logger's full pass.
        decodes=pl.when(is_logged).then("decodes").otherwise(rules.sure_decodes),
    )
    return fixes.filter(pl.col("part_of") == pl.col("location_id")), traces


def _locate(
    records: pl.DataFrame, heard: FishRecords, starts: Indices, rules: TrackSettings
) -> pl.DataFrame:
    """Each pass's position, mortality signal and kind of log."""
    sizes = stops_of(starts, len(heard)) - starts
    is_automatic = (pl.col("frequency_khz").is_null() | pl.col("gps_age_s").is_not_null()).any()
    is_sparse = (pl.col("size") >= _LOGGER_RECORDS).mean() < _LOGGER_SHARE
    # A person may give a whole flight one time, which is no burst.
    is_clocked = (pl.col("time").dt.second() > 0).any() | (
        pl.col("signal").is_not_null().any() & (pl.col("time").min() < pl.col("time").max())
    )
    signal = pl.when(pl.col("latitude").is_not_null()).then("signal")
    top, bottom = signal.max().over("pass"), signal.min().over("pass")
    is_strongest = (signal >= top - _STRONGEST_SHARE * (top - bottom)).fill_null(top.is_null())
    is_peak = pl.col("signal").eq_missing(pl.col("signal").max().over("pass"))
    return (
        records.with_columns(is_automatic=is_automatic.over("source_file"))[heard.row]
        .with_columns(
            pl.Series("pass", np.repeat(np.arange(len(starts)), sizes)),
            size=np.repeat(sizes, sizes),
            is_dead=signals_mortality(records, heard),
            is_loud=loud_enough(heard, rules),
        )
        .lazy()
        .with_columns(
            pl.when(is_strongest).then(pl.col("latitude", "longitude")),
            is_handwritten=~pl.col("is_automatic") & is_sparse.over("source_file"),
            is_clocked=is_clocked.over("source_file"),
            dead_at=pl.when("is_dead").then("time"),
            lost_at=pl.when(pl.col("is_lost") & is_peak).then("time"),
        )
        .group_by("pass", maintain_order=True)
        .agg(
            pl.col("latitude", "longitude").median(),
            pl.col("is_handwritten", "is_clocked", "has_time").any(),
            pl.col("lost_at").mean(),
            loud=pl.col("is_loud").sum(),
            mortality_from=pl.when(pl.col("is_dead").mean() > 0.5).then(pl.col("dead_at").min()),
        )
        .drop("pass")
        .collect(engine="in-memory")
    )


def _choose_best(passes: pl.DataFrame, rules: TrackSettings) -> pl.DataFrame:
    """Make each fish's strongest pass its fix, and add `part_of` to fold those nearby into it."""
    merits = [
        pl.col("doubt").is_null(),
        pl.col("doubt").ne_missing("false"),
        pl.col("latitude").is_not_null(),
        pl.col("decodes") >= rules.min_decodes,
        pl.col("max_signal"),
        pl.col("first_at"),
    ]
    best = (
        passes.sort(merits, descending=True, nulls_last=True)
        .unique("fish_id", keep="first")
        .select("fish_id", "location_id", "latitude", "longitude", "doubt")
    )
    km = straight_km("latitude", "longitude", "latitude_best", "longitude_best")
    is_near = (km <= rules.earshot_km).fill_null(pl.col("doubt").is_null())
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
        .pipe(doubt, is_apart, "false", reason)
        .with_columns(doubt=pl.when(is_apart).then(pl.lit("false")).otherwise("doubt"))
    )


def _unsupported(rules: TrackSettings) -> pl.Expr:
    return pl.format(
        "Too little support: {}, where a fix needs {} in one pass",
        counted(pl.col("loud"), "record"),
        pl.lit(rules.min_fix_records),
    )


_POSITION = ("latitude", "longitude")
_FASTEST_AIRCRAFT_KM_PER_HOUR = 400
_PATH_STEP = "30s"


def clean_positions(records: pl.DataFrame, rules: TrackSettings) -> pl.DataFrame:
    """Blank the positions that are zeros, stale or frozen."""
    is_zero = (pl.col("latitude") == 0) & (pl.col("longitude") == 0)
    is_partial = pl.col("latitude").is_null() | pl.col("longitude").is_null()
    is_stale = (pl.col("gps_age_s") > rules.max_gps_age_s).fill_null(False)
    records = _blank(records, is_zero | is_partial | is_stale)
    return _blank(records, pl.int_range(pl.len()).is_in(_frozen_rows(records, rules).implode()))


def fill_dropouts(records: pl.DataFrame, rules: TrackSettings) -> pl.DataFrame:
    """Fill short dropouts from the same log, or else from another receiver on the survey.

    `is_lost` marks the records that had no position of their own.
    """
    records = records.with_columns(is_lost=pl.col("latitude").is_null())
    if records["latitude"].null_count() in (0, records.height):
        return records
    own = records.with_columns(_filled(name, rules).over("source_file") for name in _POSITION)
    if records["source_file"].n_unique() == 1:
        return own
    others = records.select(_filled(name, rules) for name in _POSITION)
    return own.with_columns(pl.col(name).fill_null(others[name]) for name in _POSITION)


def survey_path(records: pl.DataFrame) -> pl.DataFrame:
    """The logged positions, thinned to one each half minute."""
    step = pl.struct("source_file", pl.col("time").dt.truncate(_PATH_STEP))
    is_kept = step.is_first_distinct() | pl.col("is_last") | ~pl.col("has_time")
    return (
        records.with_columns(logs_path=pl.col("frequency_khz").is_null().any().over("source_file"))
        .drop_nulls("latitude")
        .with_columns(is_last=pl.col("source_file").is_last_distinct())
        .filter(is_kept)
        .with_columns(
            pl.col("time")
            - pl.duration(seconds=pl.col("gps_age_s").fill_null(0).round().cast(pl.Int64))
        )
    )


def _blank(records: pl.DataFrame, where: pl.Expr) -> pl.DataFrame:
    return records.with_columns(pl.when(~where).then(pl.col(name)) for name in _POSITION)


def _frozen_rows(records: pl.DataFrame, rules: TrackSettings) -> pl.Series:
    """Rows that repeat an old position, from which the next one is an impossible leap."""
    hours = (pl.col("time").shift(-1) - pl.col("time")).dt.total_seconds().clip(1) / 3600
    km = straight_km(*_POSITION, *(pl.col(name).shift(-1) for name in _POSITION))
    leaps = (pl.col("source_file").shift(-1) == pl.col("source_file")) & (
        km > rules.fix_error_km + _FASTEST_AIRCRAFT_KM_PER_HOUR * hours
    )
    age = (pl.col("time") - pl.col("time").first().over("spot")).dt.total_seconds()
    return (
        records.lazy()
        .select("source_file", "time", *_POSITION, row=pl.int_range(pl.len()))
        .drop_nulls("latitude")
        .sort(pl.col("source_file").to_physical(), maintain_order=True)
        .with_columns(spot=pl.struct("source_file", *_POSITION).rle_id(), leaps=leaps)
        .filter(pl.col("leaps").last().over("spot") & (age > rules.max_gps_age_s))
        .collect(engine="in-memory")["row"]
    )


def _filled(name: str, rules: TrackSettings) -> pl.Expr:
    """A coordinate between the positions on either side, or as the one that is still fresh."""
    seconds = pl.when("has_time").then(pl.col("time").dt.epoch("ms") / 1000)
    value = pl.when("has_time").then(pl.col(name))
    known_at = pl.when(value.is_not_null()).then(seconds)
    since, until = seconds - known_at.forward_fill(), known_at.backward_fill() - seconds
    before, after = value.forward_fill(), value.backward_fill()
    span = since + until
    return (
        pl.when(pl.col(name).is_not_null())
        .then(pl.col(name))
        .when((span > 0) & (span <= rules.max_gps_gap_minutes * 60))
        .then(before + (after - before) * since / span)
        .when(since <= rules.max_gps_age_s)
        .then(before)
        .when(until <= rules.max_gps_age_s)
        .then(after)
        .alias(name)
    )
