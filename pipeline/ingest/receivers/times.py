"""Parse the times in a receiver file and convert them to UTC.

`read_times` gives each record's `clock_time`, which is the time that the receiver's clock showed.
`correct_clock` applies the clocks sheet, `reject_wrong_dates` removes records dated outside the
season, and `to_utc` converts the rest.
"""

import re
from datetime import date, datetime, time, timedelta

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pipeline.arrays import as_integers
from pipeline.ingest.dates import parse_day, parse_times, possible_orders
from pipeline.ingest.receivers.fields import INT32_MAX, Fields
from pipeline.ingest.receivers.layouts import Layout
from pipeline.ingest.receivers.read_options import ReadOptions
from pipeline.wording import day_name
from schemas.problems import Problem, warning
from schemas.settings.study_settings import DateOrder

# The reasons for rejecting a line because of its time.
NO_TIME = "the date or time is impossible"
TOO_EARLY = "dated before the season"
TOO_LATE = "dated after the season"
RESET = "the clock was reset to 1 January"

_AMBIGUOUS_DATE = re.compile(r"\d{1,2}[-/.]\d{1,2}[-/.]\d{2,4}\b", re.ASCII)
_US_DATE = re.compile(r"[1-9]\d?/[1-9]\d?/\d{4}", re.ASCII)
_MIN_DATES_FOR_PATTERN = 3

_MICROSECONDS_PER_SECOND = 1_000_000
_FIRST_YEAR, _LAST_YEAR, _FIRST_SHORT_YEAR = 1900, 2199, 1970
_MONTH_STARTS = (
    np.arange(f"{_FIRST_YEAR}-01", f"{_LAST_YEAR + 1}-02", dtype="M8[M]")
    .astype("M8[D]")
    .astype(np.int64)
)
_HAS_A_DATE = re.compile(r"\s*\d+[-/]\w+[-/]\d+")
_ISO_DAY = "20[0-9]{2}-[0-9]{2}-[0-9]{2}"
_COMMON_FORMATS: tuple[tuple[str, DateOrder | None, str], ...] = (
    ("%m/%d/%Y %H:%M", "mdy", "[0-9]+/[0-9]+/20[0-9]{2} [0-9]+:[0-9]{2}"),
    ("%Y-%m-%d %H:%M:%S", None, f"{_ISO_DAY} [0-9]+:[0-9]{{2}}:[0-5][0-9]"),
    ("%Y-%m-%dT%H:%M:%S", None, f"{_ISO_DAY}T[0-9]+:[0-9]{{2}}:[0-5][0-9]"),
    ("%Y-%m-%d %H:%M", None, f"{_ISO_DAY} [0-9]+:[0-9]{{2}}"),
)
"""The formats that receivers write, which are parsed directly. Others use a slower parser."""

Numbers = NDArray[np.int64]

_CLOCK_TIME = pl.col("clock_time")
_ONE_DAY = timedelta(days=1)


def read_times(fields: Fields, layout: Layout, name: str, options: ReadOptions) -> pl.DataFrame:
    """Return each line's `clock_time`, and its `offset_minutes` from UTC if it states one."""
    if "clock_time" in fields:
        times = fields.cells.select("clock_time")
    elif "year" in fields and "day" in fields:
        times = _from_parts(fields, name)
    else:
        times = _from_text(fields, layout, name, options)
    if times["clock_time"].has_nulls():
        fields.reject(times["clock_time"].is_null(), pl.lit(NO_TIME))
    return times


def correct_clock(logged: pl.DataFrame, name: str, options: ReadOptions) -> pl.DataFrame:
    """Convert times with their own UTC offset to receiver time, then apply the clocks sheet."""
    if "offset_minutes" in logged and logged["offset_minutes"].count():
        ahead = (options.utc_offset_minutes - pl.col("offset_minutes")).fill_null(0)
        logged = logged.with_columns(_CLOCK_TIME + pl.duration(minutes=ahead))
    rows = [row for row in options.clocks if row.download in (None, name)]
    if not rows:
        return logged
    shifted = (
        pl.when(_CLOCK_TIME.is_between(row.from_reading, row.to_reading)).then(
            _CLOCK_TIME + timedelta(minutes=row.shift_minutes)
        )
        for row in rows
    )
    return logged.with_columns(clock_time=pl.coalesce(*shifted, _CLOCK_TIME))


