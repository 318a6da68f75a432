"""Numbers, frequencies and coordinates as people type them.

Each has a function for one cell, which gives None for what it cannot read, and one for a whole
column, which leaves to Python only the distinct values that polars cannot read at once.
"""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable
from functools import lru_cache, partial
from typing import Literal

import polars as pl

DecimalMark = Literal[".", ","]
Axis = Literal["latitude", "longitude"]

SHORT_FORMS = 10_000
"""A frequency below this is the last four digits of its kilohertz, or a channel number."""

_LOWEST_KHZ, _HIGHEST_KHZ = 20_000, 999_999
_MINUS_SIGNS = str.maketrans(dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-"))
_PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d{1,3})?", re.ASCII)
_GROUPED = re.compile(
    r"([+-]?[1-9]\d{0,2}([., '’])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?", re.ASCII
)
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_TAG = re.compile(r"(.*\d(?: ?[mk]hz)?) ?(?:[-/:_(]| code| ) ?(\d{1,6})\)?", re.ASCII)
_PART = r"(\d{1,3}(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([nsew+-]?) ?{_PART}(?:(?: ?(?:[°˚o*d:-]|deg) ?| ){_PART}"
    rf"(?:(?: ?['′’m:-] ?| ){_PART})?)?[ °˚o'′’\"”]*([nsew]?)",
    re.ASCII,
)


