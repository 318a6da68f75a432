"""Clean a survey's GPS positions, fill short dropouts, and extract the path flown."""

import numpy as np
import polars as pl

from pipeline.river.geometry import coordinates_of, km_between
from pipeline.tracks.fish_records import changes, microseconds
from schemas.settings.track_settings import TrackSettings

_POSITION = ("latitude", "longitude")
_MAX_AIRCRAFT_KM_PER_HOUR = 400
_PATH_STEP = "30s"


def clean_positions(records: pl.DataFrame, settings: TrackSettings) -> pl.DataFrame:
    """Clear the positions that are zero, incomplete, out of date or frozen."""
    is_zero = (pl.col("latitude") == 0) & (pl.col("longitude") == 0)
    is_partial = pl.col("latitude").is_null() | pl.col("longitude").is_null()
    is_stale = (pl.col("gps_age_s") > settings.max_gps_age_s).fill_null(False)
    records = _clear_positions(records, is_zero | is_partial | is_stale)
    if not _repeats_a_position(records, settings):
        return records
    return _clear_positions(
        records, pl.int_range(pl.len()).is_in(_frozen_rows(records, settings).implode())
    )


def fill_dropouts(records: pl.DataFrame, settings: TrackSettings) -> pl.DataFrame:
    """Fill short dropouts from the same log, or else from another receiver on the survey.

    `is_lost` marks the records that had no position of their own.
    """
    records = records.with_columns(is_lost=pl.col("latitude").is_null())
    if records["latitude"].null_count() in (0, records.height):
        return records
    from_any_log = _fill_positions(records, settings)
    if records["source_file"].n_unique() == 1:
        return records.with_columns(from_any_log)
    from_own_log = _fill_positions(records, settings, within="source_file")
    return records.with_columns(own.fill_null(from_any_log[own.name]) for own in from_own_log)


def survey_path(records: pl.DataFrame) -> pl.DataFrame:
    """Return the logged positions, thinned to one every half minute."""
    step = pl.struct("source_file", pl.col("time").dt.truncate(_PATH_STEP))
    is_kept = step.is_first_distinct() | pl.col("is_last") | ~pl.col("has_time")
    age = pl.duration(seconds=pl.col("gps_age_s").fill_null(0).round().cast(pl.Int64))
    return (
        records.lazy()
        .with_columns(logs_path=pl.col("frequency_khz").is_null().any().over("source_file"))
        .drop_nulls("latitude")
        .with_columns(is_last=pl.col("source_file").is_last_distinct())
        .filter(is_kept)
        .select(pl.col("time") - age, "source_file", *_POSITION, "logs_path")
        .collect()
    )


def _clear_positions(records: pl.DataFrame, where: pl.Expr) -> pl.DataFrame:
    """Set latitude and longitude to null in the rows that match `where`."""
    return records.with_columns(pl.when(~where).then(pl.col(name)) for name in _POSITION)


def _repeats_a_position(records: pl.DataFrame, settings: TrackSettings) -> bool:
    """Test whether any position was logged for longer than a working GPS would keep it."""
    latitude, longitude = (records[name].to_numpy() for name in _POSITION)
    order = np.lexsort((longitude, latitude))
    starts = np.flatnonzero(changes(latitude[order]) | changes(longitude[order]))
    times = microseconds(records["time"])[order]
    held = np.maximum.reduceat(times, starts) - np.minimum.reduceat(times, starts)
    return bool((held > settings.max_gps_age_s * 1e6).any())


def _frozen_rows(records: pl.DataFrame, settings: TrackSettings) -> pl.Series:
    """Find the rows where the GPS froze: it repeats a position, then jumps impossibly far."""
    logged = (
        records.select("source_file", "time", *_POSITION, row=pl.int_range(pl.len()))
        .drop_nulls("latitude")
        .sort(pl.col("source_file").to_physical(), maintain_order=True)
    )
    # Not straight_km, which can make polars hang when several sites are read at once.
    ends = (*coordinates_of(logged), *coordinates_of(logged.shift(-1)))
    km = pl.lit(pl.Series(km_between(*ends), nan_to_null=True))
    hours = (pl.col("time").shift(-1) - pl.col("time")).dt.total_seconds().clip(1) / 3600
    jumps = (pl.col("source_file").shift(-1) == pl.col("source_file")) & (
        km > settings.fix_error_km + _MAX_AIRCRAFT_KM_PER_HOUR * hours
    )
    age = (pl.col("time") - pl.col("time").first().over("position")).dt.total_seconds()
    return (
        logged.lazy()
        .with_columns(position=pl.struct("source_file", *_POSITION).rle_id(), jumps=jumps)
        .filter(pl.col("jumps").last().over("position") & (age > settings.max_gps_age_s))
        .collect(engine="in-memory")["row"]
    )


def _fill_positions(
    records: pl.DataFrame, settings: TrackSettings, within: str | None = None
) -> pl.DataFrame:
    """Interpolate positions across a short dropout, or else copy one logged close in time.

    If `within` names a column, a record is filled only from others with the same value in it.
    """
    seconds = pl.when("has_time").then(pl.col("time").dt.epoch("ms") / 1000)
    known = pl.when(pl.col("has_time") & ~pl.col("is_lost")).then(pl.col("seconds", *_POSITION))
    before, after = known.forward_fill(), known.backward_fill()
    if within:
        before, after = before.over(within), after.over(within)
    since, until = pl.col("since"), pl.col("until")
    span = since + until

    def fill(name: str) -> pl.Expr:
        first, last = pl.col(f"{name}_before"), pl.col(f"{name}_after")
        return (
            pl.when(~pl.col("is_lost"))
            .then(name)
            .when((span > 0) & (span <= settings.max_gps_gap_minutes * 60))
            .then(first + (last - first) * since / span)
            .when(since <= settings.max_gps_age_s)
            .then(first)
            .when(until <= settings.max_gps_age_s)
            .then(last)
        )

    return (
        records.with_columns(seconds=seconds)
        .with_columns(before.name.suffix("_before"), after.name.suffix("_after"))
        .with_columns(
            since=pl.col("seconds") - pl.col("seconds_before"),
            until=pl.col("seconds_after") - pl.col("seconds"),
        )
        .select(map(fill, _POSITION))
    )
