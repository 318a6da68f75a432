"""From a receiver's clock to true time, setting aside the records whose dates cannot be right."""

from datetime import date, datetime, time, timedelta

import polars as pl

from pipeline.ingest.receivers.reading import Reading
from pipeline.wording import day_name

TOO_EARLY = "dated before the season"
TOO_LATE = "dated after the season"
RESET = "the clock was reset to 1 January"

_READING = pl.col("reading")
_ONE_DAY = timedelta(days=1)


def correct_clock(logged: pl.DataFrame, reading: Reading) -> pl.DataFrame:
    """Put every reading on the receivers' clock, and apply the clocks table to it."""
    if "offset_minutes" in logged and logged["offset_minutes"].count():
        ahead = (reading.utc_offset_minutes - pl.col("offset_minutes")).fill_null(0)
        logged = logged.with_columns(_READING + pl.duration(minutes=ahead))
    if not reading.clocks:
        return logged
    shifted = (
        pl.when(_READING.is_between(row.from_reading, row.to_reading)).then(
            _READING + timedelta(minutes=row.shift_minutes)
        )
        for row in reading.clocks
    )
    return logged.with_columns(reading=pl.coalesce(*shifted, _READING))


def set_aside(
    logged: pl.DataFrame, resets_to_new_year: bool, reading: Reading
) -> tuple[pl.DataFrame, list[pl.DataFrame]]:
    """The records with believable dates, and the faults of the rest."""
    earliest, latest = logged["reading"].min(), logged["reading"].max()
    if not isinstance(earliest, datetime) or not isinstance(latest, datetime):
        return logged, []
    first = datetime.combine(reading.first_day or date.min, time.min)
    last = datetime.combine(reading.last_day or date.max, time.max)
    may_hold_reset = resets_to_new_year and earliest.timetuple().tm_yday == 1
    if first <= earliest and latest <= last and not may_hold_reset:
        return logged, []
    reason = (
        pl.when(_is_after_reset(logged["reading"]) if may_hold_reset else False)
        .then(pl.lit(RESET))
        .when(first > _READING)
        .then(pl.lit(f"{TOO_EARLY}, which is taken to start on {day_name(first)} {first.year}"))
        .when(last < _READING)
        .then(pl.lit(f"{TOO_LATE}, which is taken to end on {day_name(last)} {last.year}"))
    )
    reasons = logged.select("source_line", reason=reason)
    return logged.filter(reasons["reason"].is_null()), [reasons.drop_nulls()]


def to_instants(readings: pl.Series, reading: Reading) -> pl.Series:
    """Readings of the receivers' clock as UTC."""
    in_utc = readings.cast(pl.Int64) - reading.utc_offset_minutes * 60_000_000
    return in_utc.cast(pl.Datetime("us", "UTC")).alias("time")


def _is_after_reset(readings: pl.Series) -> pl.Series:
    """From a fall back to New Year's Day, earlier than all before it, until the clock is set."""
    steps_back = _READING.shift() - _ONE_DAY > _READING
    is_reset = (_READING.dt.ordinal_day() == 1) & (_READING.cum_min().shift() - _ONE_DAY > _READING)
    stopped_at = pl.when(is_reset).then(_READING.shift()).forward_fill()
    is_only_disorder = (steps_back & (_READING.dt.ordinal_day() > 1)).sum() == 0
    is_behind = (stopped_at > _READING) & is_only_disorder
    return readings.to_frame().select(is_behind.fill_null(False)).to_series()