def plain_form(text: str) -> str:
    """A cell in lower case, with ordinary digits, spaces and minus signs."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.replace("˚", "°")).translate(_MINUS_SIGNS)
    return " ".join(text.lower().split())


def reads_either_way(text: str) -> bool:
    """Whether the mark could be a decimal or a thousands mark, as in 1,234."""
    return bool(_EITHER_WAY.fullmatch(text))


def parse_number(text: str, decimal_mark: DecimalMark = ".") -> float | None:
    """A finite number. The decimal mark matters only for one that reads either way.

    >>> parse_number("12,5"), parse_number("1 234,5"), parse_number("1,234"), parse_number("inf")
    (12.5, 1234.5, 1234.0, None)
    """
    text = plain_form(text)
    if _PLAIN.fullmatch(text) and (decimal_mark in text or not reads_either_way(text)):
        number = float(text.replace(",", "."))
    elif grouped := _GROUPED.fullmatch(text):
        number = float(f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}")
    else:
        return None
    return number if math.isfinite(number) else None


@lru_cache(maxsize=1024)
def parse_frequency(text: str) -> int | None:
    """Kilohertz from MHz, kHz or Hz. A whole number of up to four digits stays as it is.

    >>> [parse_frequency(f) for f in ("150.12", "150,120", "150120", "0120", "150 MHz")]
    [150120, 150120, 150120, 120, 150000]
    """
    text = plain_form(text)
    digits = re.sub(r" ?[mk]?hz$", "", text)
    number = parse_number(digits, "," if "," in digits else ".")
    if number is None or number < 0:
        return None
    is_whole = number.is_integer() and not re.search(r"[.,]000$", digits)
    if number < 1000 and (text.endswith("mhz") or not is_whole):
        number *= 1000
    elif number >= _LOWEST_KHZ * 1000:
        number /= 1000
    khz = round(number)
    if khz < SHORT_FORMS:
        return khz if abs(number - khz) < 1e-6 else None
    # Tags come in steps of 0.5 kHz at the finest, so further digits are something else: a code?
    is_on_a_step = abs(number * 2 - round(number * 2)) < 0.04
    return khz if _LOWEST_KHZ <= khz <= _HIGHEST_KHZ and is_on_a_step else None


def split_tag(text: str) -> tuple[str, int | None]:
    """The frequency, still as text, and the code of a tag typed in one cell.

    >>> split_tag("151.263-24"), split_tag("151.263")
    (('151.263', 24), ('151.263', None))
    """
    text = plain_form(text)
    found = None if parse_frequency(text) is not None else _TAG.fullmatch(text)
    return (found[1], int(found[2])) if found else (text, None)


def parse_tags(texts: Iterable[str]) -> list[tuple[int, int | None]]:
    """The frequency and code of each tag that can be read.

    >>> parse_tags(["151.99-75", "1990-75", "164.053", "tower"])
    [(151990, 75), (1990, 75), (164053, None)]
    """
    tags = ((parse_frequency(frequency), code) for frequency, code in map(split_tag, texts))
    return [(khz, code) for khz, code in tags if khz is not None]


def format_tag(frequency_khz: int, code: int | None) -> str:
    """A tag as people write it.

    >>> format_tag(150320, 12), format_tag(5, 240), format_tag(164053, None)
    ('150.320-12', '5-240', '164.053')
    """
    frequency = str(frequency_khz) if frequency_khz < SHORT_FORMS else f"{frequency_khz / 1000:.3f}"
    return frequency if code is None else f"{frequency}-{code}"


def parse_degrees(text: str, axis: Axis) -> float | None:
    """Decimal degrees, from those or from degrees, minutes and seconds. The range is not checked.

    >>> parse_degrees("161° 31.5' W", "longitude"), parse_degrees("60,25", "latitude")
    (-161.525, 60.25)
    """
    text = plain_form(text)
    if _PLAIN.fullmatch(text):
        return parse_number(text.replace(",", "."))
    found = _ANGLE.fullmatch(text)
    if not found:
        return None
    before, *typed, after = found.groups()
    parts = [float(part.replace(",", ".")) for part in typed if part]
    positive, negative = "ns" if axis == "latitude" else "ew"
    signs = {before, after} - {""}
    is_signed_one_way = signs <= {"+", positive} or signs <= {"-", negative}
    if not is_signed_one_way or any(p >= 60 for p in parts[1:]) or any(p % 1 for p in parts[:-1]):
        return None
    degrees = round(sum(part / 60.0**place for place, part in enumerate(parts)), 9)
    return -degrees if signs & {"-", negative} else degrees


def parse_numbers(cells: pl.Series, decimal_mark: DecimalMark = ".") -> pl.Series:
    """A column of numbers; null where a cell is empty or unreadable."""
    if decimal_mark == ".":
        quick = _finite(cells)
    else:
        quick = _finite(cells.str.replace_many([".", ","], ["?", "."]))
    return _fill_the_rest(quick, cells, partial(parse_number, decimal_mark=decimal_mark))


def parse_frequencies(cells: pl.Series) -> pl.Series:
    """A column of frequencies, as `parse_frequency` reads them."""
    return map_distinct(cells, parse_frequency, pl.Int32())


def parse_coordinates(cells: pl.Series, axis: Axis) -> pl.Series:
    """A column of latitudes or longitudes, as `parse_degrees` reads them."""
    quick = _finite(cells.str.replace(",", ".", literal=True))
    return _fill_the_rest(quick, cells, partial(parse_degrees, axis=axis))


def map_distinct(cells: pl.Series, parse: Callable[[str], object], dtype: pl.DataType) -> pl.Series:
    """Apply a one-cell parser to a column, once for each distinct value."""
    distinct = cells.drop_nulls().unique()
    if distinct.is_empty():
        return pl.Series(cells.name, dtype=dtype).extend_constant(None, len(cells))
    parsed = pl.Series([parse(text) for text in distinct], dtype=dtype)
    return cells.replace_strict(distinct, parsed, default=None, return_dtype=dtype)


def _finite(cells: pl.Series) -> pl.Series:
    numbers = cells.cast(pl.Float64, strict=False)
    return numbers.set(~numbers.is_finite().fill_null(True), None)


def _fill_the_rest(
    quick: pl.Series, cells: pl.Series, parse: Callable[[str], float | None]
) -> pl.Series:
    if quick.null_count() == cells.null_count():
        return quick
    return quick.fill_null(map_distinct(cells.set(quick.is_not_null(), None), parse, pl.Float64()))
