"""Read dates and times in the many formats that people and spreadsheets write.

A date such as 3/6/24 is ambiguous, so the order of day and month is chosen once for a whole file,
from all of its dates. No time zone is applied here.
"""

import re
from collections.abc import Mapping
from datetime import date, datetime
from functools import partial

import polars as pl

from pipeline.ingest.values import map_distinct, normalize_text
from pipeline.wording import day_name, listed
from schemas.problems import InputError, Problem
from schemas.settings.study_settings import DateOrder

_ORDERS: tuple[DateOrder, ...] = ("mdy", "dmy", "ymd")
_MONTH_NAMES = (
    "january janvier",
    "february février",
    "march mars",
    "april avril",
    "may mai",
    "june juin",
    "july juillet",
    "august août",
    "september septembre",
    "october octobre",
    "november novembre",
    "december décembre",
)
_FIRST_YEAR, _LAST_YEAR = 1900, 2199
_FIRST_SHORT_YEAR = 1970

_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_NUMERIC = re.compile(r"(\d{1,4}) ?[-/. ] ?(\d{1,2}) ?[-/. ] ?(\d{1,4})\.?", re.ASCII)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)", re.ASCII)
_WORDS = re.compile(r"([0-9]{1,4})(?:st|nd|rd|th|er)?|([^\W\d_]+)")

_SECOND_US = 1_000_000
_DAY_SECONDS = 86_400
_EXCEL_EPOCH = datetime(1899, 12, 30)
_EXCEL_SERIAL_RANGE = (25_569, 73_050)  # 1970 to 2099

_DAY_AND_CLOCK = r"(?i)^(.*?)(?:[T\s,:_@]|\sat\s)+(\d{1,2}(?:[:h]\d\d.*|\s*[ap]\.?\s?m\.?))$"
_DAY_AND_DIGITS = r"^(\d+[-/.]\d+[-/.]\d+|\d{8})[ T](\d\d)(\d\d)(\d\d)?(Z?)$"
_CLOCK = (
    r"(?i)^(?<hour>[0-9]{1,2})(?:[:h]?(?<minute>[0-5][0-9])"
    r"(?::?(?<second>[0-5][0-9](?:[.,][0-9]+)?))?)?\s*(?:(?<half>[ap])\.?\s?m\.?)?\s*"
    r"(?<utc>z|utc|gmt)?\s*(?:(?<sign>[-+−])(?<hours>1[0-4]|0?[0-9])(?::?(?<minutes>[0-5][0-9]))?)?$"
)


def parse_times(
    cells: pl.Series, name: str, stated: DateOrder | None, clocks: pl.Series | None = None
) -> pl.DataFrame:
    """Read a column of dates, with or without times of day.

    Parameters
    ----------
    cells : pl.Series
        The dates, already trimmed. A cell may also hold a time, or be an Excel serial number.
    name : str
        The file's name, for error messages.
    stated : DateOrder | None
        The date_order in study.toml, if any.
    clocks : pl.Series | None
        The times of day, if they have a column of their own.

    Returns
    -------
    pl.DataFrame
        One row per cell, with `reading` (the clock time without a zone, null if unreadable),
        `has_time`, `offset_minutes` (null unless a UTC offset was typed) and `order` (the order of
        day and month in this file).

    Raises
    ------
    InputError
        If neither the dates nor `stated` show whether the day or the month comes first.
    """
    parts = _split_day_and_clock(cells)
    order = _choose_order(parts["day"], name, stated)
    if clocks is not None:
        parts = parts.with_columns(clock=clocks.fill_null(parts["clock"]))
    serial = pl.col("day").str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    days = map_distinct(parts["day"], partial(parse_day, order=order), pl.Date())
    parts = parts.hstack(_parse_clocks(parts["clock"])).with_columns(
        start=days.cast(pl.Datetime("us")),
        serial=pl.when(serial.is_between(*_EXCEL_SERIAL_RANGE)).then(serial)
        if days.has_nulls()
        else None,
    )
    serial, has_clock = pl.col("serial").cast(pl.Float64), pl.col("clock").is_not_null()
    seconds = (pl.when(has_clock).then(serial.floor()).otherwise(serial) * _DAY_SECONDS).round()
    start = pl.coalesce("start", pl.lit(_EXCEL_EPOCH) + _duration(seconds))
    return parts.select(
        reading=start + _duration(pl.when(has_clock).then("seconds").otherwise(0)),
        has_time=has_clock | (serial % 1 > 0).fill_null(False),
        offset_minutes="offset_minutes",
        order=pl.lit(order),
    )


