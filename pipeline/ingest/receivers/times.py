"""Each record's clock reading, from a year and a day or from a date as written."""

import re
from datetime import date

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pipeline.ingest.dates import parse_times
from pipeline.ingest.days import parse_day, possible_orders
from pipeline.ingest.receivers.fields import MOST, Fields
from pipeline.ingest.receivers.reading import Reading
from schemas.settings.study import DateOrder

NO_TIME = "the date or time is impossible"

_SECOND_US = 1_000_000
_FIRST_YEAR, _LAST_YEAR, _FIRST_SHORT_YEAR = 1900, 2199, 1970
_MONTH_STARTS = (
    np.arange(f"{_FIRST_YEAR}-01", f"{_LAST_YEAR + 1}-02", dtype="M8[M]")
    .astype("M8[D]")
    .astype(np.int64)
)
_OPEN_DATE = r"^([0-9]{1,2}[-/. ][0-9]{1,2}[-/. ][0-9]{2,4})\b"
_DAYS_THAT_SHOW_A_PATTERN = 3

Numbers = NDArray[np.int64]


def read_times(fields: Fields, is_ats: bool, name: str, reading: Reading) -> pl.DataFrame:
    """The `reading` of each line, and the `offset_minutes` of any that states its own."""
    if "year" in fields and "day" in fields:
        times = _from_parts(fields, name)
    else:
        times = _from_text(fields, is_ats, name, reading)
    if times["reading"].has_nulls():
        fields.refuse(times["reading"].is_null(), pl.lit(NO_TIME))
    return times


def _from_parts(fields: Fields, name: str) -> pl.DataFrame:
    year, day = _part(fields, "year"), _part(fields, "day")
    is_short = (year >= 0) & (year < 100)
    year = year + is_short * np.where(year < _FIRST_SHORT_YEAR % 100, 2000, 1900)
    month, months = (_part(fields, "month"), 1) if "month" in fields else (np.int64(1), 12)
    is_real = (year >= _FIRST_YEAR) & (year <= _LAST_YEAR) & (month >= 1) & (month <= 12)
    number = ((year - _FIRST_YEAR) * 12 + month - 1) * is_real
    days = _MONTH_STARTS[number] + day - 1
    is_real &= (day >= 1) & (days < _MONTH_STARTS[number + months])
    if "hour" in fields or "time" not in fields:
        seconds, is_on_the_clock = _seconds(fields)
        return _readings(days * 86_400 + seconds, is_real & is_on_the_clock).to_frame()
    dates = _readings(days * 86_400, is_real).dt.date().cast(pl.String)
    return _timed(parse_times(dates, name, None, fields.text("time")))


def _from_text(fields: Fields, is_ats: bool, name: str, reading: Reading) -> pl.DataFrame:
    """Records come in runs of one time, so each run is parsed once."""
    roles = [role for role in ("date", "time") if role in fields]
    cells = fields.cells.select(roles)
    is_new = cells.select(pl.any_horizontal(pl.all().ne_missing(pl.all().shift()))).to_series()
    is_new = is_new.scatter(0, True)
    runs = cells.filter(is_new).select(pl.all().str.strip_chars().replace("", None))
    dates, clocks = runs.to_series(), runs["time"] if len(roles) == 2 else None
    parsed = parse_times(dates, name, _date_order(dates, is_ats, reading), clocks)
    if clocks is not None:
        parsed = parsed.with_columns(pl.col("has_time") & clocks.is_not_null())
    elif "hour" in fields or parsed["has_time"].any():
        parsed = parsed.with_columns(has_time=True)  # Some programs leave midnight unwritten.
    times = _timed(parsed)[is_new.cum_sum() - 1]
    if "hour" not in fields or clocks is not None:
        return times
    seconds, is_on_the_clock = _seconds(fields)
    since_midnight = _readings(seconds, is_on_the_clock).to_physical().cast(pl.Duration("us"))
    return times.with_columns(pl.col("reading").dt.truncate("1d") + since_midnight)


def _timed(parsed: pl.DataFrame) -> pl.DataFrame:
    return parsed.select(pl.when("has_time").then("reading"), "offset_minutes")


def _date_order(dates: pl.Series, is_ats: bool, reading: Reading) -> DateOrder | None:
    """The order to assume where the dates could be read either way; None if there is none.

    ATS writes the month first, whatever the study's own habit, but a spreadsheet may have turned
    the dates round. Days that fit the season, or follow each other, show when it has.
    """
    if reading.date_order and not is_ats:
        return reading.date_order
    if re.match(r"\d{4}", dates[0] or ""):
        return "mdy" if is_ats else None
    rows = dict(dates.str.extract(_OPEN_DATE).drop_nulls().value_counts().iter_rows())
    days = {
        order: sorted(filter(None, (parse_day(text, order) for text in rows)))
        for order in possible_orders(rows, None)
    }
    first, last = reading.first_day or date.min, reading.last_day or date.max
    in_season = [
        order for order, found in days.items() if all(first <= day <= last for day in found)
    ]
    if len(in_season) == 1 and (is_ats or len(rows) >= _DAYS_THAT_SHOW_A_PATTERN):
        return in_season[0]
    if not is_ats:
        return None
    months_apart = days.get("mdy", [])
    is_turned = (
        len(set(months_apart)) >= _DAYS_THAT_SHOW_A_PATTERN
        and len({day.day for day in months_apart}) == 1
    )
    return "dmy" if is_turned and "dmy" in days else "mdy"


def _part(fields: Fields, role: str) -> Numbers:
    """One part of the time, with -1 for an empty cell."""
    values = fields.whole(role, -MOST)
    return (values.fill_null(-1) if values.has_nulls() else values).to_numpy().astype(np.int64)


def _seconds(fields: Fields) -> tuple[Numbers, NDArray[np.bool_]]:
    """Seconds since midnight, and whether the clock can show them."""
    seconds = np.zeros(fields.cells.height, np.int64)
    is_real = np.full(fields.cells.height, "hour" in fields)
    for role, limit, length in (("hour", 24, 3600), ("minute", 60, 60), ("second", 60, 1)):
        if role in fields:
            part = _part(fields, role)
            seconds += part * length
            is_real &= (part >= 0) & (part < limit)
    return seconds, is_real


def _readings(seconds: Numbers, is_real: NDArray[np.bool_]) -> pl.Series:
    readings = pl.Series("reading", seconds * _SECOND_US).cast(pl.Datetime("us"))
    return readings if is_real.all() else readings.set(pl.Series(~is_real), None)
