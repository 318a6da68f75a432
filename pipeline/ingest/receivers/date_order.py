"""Whether a receiver file writes the day or the month first, where its dates allow both."""

import re
from datetime import date

import polars as pl

from pipeline.ingest.days import parse_day, possible_orders
from pipeline.ingest.receivers.reading import Reading
from schemas.problems import Problem, warning
from schemas.settings.study import DateOrder

_OPEN_DATE = re.compile(r"\d{1,2}[-/.]\d{1,2}[-/.]\d{2,4}\b", re.ASCII)
_US_DATE = re.compile(r"[1-9]\d?/[1-9]\d?/\d{4}", re.ASCII)
_DAYS_THAT_SHOW_A_PATTERN = 3


def choose_order(
    dates: pl.Series, is_month_first: bool, name: str, reading: Reading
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