def possible_orders(rows: Mapping[str, int], stated: DateOrder | None) -> tuple[DateOrder, ...]:
    """Return the orders of day, month and year that fit a file's dates.

    `rows` gives the number of rows with each date text. The `stated` order is accepted if it reads
    at least 90% as many ambiguous rows as the best order. Several orders are returned only if they
    disagree about some date.
    """
    candidates = {order: {text: parse_day(text, order) for text in rows} for order in _ORDERS}
    ambiguous = [text for text in rows if len({days[text] for days in candidates.values()}) > 1]
    if not ambiguous:
        return (stated or "mdy",)
    days = {
        order: {text: day for text in ambiguous if (day := candidates[order][text])}
        for order in _ORDERS
    }
    rows_read = {order: sum(rows[text] for text in days[order]) for order in _ORDERS}
    most_rows = max(rows_read.values())
    if stated and rows_read[stated] >= 0.9 * most_rows:
        return (stated,)
    orders = _fewest_years(
        {order: days[order] for order in _ORDERS if rows_read[order] == most_rows}
    )
    all_agree = all(days[order] == days[orders[0]] for order in orders)
    return orders[:1] if all_agree else orders


def parse_day(text: str, order: DateOrder) -> date | None:
    """Read one date, or return None. `order` is used only if the text is ambiguous.

    >>> {parse_day(d, "dmy") for d in ("2024-06-03", "3.6.24", "June 3rd, 2024", "03-Jun-24")}
    {datetime.date(2024, 6, 3)}
    """
    text = _WEEKDAY.sub("", normalize_text(text))
    found = _NUMERIC.fullmatch(text) or _COMPACT.fullmatch(text)
    if not found:
        return _parse_with_month_name(text)
    first, second, third = found.groups()
    if len(first) == 4 or (order == "ymd" and len(third) < 4):
        return _make_date(first, second, third)
    if order == "ymd":
        return None
    return _make_date(third, first, second) if order == "mdy" else _make_date(third, second, first)


def _fewest_years(days: dict[DateOrder, dict[str, date]]) -> tuple[DateOrder, ...]:
    """Return the orders that spread the dates over the fewest years.

    For example, 13/06/24, 14/06/24 and 15/06/24 are three days of one year, not the same day in
    three years.
    """
    years = {order: len({day.year for day in found.values()}) for order, found in days.items()}
    return tuple(order for order in days if years[order] == min(years.values()))


def _parse_with_month_name(text: str) -> date | None:
    """Read a date whose month is an English or French name, such as 3 June 2024."""
    words = _WORDS.findall(text)
    numbers = [number for number, _ in words if number]
    names = [name for _, name in words if name and name != "of"]
    if len(numbers) != 2 or len(names) != 1 or len(names[0]) < 3:
        return None
    months = [
        str(month)
        for month, spellings in enumerate(_MONTH_NAMES, start=1)
        if any(spelling.startswith(names[0]) for spelling in spellings.split())
    ]
    if len(months) != 1:
        return None
    day, year = numbers
    return _make_date(day, months[0], year) if len(day) == 4 else _make_date(year, months[0], day)


def _make_date(year: str, month: str, day: str) -> date | None:
    """Build a date, or return None if it is impossible. Two-digit years mean 1970 to 2069."""
    number = int(year)
    if len(year) == 2:
        number = _FIRST_SHORT_YEAR + (number - _FIRST_SHORT_YEAR) % 100
    try:
        return date(number, int(month), int(day)) if _FIRST_YEAR <= number <= _LAST_YEAR else None
    except ValueError:
        return None


def _duration(seconds: pl.Expr) -> pl.Expr:
    return (seconds * _SECOND_US).round().cast(pl.Int64).cast(pl.Duration("us"))


