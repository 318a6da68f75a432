"""Calendar days in their many spellings, and the order of day and month in a file."""

import re
from collections.abc import Mapping
from datetime import date

from pipeline.ingest.values import plain_form
from schemas.settings.study import DateOrder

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
