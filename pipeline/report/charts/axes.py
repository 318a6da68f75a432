"""Axes with round ticks: numbers, days, or a row for each name."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime

_SECONDS_A_DAY = 86_400


@dataclass(frozen=True)
class Axis:
    """The values at its two ends, its ticks, and a title that gives the unit."""

    start: float
    end: float
    ticks: Sequence[tuple[float, str]]
    title: str = ""
    notes: Sequence[str] = ()
    """For rows: a remark at the far end of each."""
    is_rows: bool = False
    is_columns: bool = False
    """It is divided into cells, which need no grid lines."""


def round_step(rough: float) -> float:
    """The least of 1, 2, 5, 10, 20... that is no smaller.

    >>> round_step(3.2), round_step(20), round_step(0.07)
    (5, 20, 0.1)
    """
    power: float = 10 ** math.floor(math.log10(rough))
    return next(power * n for n in (1, 2, 5, 10) if power * n >= rough * (1 - 1e-9))


def numbers(
    values: Iterable[float | None], title: str, least_step: float = 0, most_steps: int = 6
) -> Axis:
    """An axis over all the values, from one round number to another.

    >>> [label for _, label in numbers([0, 1800, None], "Fish").ticks]
    ['0', '500', '1,000', '1,500', '2,000']
    """
    known = [value for value in values if value is not None and math.isfinite(value)] or [0]
    low, high = min(known), max(known)
    step = max(round_step((high - low or abs(high) or 1) / most_steps), least_step)
    first = math.floor(low / step + 1e-9)
    last = max(math.ceil(high / step - 1e-9), first + 1)
    decimals = max(0, -math.floor(math.log10(step)))
    ticks = [(n * step, f"{n * step:,.{decimals}f}") for n in range(first, last + 1)]
    return Axis(first * step, last * step, ticks, title)


def day_number(when: date) -> float:
    """Where a day starts on an axis of days, or where a local time falls."""
    if not isinstance(when, datetime):
        return when.toordinal()
    return when.toordinal() + (when.hour * 3600 + when.minute * 60) / _SECONDS_A_DAY


def days(dates: Iterable[date], title: str = "Date", most_ticks: int = 6) -> Axis:
    """An axis over whole days, with ticks on days, half months, months or years."""
    ordinals = [day.toordinal() for day in dates]
    first, last = date.fromordinal(min(ordinals)), date.fromordinal(max(ordinals))
    years = first.year if first.year == last.year else f"{first.year}–{last.year}"
    ticks = _day_ticks(first, last, most_ticks)
    form = "{0.day} {0:%b}" if (last - first).days < 365 else "{0:%b %Y}"
    labelled = [(float(day.toordinal()), form.format(day)) for day in ticks]
    return Axis(min(ordinals), max(ordinals) + 1, labelled, f"{title} ({years})")


def rows(names: Sequence[str], notes: Sequence[str] = ()) -> Axis:
    """A row for each name, numbered from 0 at the top."""
    return Axis(len(names) - 0.5, -0.5, list(enumerate(names)), notes=notes, is_rows=True)


def _day_ticks(first: date, last: date, most: int) -> list[date]:
    span = (last - first).days + 1
    for step in (1, 2, 4, 7):
        if span <= step * most:
            return [date.fromordinal(first.toordinal() + n) for n in range(0, span, step)]
    months = range(first.year * 12 + first.month - 1, last.year * 12 + last.month)
    halves = (date(m // 12, m % 12 + 1, day) for m in months for day in (1, 15))
    ticks = [day for day in halves if first <= day <= last]
    if len(ticks) > most:
        ticks = [day for day in ticks if day.day == 1]
    return ticks[:: math.ceil(len(ticks) / most)]