def _split_day_and_clock(cells: pl.Series) -> pl.DataFrame:
    """Split each cell into `day` and `clock` text.

    If every cell has the usual numeric format, it is simply cut at its space, which is much faster.
    """
    text = pl.col("text")
    table = cells.cast(pl.String).to_frame("text")
    is_usual = text.str.contains(r"^[0-9./-]+(?:[ T][0-9]{1,2}:[^T]*)?$")
    if table.select(is_usual.all()).item():
        halves = text.str.replace("T", " ", literal=True).str.splitn(" ", 2)
        return table.select(halves.struct.rename_fields(["day", "clock"])).unnest("text")
    normalized = text.str.normalize("NFKC").str.replace(_DAY_AND_DIGITS, "$1 $2:$3$4$5")
    halves = normalized.str.extract_groups(_DAY_AND_CLOCK)
    return table.select(day=halves.struct[0].fill_null(text), clock=halves.struct[1])


def _choose_order(days: pl.Series, name: str, stated: DateOrder | None) -> DateOrder:
    """Choose the file's order of day and month, or raise InputError if it is ambiguous."""
    rows = dict(days.drop_nulls().value_counts().iter_rows())
    orders = possible_orders(rows, stated)
    if len(orders) == 1:
        return orders[0]
    text = min(text for text in rows if len({parse_day(text, order) for order in orders}) > 1)
    candidates = [
        f'{day_name(day)} {day.year} ("{order}")'
        for order in orders
        if (day := parse_day(text, order))
    ]
    raise InputError(
        Problem(
            f'The date "{text}" could be {listed(candidates, joiner="or")}, '
            "and the file's other dates do not settle it.",
            "Set date_order at the top of study.toml, or write dates as 2024-06-03.",
            name,
        )
    )


def _parse_clocks(clocks: pl.Series) -> pl.DataFrame:
    """Read times of day as `seconds` since midnight and `offset_minutes` from UTC."""
    table = clocks.cast(pl.String).to_frame("clock")
    if not clocks.count():
        return pl.DataFrame(schema={"seconds": pl.Float64, "offset_minutes": pl.Int32}).clear(
            len(clocks)
        )
    clock = pl.col("clock")
    fraction = clock.str.extract(r"^(0[.,][0-9]+(?:[eE]-[0-9]+)?|[0-9.]+[eE]-[0-9]+)$")
    day_fraction = fraction.str.replace(",", ".").cast(pl.Float64, strict=False)
    distinct = (
        table.unique()
        .with_columns(parts=clock.str.extract_groups(_CLOCK))
        .unnest("parts")
        .select(
            clock,
            seconds=pl.when(day_fraction < 1)
            .then((day_fraction * _DAY_SECONDS).round())
            .otherwise(_seconds()),
            offset_minutes=_offset_minutes(),
        )
    )
    return table.join(distinct, on="clock", how="left", maintain_order="left").drop("clock")


def _seconds() -> pl.Expr:
    """Convert the parts of a time to seconds since midnight, allowing for a.m. and p.m."""
    hour, half = pl.col("hour").cast(pl.Int32), pl.col("half").str.to_lowercase()
    minute = pl.col("minute").cast(pl.Int32)
    second = pl.col("second").str.replace(",", ".").cast(pl.Float64)
    full_hour = (
        pl.when(half.is_null())
        # A lone 9 is unreadable: it could be 09:00, or 0009 without its zeros.
        .then(pl.when(minute.is_not_null() | (hour == 0)).then(hour))
        .when(hour <= 12)
        .then(hour % 12 + (half == "p").cast(pl.Int32) * 12)
        .when(half == "p")
        .then(hour)
    )
    seconds = full_hour * 3600 + minute.fill_null(0) * 60 + second.fill_null(0)
    return pl.when(seconds <= _DAY_SECONDS).then(seconds)


def _offset_minutes() -> pl.Expr:
    """Convert a typed UTC offset to minutes. "Z", "UTC" and "GMT" give 0."""
    size = pl.col("hours").cast(pl.Int32) * 60 + pl.col("minutes").cast(pl.Int32).fill_null(0)
    signed = pl.when(pl.col("sign") == "+").then(size).otherwise(-size)
    return pl.coalesce(signed, pl.when(pl.col("utc").is_not_null()).then(0)).cast(pl.Int32)