def reject_wrong_dates(
    logged: pl.DataFrame, resets_to_new_year: bool, options: ReadOptions
) -> tuple[pl.DataFrame, list[pl.DataFrame]]:
    """Return the records with plausible dates, and the rejected lines of the others."""
    earliest, latest = logged["clock_time"].min(), logged["clock_time"].max()
    if not isinstance(earliest, datetime) or not isinstance(latest, datetime):
        return logged, []
    first = datetime.combine(options.first_day or date.min, time.min)
    last = datetime.combine(options.last_day or date.max, time.max)
    may_hold_reset = resets_to_new_year and earliest.timetuple().tm_yday == 1
    if first <= earliest and latest <= last and not may_hold_reset:
        return logged, []
    reason = (
        pl.when(_is_after_reset(logged["clock_time"]) if may_hold_reset else False)
        .then(pl.lit(RESET))
        .when(first > _CLOCK_TIME)
        .then(pl.lit(f"{TOO_EARLY}, which is taken to start on {day_name(first)} {first.year}"))
        .when(last < _CLOCK_TIME)
        .then(pl.lit(f"{TOO_LATE}, which is taken to end on {day_name(last)} {last.year}"))
    )
    reasons = logged.select("source_line", reason=reason)
    return logged.filter(reasons["reason"].is_null()), [reasons.drop_nulls()]


def to_utc(clock_times: pl.Series, options: ReadOptions) -> pl.Series:
    """Convert times on the receivers' clock to UTC."""
    in_utc = clock_times.cast(pl.Int64) - options.utc_offset_minutes * 60_000_000
    return in_utc.cast(pl.Datetime("us", "UTC")).alias("time")


def choose_order(
    dates: pl.Series, is_month_first: bool, name: str, options: ReadOptions
) -> tuple[DateOrder | None, list[Problem]]:
    """Decide the order of day and month, and warn if it had to be inferred.

    Some receivers write the month first, whatever the study's `date_order`, but a spreadsheet may
    have swapped day and month. An order is preferred if it puts the dates close together, or if it
    alone puts them in the season. The order is None if it cannot be decided.
    """
    if options.date_order and not is_month_first:
        return options.date_order, []
    rows = _count_dates(dates)
    days = {
        order: set(filter(None, (parse_day(text, order) for text in rows)))
        for order in possible_orders(rows, None)
    }
    is_ambiguous = len(days) > 1
    if is_ambiguous and len(rows) >= _MIN_DATES_FOR_PATTERN:
        days = {order: found for order, found in days.items() if _are_close_together(found)} or days
    if len(days) > 1 and not (is_month_first and all(map(_US_DATE.fullmatch, rows))):
        first, last = options.first_day or date.min, options.last_day or date.max
        days = {
            order: found for order, found in days.items() if all(first <= d <= last for d in found)
        } or days
    if len(days) > 1:
        return "mdy" if is_month_first and all(
            "/" in text for text in rows
        ) else options.date_order, []
    (order,) = days
    if (
        not is_ambiguous
        or order == ("mdy" if is_month_first else None)
        or order == options.date_order
    ):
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


def _count_dates(dates: pl.Series) -> dict[str, int]:
    """Count the rows for each date whose order of day and month is not obvious from its form."""
    rows: dict[str, int] = {}
    for start, count in dates.str.head(10).drop_nulls().value_counts().iter_rows():
        if found := _AMBIGUOUS_DATE.match(start):
            rows[found[0]] = rows.get(found[0], 0) + count
    return rows


def _are_close_together(days: set[date]) -> bool:
    """Tell whether the dates fall within four weeks.

    With day and month swapped, consecutive dates fall months or years apart.
    """
    return bool(days) and (max(days) - min(days)).days < 28


def _from_parts(fields: Fields, name: str) -> pl.DataFrame:
    """Build times from separate columns for the year, the day and the time of day."""
    days, is_valid = _days(fields)
    if "hour" in fields or "time" not in fields:
        seconds, is_valid_time = _seconds(fields)
        return _to_clock_times(days * 86_400 + seconds, is_valid & is_valid_time).to_frame()
    dates = _to_clock_times(days * 86_400, is_valid).dt.date().cast(pl.String)
    return _select_times(parse_times(dates, name, None, fields.text("time")))


def _days(fields: Fields) -> tuple[Numbers, NDArray[np.bool_]]:
    """Return the days since 1970, and whether each date is valid.

    Most files cover a single year, which is then converted only once.
    """
    year, day = _part(fields, "year"), _part(fields, "day")
    if len(year) and year.min() == year.max():
        year = year[:1]
    is_short = (year >= 0) & (year < 100)
    year = year + is_short * np.where(year < _FIRST_SHORT_YEAR % 100, 2000, 1900)
    month, months = (_part(fields, "month"), 1) if "month" in fields else (np.int32(1), 12)
    is_valid = (year >= _FIRST_YEAR) & (year <= _LAST_YEAR) & (month >= 1) & (month <= 12)
    number = ((year - _FIRST_YEAR) * 12 + month - 1) * is_valid
    days = (_MONTH_STARTS[number] - 1) + day
    return days, is_valid & (day >= 1) & (days < _MONTH_STARTS[number + months])


