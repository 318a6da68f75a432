"""Whole columns of dates and times, as clock readings."""

from datetime import datetime
from functools import partial

import polars as pl

from pipeline.ingest.days import parse_day, possible_orders
from pipeline.ingest.values import map_distinct
from pipeline.wording import day_name, listed
from schemas.problems import InputError, Problem
from schemas.settings.study import DateOrder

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
