"""Each record's clock reading, from a year and a day or from a date as written.

Whether a receiver file writes the day or the month first, where its dates allow both.

From a receiver's clock to true time, setting aside the records whose dates cannot be right.
"""

import re
from datetime import date, datetime, time, timedelta

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pipeline.ingest.dates import parse_day, parse_times, possible_orders
from pipeline.ingest.receivers.fields import MOST, Fields
from pipeline.ingest.receivers.layouts import Layout
from pipeline.ingest.receivers.read_options import ReadOptions
from pipeline.wording import day_name
from schemas.problems import Problem, warning
from schemas.settings.study_settings import DateOrder

_OPEN_DATE = re.compile(r"\d{1,2}[-/.]\d{1,2}[-/.]\d{2,4}\b", re.ASCII)
_US_DATE = re.compile(r"[1-9]\d?/[1-9]\d?/\d{4}", re.ASCII)
_DAYS_THAT_SHOW_A_PATTERN = 3


def choose_order(
    dates: pl.Series, is_month_first: bool, name: str, reading: ReadOptions
) -> tuple[DateOrder | None, list[Problem]]:
    """The order to assume (None if there is no telling), and a warning if it was inferred.

    Some receivers write the month first, whatever the study's own habit, but a spreadsheet may
    have turned the dates round. Days that follow each other, or that alone fit the season, show
    when it has.
    """
    if reading.date_order and not is_month_first:
        return reading.date_order, []
    rows = _count_spellings(dates)
    days = {
        order: set(filter(None, (parse_day(text, order) for text in rows)))
        for order in possible_orders(rows, None)
    }
    is_open = len(days) > 1
    if is_open and len(rows) >= _DAYS_THAT_SHOW_A_PATTERN:
        days = {order: found for order, found in days.items() if _is_one_run(found)} or days
    if len(days) > 1 and not (is_month_first and all(map(_US_DATE.fullmatch, rows))):
        first, last = reading.first_day or date.min, reading.last_day or date.max
        days = {
            order: found for order, found in days.items() if all(first <= d <= last for d in found)
        } or days
    if len(days) > 1:
        return "mdy" if is_month_first and all(
            "/" in text for text in rows
        ) else reading.date_order, []
    (order,) = days
    if not is_open or order == ("mdy" if is_month_first else None) or order == reading.date_order:
        return order, []
    message = (
        f'Its dates could be read more than one way, and were taken as "{order}", the likeliest.'
    )
    remedy = "If that is wrong, write them as 2024-06-03."
    return order, [
        warning(
            message, remedy if is_month_first else f"Set date_order in study.toml. {remedy}", name
        )
    ]


def _count_spellings(dates: pl.Series) -> dict[str, int]:
    rows: dict[str, int] = {}
    for start, count in dates.str.head(10).drop_nulls().value_counts().iter_rows():
        if found := _OPEN_DATE.match(start):
            rows[found[0]] = rows.get(found[0], 0) + count
    return rows


def _is_one_run(days: set[date]) -> bool:
    """Read the wrong way round, days that follow each other fall months or years apart."""
    return bool(days) and (max(days) - min(days)).days < 28


NO_TIME = "the date or time is impossible"

_SECOND_US = 1_000_000
_FIRST_YEAR, _LAST_YEAR, _FIRST_SHORT_YEAR = 1900, 2199, 1970
_MONTH_STARTS = (
    np.arange(f"{_FIRST_YEAR}-01", f"{_LAST_YEAR + 1}-02", dtype="M8[M]")
    .astype("M8[D]")
    .astype(np.int64)
)
_HAS_A_DATE = re.compile(r"\s*\d+[-/]\w+[-/]\d+")
_ISO_DAY = "20[0-9]{2}-[0-9]{2}-[0-9]{2}"
_USUAL_SPELLINGS: tuple[tuple[str, DateOrder | None, str], ...] = (
    ("%m/%d/%Y %H:%M", "mdy", "[0-9]+/[0-9]+/20[0-9]{2} [0-9]+:[0-9]{2}"),
    ("%Y-%m-%d %H:%M:%S", None, f"{_ISO_DAY} [0-9]+:[0-9]{{2}}:[0-5][0-9]"),
    ("%Y-%m-%dT%H:%M:%S", None, f"{_ISO_DAY}T[0-9]+:[0-9]{{2}}:[0-5][0-9]"),
    ("%Y-%m-%d %H:%M", None, f"{_ISO_DAY} [0-9]+:[0-9]{{2}}"),
)
"""What machines write is read at once; any other spelling takes the general, slower way."""

Numbers = NDArray[np.int64]


def read_times(fields: Fields, layout: Layout, name: str, reading: ReadOptions) -> pl.DataFrame:
    """The `reading` of each line, and the `offset_minutes` of any that states its own."""
    if "reading" in fields:
        times = fields.cells.select("reading")
    elif "year" in fields and "day" in fields:
        times = _from_parts(fields, name)
    else:
        times = _from_text(fields, layout, name, reading)
    if times["reading"].has_nulls():
        fields.refuse(times["reading"].is_null(), pl.lit(NO_TIME))
    return times