def _from_text(fields: Fields, layout: Layout, name: str, options: ReadOptions) -> pl.DataFrame:
    """Parse times written as text. Consecutive records with the same text are parsed once."""
    roles = [role for role in ("date", "time") if role in fields]
    if len(roles) == 2 and _HAS_A_DATE.match(fields.cells["time"][0] or ""):
        roles = ["time"]
    cells = fields.cells.select(roles)
    is_new = cells.select(pl.any_horizontal(pl.all().ne_missing(pl.all().shift()))).to_series()
    is_new = is_new.scatter(0, True)
    runs = cells.filter(is_new).select(pl.all().str.strip_chars().replace("", None))
    order, problems = choose_order(runs.to_series(), layout.is_month_first, name, options)
    fields.problems += problems
    if len(roles) == 2:
        parsed = parse_times(runs["date"], name, order, runs["time"])
        times = _select_times(parsed.with_columns(pl.col("has_time") & runs["time"].is_not_null()))
        return times[is_new.cum_sum() - 1]
    needs_time = not layout.may_be_typed and "hour" not in fields
    times = _parse_date_and_time(runs.to_series(), name, order, needs_time)
    times = times[is_new.cum_sum() - 1]
    if "hour" not in fields:
        return times
    seconds, is_valid_time = _seconds(fields)
    since_midnight = _to_clock_times(seconds, is_valid_time).to_physical().cast(pl.Duration("us"))
    return times.with_columns(pl.col("clock_time").dt.truncate("1d") + since_midnight)


def _parse_date_and_time(
    cells: pl.Series, name: str, order: DateOrder | None, needs_time: bool
) -> pl.DataFrame:
    """Parse cells that hold both date and time.

    A date with no time is read as midnight, because some programs leave 00:00 out.
    """
    for time_format, its_order, pattern in _COMMON_FORMATS:
        if its_order in (None, order) and _all_match(cells, pattern):
            clock_times = cells.str.strptime(
                pl.Datetime("us"), time_format, strict=False, cache=False
            )
            if not clock_times.has_nulls():
                return clock_times.to_frame("clock_time")
    parsed = parse_times(cells, name, order)
    return _select_times(parsed.with_columns(has_time=not needs_time or parsed["has_time"].any()))


def _all_match(cells: pl.Series, pattern: str) -> bool:
    return bool(re.fullmatch(pattern, cells[0] or "") and cells.str.contains(f"^{pattern}$").all())


def _select_times(parsed: pl.DataFrame) -> pl.DataFrame:
    """Select the times from the output of `parse_times`, with null where there is only a date."""
    return parsed.select(pl.when("has_time").then("reading").alias("clock_time"), "offset_minutes")


def _part(fields: Fields, role: str) -> NDArray[np.int32]:
    """Read one part of the time, such as the hour, with -1 for an empty cell."""
    return as_integers(fields.integer(role, -INT32_MAX), -1)


def _seconds(fields: Fields) -> tuple[Numbers, NDArray[np.bool_]]:
    """Return the seconds since midnight, and whether each time of day is valid."""
    seconds = np.zeros(fields.cells.height, np.int32)
    is_valid = np.full(fields.cells.height, "hour" in fields)
    for role, limit, length in (("hour", 24, 3600), ("minute", 60, 60), ("second", 60, 1)):
        if role in fields:
            part = _part(fields, role)
            seconds += part * length
            is_valid &= (part >= 0) & (part < limit)
    return seconds.astype(np.int64), is_valid


def _to_clock_times(seconds: Numbers, is_valid: NDArray[np.bool_]) -> pl.Series:
    """Convert seconds since 1970 to clock times, with null for the invalid ones."""
    clock_times = pl.Series("clock_time", seconds * _MICROSECONDS_PER_SECOND).cast(
        pl.Datetime("us")
    )
    return clock_times if is_valid.all() else clock_times.set(pl.Series(~is_valid), None)


def _is_after_reset(clock_times: pl.Series) -> pl.Series:
    """Mark the records logged after the clock reset to 1 January, until it was set again.

    A reset is a jump to 1 January that is earlier than every record before it. Nothing is marked in
    a file that also jumps back to other dates, because that file is just out of order.
    """
    steps_back = _CLOCK_TIME.shift() - _ONE_DAY > _CLOCK_TIME
    is_reset = (_CLOCK_TIME.dt.ordinal_day() == 1) & (
        _CLOCK_TIME.cum_min().shift() - _ONE_DAY > _CLOCK_TIME
    )
    stopped_at = pl.when(is_reset).then(_CLOCK_TIME.shift()).forward_fill()
    is_otherwise_sorted = (steps_back & (_CLOCK_TIME.dt.ordinal_day() > 1)).sum() == 0
    is_behind = (stopped_at > _CLOCK_TIME) & is_otherwise_sorted
    return clock_times.to_frame().select(is_behind.fill_null(False)).to_series()
