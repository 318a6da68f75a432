"""Read numbers, frequencies and coordinates as people type them.

Each has a function for one cell, which returns None if the cell is unreadable, and one for a whole
column. The column functions call Python only for distinct values that polars cannot read.
"""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable
from functools import lru_cache, partial
from typing import Literal

import polars as pl

DecimalMark = Literal[".", ","]
CoordinateAxis = Literal["latitude", "longitude"]

SHORT_KHZ_LIMIT = 10_000
"""A frequency below this is the last four digits of its kilohertz, or a channel number."""

_MIN_KHZ, _MAX_KHZ = 20_000, 999_999
_MINUS_SIGNS = str.maketrans(dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-"))
_PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d{1,3})?", re.ASCII)
_GROUPED = re.compile(
    r"([+-]?[1-9]\d{0,2}([., '’])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?", re.ASCII
)
_AMBIGUOUS_NUMBER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_TAG = re.compile(r"(.*\d(?: ?[mk]hz)?) ?(?:[-/:_(]| code| ) ?(\d{1,6})\)?", re.ASCII)
_PART = r"(\d{1,3}(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([nsew+-]?) ?{_PART}(?:(?: ?(?:[°˚o*d:-]|deg) ?| ){_PART}"
    rf"(?:(?: ?['′’m:-] ?| ){_PART})?)?[ °˚o'′’\"”]*([nsew]?)",
    re.ASCII,
)


