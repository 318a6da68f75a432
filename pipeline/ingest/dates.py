"""Whole columns of dates and times, as clock readings.

Calendar days in their many spellings, and the order of day and month in a file.
"""

import re
from collections.abc import Mapping
from datetime import date, datetime
from functools import partial

import polars as pl

from pipeline.ingest.values import map_distinct, plain_form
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


def parse_day(text: str, order: DateOrder) -> date | None:
    """A day. The order matters only where the spelling leaves it open.

    >>> {parse_day(d, "dmy") for d in ("2024-06-03", "3.6.24", "June 3rd, 2024", "03-Jun-24")}
    {datetime.date(2024, 6, 3)}
    """
    text = _WEEKDAY.sub("", plain_form(text))
    found = _NUMERIC.fullmatch(text) or _COMPACT.fullmatch(text)
    if not found:
        return _named_day(text)
    first, second, third = found.groups()
    if len(first) == 4 or (order == "ymd" and len(third) < 4):
        return _day(first, second, third)
    if order == "ymd":
        return None
    return _day(third, first, second) if order == "mdy" else _day(third, second, first)


def possible_orders(rows: Mapping[str, int], stated: DateOrder | None) -> tuple[DateOrder, ...]:
    """The orders that a file's dates leave open, given the number of rows with each spelling.

    The stated order stands unless the file plainly contradicts it. More than one is given only
    if they would read some date differently.
    """
    readings = {order: {text: parse_day(text, order) for text in rows} for order in _ORDERS}
    open_texts = [text for text in rows if len({days[text] for days in readings.values()}) > 1]
    if not open_texts:
        return (stated or "mdy",)
    days = {
        order: {text: day for text in open_texts if (day := readings[order][text])}
        for order in _ORDERS
    }
    read = {order: sum(rows[text] for text in days[order]) for order in _ORDERS}
    most = max(read.values())
    if stated and read[stated] >= 0.9 * most:
        return (stated,)
    orders = _fewest_years({order: days[order] for order in _ORDERS if read[order] == most})
    is_settled = all(days[order] == days[orders[0]] for order in orders)
    return orders[:1] if is_settled else orders


def _fewest_years(days: dict[DateOrder, dict[str, date]]) -> tuple[DateOrder, ...]:
    """13/06/24, 14/06/24 and 15/06/24 are three days of one year, not one day of three years."""
    years = {order: len({day.year for day in found.values()}) for order, found in days.items()}
    return tuple(order for order in days if years[order] == min(years.values()))


def _named_day(text: str) -> date | None:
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
    return _day(day, months[0], year) if len(day) == 4 else _day(year, months[0], day)


def _day(year: str, month: str, day: str) -> date | None:
    number = int(year)
    if len(year) == 2:
        number = _FIRST_SHORT_YEAR + (number - _FIRST_SHORT_YEAR) % 100
    try:
        return date(number, int(month), int(day)) if _FIRST_YEAR <= number <= _LAST_YEAR else None
    except ValueError:
        return None


