"""Where a survey's receiver was at each record, through GPS dropouts and stale positions."""

import polars as pl

from pipeline.river.geodesy import straight_km
from schemas.settings.tracks import TrackSettings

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