def normalize_text(text: str) -> str:
    """Convert text to lower case, with ordinary digits, spaces and minus signs."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.replace("˚", "°")).translate(_MINUS_SIGNS)
    return " ".join(text.lower().split())


def is_ambiguous_number(text: str) -> bool:
    """Return whether the mark could be a decimal or a thousands mark, as in 1,234."""
    return bool(_AMBIGUOUS_NUMBER.fullmatch(text))


def parse_number(text: str, decimal_mark: DecimalMark = ".") -> float | None:
    """Read a finite number. `decimal_mark` is used only if the text is ambiguous.

    >>> parse_number("12,5"), parse_number("1 234,5"), parse_number("1,234"), parse_number("inf")
    (12.5, 1234.5, 1234.0, None)
    """
    text = normalize_text(text)
    if _PLAIN.fullmatch(text) and (decimal_mark in text or not is_ambiguous_number(text)):
        number = float(text.replace(",", "."))
    elif group_rows := _GROUPED.fullmatch(text):
        number = float(f"{group_rows[1].replace(group_rows[2], '')}.{group_rows[3] or 0}")
    else:
        return None
    return number if math.isfinite(number) else None


@lru_cache(maxsize=1024)
def parse_frequency(text: str) -> int | None:
    """Read MHz, kHz or Hz as kilohertz. A whole number of up to four digits is kept as it is.

    >>> [parse_frequency(f) for f in ("150.12", "150,120", "150120", "0120", "150 MHz")]
    [150120, 150120, 150120, 120, 150000]
    """
    text = normalize_text(text)
    digits = re.sub(r" ?[mk]?hz$", "", text)
    number = parse_number(digits, "," if "," in digits else ".")
    if number is None or number < 0:
        return None
    is_whole = number.is_integer() and not re.search(r"[.,]000$", digits)
    if number < 1000 and (text.endswith("mhz") or not is_whole):
        number *= 1000
    elif number >= _MIN_KHZ * 1000:
        number /= 1000
    khz = round(number)
    if khz < SHORT_KHZ_LIMIT:
        return khz if abs(number - khz) < 1e-6 else None
    # Tags come in steps of 0.5 kHz at the finest, so further digits are probably a code.
    is_on_a_step = abs(number * 2 - round(number * 2)) < 0.04
    return khz if _MIN_KHZ <= khz <= _MAX_KHZ and is_on_a_step else None


def split_tag(text: str) -> tuple[str, int | None]:
    """Split a tag typed in one cell into its frequency, still as text, and its code.

    >>> split_tag("151.263-24"), split_tag("151.263")
    (('151.263', 24), ('151.263', None))
    """
    text = normalize_text(text)
    found = None if parse_frequency(text) is not None else _TAG.fullmatch(text)
    return (found[1], int(found[2])) if found else (text, None)


def parse_tags(texts: Iterable[str]) -> list[tuple[int, int | None]]:
    """Read the frequency and code of each tag, skipping those that are unreadable.

    >>> parse_tags(["151.99-75", "1990-75", "164.053", "tower"])
    [(151990, 75), (1990, 75), (164053, None)]
    """
    tags = ((parse_frequency(frequency), code) for frequency, code in map(split_tag, texts))
    return [(khz, code) for khz, code in tags if khz is not None]


def format_tag(frequency_khz: int, code: int | None) -> str:
    """Format a tag's frequency and code as people write them.

    >>> format_tag(150320, 12), format_tag(5, 240), format_tag(164053, None)
    ('150.320-12', '5-240', '164.053')
    """
    frequency = (
        str(frequency_khz) if frequency_khz < SHORT_KHZ_LIMIT else f"{frequency_khz / 1000:.3f}"
    )
    return frequency if code is None else f"{frequency}-{code}"


def parse_degrees(text: str, axis: CoordinateAxis) -> float | None:
    """Read decimal degrees, or degrees, minutes and seconds. The range is not checked.

    >>> parse_degrees("161° 31.5' W", "longitude"), parse_degrees("60,25", "latitude")
    (-161.525, 60.25)
    """
    text = normalize_text(text)
    if _PLAIN.fullmatch(text):
        return parse_number(text.replace(",", "."))
    found = _ANGLE.fullmatch(text)
    if not found:
        return None
    before, *typed, after = found.groups()
    parts = [float(part.replace(",", ".")) for part in typed if part]
    positive, negative = "ns" if axis == "latitude" else "ew"
    signs = {before, after} - {""}
    signs_agree = signs <= {"+", positive} or signs <= {"-", negative}
    if not signs_agree or any(p >= 60 for p in parts[1:]) or any(p % 1 for p in parts[:-1]):
        return None
    degrees = round(sum(part / 60.0**place for place, part in enumerate(parts)), 9)
    return -degrees if signs & {"-", negative} else degrees


def parse_numbers(cells: pl.Series, decimal_mark: DecimalMark = ".") -> pl.Series:
    """Read a column of numbers, with null for empty or unreadable cells."""
    if decimal_mark == ".":
        parsed = _cast_to_finite(cells)
    else:
        parsed = _cast_to_finite(cells.str.replace_many([".", ","], ["?", "."]))
    return _parse_remaining(parsed, cells, partial(parse_number, decimal_mark=decimal_mark))


def parse_frequencies(cells: pl.Series) -> pl.Series:
    """Read a column of frequencies by the rules of `parse_frequency`."""
    return map_distinct(cells, parse_frequency, pl.Int32())


def parse_coordinates(cells: pl.Series, axis: CoordinateAxis) -> pl.Series:
    """Read a column of latitudes or longitudes by the rules of `parse_degrees`."""
    parsed = _cast_to_finite(cells.str.replace(",", ".", literal=True))
    return _parse_remaining(parsed, cells, partial(parse_degrees, axis=axis))


def map_distinct(cells: pl.Series, parse: Callable[[str], object], dtype: pl.DataType) -> pl.Series:
    """Apply a one-cell parser to a column, once for each distinct value."""
    distinct = cells.drop_nulls().unique()
    if distinct.is_empty():
        return pl.Series(cells.name, dtype=dtype).extend_constant(None, len(cells))
    parsed = pl.Series([parse(text) for text in distinct], dtype=dtype)
    return cells.replace_strict(distinct, parsed, default=None, return_dtype=dtype)


def _cast_to_finite(cells: pl.Series) -> pl.Series:
    numbers = cells.cast(pl.Float64, strict=False)
    return numbers.set(~numbers.is_finite().fill_null(True), None)


def _parse_remaining(
    parsed: pl.Series, cells: pl.Series, parse: Callable[[str], float | None]
) -> pl.Series:
    """Use `parse` for the cells that polars could not read."""
    if parsed.null_count() == cells.null_count():
        return parsed
    return parsed.fill_null(
        map_distinct(cells.set(parsed.is_not_null(), None), parse, pl.Float64())
    )
