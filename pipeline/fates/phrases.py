"""Distances and dates as they read in a fish's evidence."""

from datetime import date
from functools import cache

from pipeline.wording import day_name


def km(distance: float, unit: str = " km") -> str:
    """A distance to 100 m, or to 10 m when it is short.

    >>> km(12.04), km(0.304), km(1.04), km(35, "")
    ('12 km', '0.3 km', '1.04 km', '35')
    """
    return f"{round(distance, 2 if abs(distance) < 2 else 1):g}{unit}"


def days(length: float) -> str:
    """A time in days, to a tenth.

    >>> days(1), days(6.54)
    ('1 day', '6.5 days')
    """
    number = f"{round(length, 1):g}"
    return f"{number} {'day' if number == '1' else 'days'}"


def times(number: int) -> str:
    """How often.

    >>> times(1), times(2), times(5)
    ('once', 'twice', '5 times')
    """
    return {1: "once", 2: "twice"}.get(number, f"{number:,} times")


@cache
def between(first: date, last: date) -> str:
    """A span of days.

    >>> between(date(2024, 7, 6), date(2024, 7, 27)), between(date(2024, 6, 29), date(2024, 7, 6))
    ('6 to 27 July', '29 June to 6 July')
    """
    if first == last:
        return day_name(last)
    if first.year != last.year:
        return f"{day_name(first)} {first.year} to {day_name(last)} {last.year}"
    return f"{first.day if first.month == last.month else day_name(first)} to {day_name(last)}"


def relative_to(height_km: float, landmark: str) -> str:
    """Where a place is beside a landmark. A fish that has only just passed it has no distance.

    >>> relative_to(-3.2, "T01"), relative_to(0.001, "T01"), relative_to(0, "its release")
    ('3.2 km below T01', 'just above T01', 'at its release')
    """
    if height_km == 0:
        return f"at {landmark}"
    distance = "just" if abs(height_km) < 0.01 else km(abs(height_km))
    return f"{distance} {'above' if height_km > 0 else 'below'} {landmark}"


def lowered(sentence: str) -> str:
    """A sentence of ours, made to follow another."""
    return sentence[:1].lower() + sentence[1:]