_SECOND_US = 1_000_000
_DAY_SECONDS = 86_400
_EXCEL_EPOCH = datetime(1899, 12, 30)
_SERIALS = (25_569, 73_050)  # 1970 to 2099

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
    """Read trimmed dates, with any time of day in the same cell or in `clocks`.

    Gives a row for each cell: `reading` (no zone; null if unreadable), `has_time`,
    `offset_minutes` (null unless typed) and `order`, that of day and month in this file.
    Raises InputError if neither the dates nor `stated` settle that order.
    """
    parts = _split(cells)
    order = _settle_order(parts["day"], name, stated)
    if clocks is not None:
        parts = parts.with_columns(clock=clocks.fill_null(parts["clock"]))
    serial = pl.col("day").str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    days = map_distinct(parts["day"], partial(parse_day, order=order), pl.Date())
    parts = parts.hstack(_parse_clocks(parts["clock"])).with_columns(
        start=days.cast(pl.Datetime("us")),
        serial=pl.when(serial.is_between(*_SERIALS)).then(serial) if days.has_nulls() else None,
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


def _duration(seconds: pl.Expr) -> pl.Expr:
    return (seconds * _SECOND_US).round().cast(pl.Int64).cast(pl.Duration("us"))


def _split(cells: pl.Series) -> pl.DataFrame:
    """Each cell's `day` and `clock`. Most are cut at their one space, which is far quicker."""
    text = pl.col("text")
    table = cells.cast(pl.String).to_frame("text")
    is_usual = text.str.contains(r"^[0-9./-]+(?:[ T][0-9]{1,2}:[^T]*)?$")
    if table.select(is_usual.all()).item():
        halves = text.str.replace("T", " ", literal=True).str.splitn(" ", 2)
        return table.select(halves.struct.rename_fields(["day", "clock"])).unnest("text")
    spelled = text.str.normalize("NFKC").str.replace(_DAY_AND_DIGITS, "$1 $2:$3$4$5")
    halves = spelled.str.extract_groups(_DAY_AND_CLOCK)
    return table.select(day=halves.struct[0].fill_null(text), clock=halves.struct[1])


def _settle_order(days: pl.Series, name: str, stated: DateOrder | None) -> DateOrder:
    rows = dict(days.drop_nulls().value_counts().iter_rows())
    orders = possible_orders(rows, stated)
    if len(orders) == 1:
        return orders[0]
    text = min(text for text in rows if len({parse_day(text, order) for order in orders}) > 1)
    readings = [
        f'{day_name(day)} {day.year} ("{order}")'
        for order in orders
        if (day := parse_day(text, order))
    ]
    raise InputError(
        Problem(
            f'The date "{text}" could be {listed(readings, joiner="or")}, '
            "and the file's other dates do not settle it.",
            "Set date_order at the top of study.toml, or write dates as 2024-06-03.",
            name,
        )
    )


def _parse_clocks(clocks: pl.Series) -> pl.DataFrame:
    """`seconds` into the day, and `offset_minutes`. Each distinct spelling is read once."""
    table = clocks.cast(pl.String).to_frame("clock")
    if not clocks.count():
        return pl.DataFrame(schema={"seconds": pl.Float64, "offset_minutes": pl.Int32}).clear(
            len(clocks)
        )
    clock = pl.col("clock")
    fraction = clock.str.extract(r"^(0[.,][0-9]+(?:[eE]-[0-9]+)?|[0-9.]+[eE]-[0-9]+)$")
    of_a_day = fraction.str.replace(",", ".").cast(pl.Float64, strict=False)
    distinct = (
        table.unique()
        .with_columns(parts=clock.str.extract_groups(_CLOCK))
        .unnest("parts")
        .select(
            clock,
            seconds=pl.when(of_a_day < 1)
            .then((of_a_day * _DAY_SECONDS).round())
            .otherwise(_seconds()),
            offset_minutes=_offset_minutes(),
        )
    )
    return table.join(distinct, on="clock", how="left", maintain_order="left").drop("clock")


def _seconds() -> pl.Expr:
    hour, half = pl.col("hour").cast(pl.Int32), pl.col("half").str.to_lowercase()
    minute = pl.col("minute").cast(pl.Int32)
    second = pl.col("second").str.replace(",", ".").cast(pl.Float64)
    full_hour = (
        pl.when(half.is_null())
        # A bare 9 could be nine o'clock or 0009 without its zeros.
        .then(pl.when(minute.is_not_null() | (hour == 0)).then(hour))
        .when(hour <= 12)
        .then(hour % 12 + (half == "p").cast(pl.Int32) * 12)
        .when(half == "p")
        .then(hour)
    )
    seconds = full_hour * 3600 + minute.fill_null(0) * 60 + second.fill_null(0)
    return pl.when(seconds <= _DAY_SECONDS).then(seconds)


def _offset_minutes() -> pl.Expr:
    size = pl.col("hours").cast(pl.Int32) * 60 + pl.col("minutes").cast(pl.Int32).fill_null(0)
    signed = pl.when(pl.col("sign") == "+").then(size).otherwise(-size)
    return pl.coalesce(signed, pl.when(pl.col("utc").is_not_null()).then(0)).cast(pl.Int32)