def _from_parts(fields: Fields, name: str) -> pl.DataFrame:
    days, is_real = _days(fields)
    if "hour" in fields or "time" not in fields:
        seconds, is_on_the_clock = _seconds(fields)
        return _readings(days * 86_400 + seconds, is_real & is_on_the_clock).to_frame()
    dates = _readings(days * 86_400, is_real).dt.date().cast(pl.String)
    return _timed(parse_times(dates, name, None, fields.text("time")))


def _days(fields: Fields) -> tuple[Numbers, NDArray[np.bool_]]:
    """Days since 1970, and whether the calendar has them. Most files keep to one year."""
    year, day = _part(fields, "year"), _part(fields, "day")
    if len(year) and year.min() == year.max():
        year = year[:1]
    is_short = (year >= 0) & (year < 100)
    year = year + is_short * np.where(year < _FIRST_SHORT_YEAR % 100, 2000, 1900)
    month, months = (_part(fields, "month"), 1) if "month" in fields else (np.int32(1), 12)
    is_real = (year >= _FIRST_YEAR) & (year <= _LAST_YEAR) & (month >= 1) & (month <= 12)
    number = ((year - _FIRST_YEAR) * 12 + month - 1) * is_real
    days = (_MONTH_STARTS[number] - 1) + day
    return days, is_real & (day >= 1) & (days < _MONTH_STARTS[number + months])


def _from_text(fields: Fields, layout: Layout, name: str, reading: ReadOptions) -> pl.DataFrame:
    """Records come in runs of one time, so each run is parsed once."""
    roles = [role for role in ("date", "time") if role in fields]
    if len(roles) == 2 and _HAS_A_DATE.match(fields.cells["time"][0] or ""):
        roles = ["time"]
    cells = fields.cells.select(roles)
    is_new = cells.select(pl.any_horizontal(pl.all().ne_missing(pl.all().shift()))).to_series()
    is_new = is_new.scatter(0, True)
    runs = cells.filter(is_new).select(pl.all().str.strip_chars().replace("", None))
    order, doubts = choose_order(runs.to_series(), layout.is_month_first, name, reading)
    fields.problems += doubts
    if len(roles) == 2:
        parsed = parse_times(runs["date"], name, order, runs["time"])
        times = _timed(parsed.with_columns(pl.col("has_time") & runs["time"].is_not_null()))
        return times[is_new.cum_sum() - 1]
    needs_clock = not layout.may_be_typed and "hour" not in fields
    times = _in_one_cell(runs.to_series(), name, order, needs_clock)
    times = times[is_new.cum_sum() - 1]
    if "hour" not in fields:
        return times
    seconds, is_on_the_clock = _seconds(fields)
    since_midnight = _readings(seconds, is_on_the_clock).to_physical().cast(pl.Duration("us"))
    return times.with_columns(pl.col("reading").dt.truncate("1d") + since_midnight)


def _in_one_cell(
    cells: pl.Series, name: str, order: DateOrder | None, needs_clock: bool
) -> pl.DataFrame:
    """A date alone is midnight, which some programs leave unwritten."""
    for spelling, its_order, pattern in _USUAL_SPELLINGS:
        if its_order in (None, order) and _all_match(cells, pattern):
            readings = cells.str.strptime(pl.Datetime("us"), spelling, strict=False, cache=False)
            if not readings.has_nulls():
                return readings.to_frame("reading")
    parsed = parse_times(cells, name, order)
    return _timed(parsed.with_columns(has_time=not needs_clock or parsed["has_time"].any()))


def _all_match(cells: pl.Series, pattern: str) -> bool:
    return bool(re.fullmatch(pattern, cells[0] or "") and cells.str.contains(f"^{pattern}$").all())


def _timed(parsed: pl.DataFrame) -> pl.DataFrame:
    return parsed.select(pl.when("has_time").then("reading"), "offset_minutes")


def _part(fields: Fields, role: str) -> NDArray[np.int32]:
    """One part of the time, with -1 for an empty cell."""
    values = fields.whole(role, -MOST)
    return (values.fill_null(-1) if values.has_nulls() else values).to_numpy()


def _seconds(fields: Fields) -> tuple[Numbers, NDArray[np.bool_]]:
    """Seconds since midnight, and whether the clock can show them."""
    seconds = np.zeros(fields.cells.height, np.int32)
    is_real = np.full(fields.cells.height, "hour" in fields)
    for role, limit, length in (("hour", 24, 3600), ("minute", 60, 60), ("second", 60, 1)):
        if role in fields:
            part = _part(fields, role)
            seconds += part * length
            is_real &= (part >= 0) & (part < limit)
    return seconds.astype(np.int64), is_real


def _readings(seconds: Numbers, is_real: NDArray[np.bool_]) -> pl.Series:
    readings = pl.Series("reading", seconds * _SECOND_US).cast(pl.Datetime("us"))
    return readings if is_real.all() else readings.set(pl.Series(~is_real), None)


TOO_EARLY = "dated before the season"
TOO_LATE = "dated after the season"
RESET = "the clock was reset to 1 January"

_READING = pl.col("reading")
_ONE_DAY = timedelta(days=1)


def correct_clock(logged: pl.DataFrame, reading: ReadOptions) -> pl.DataFrame:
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
    logged: pl.DataFrame, resets_to_new_year: bool, reading: ReadOptions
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


def to_instants(readings: pl.Series, reading: ReadOptions) -> pl.Series:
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
