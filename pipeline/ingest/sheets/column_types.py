"""Define the types of column in a field sheet, and how a cell of each type is read.

This module also decides whether the comma in a cell such as 1,234 is a decimal mark or a thousands
mark.
"""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal

from pipeline.ingest.find_table import header_key
from pipeline.ingest.values import (
    CoordinateAxis,
    DecimalMark,
    is_ambiguous_number,
    normalize_text,
    parse_degrees,
    parse_number,
)
from pipeline.wording import listed, suggestion

_PLACEHOLDER = re.compile(
    r"n[/.]?a\.?|nan|null|none|n/?d|unk|unkn|unknown|unread|missing|no data|-+|\?+|\.",
    re.IGNORECASE,
)
_OTHER_UNITS = {
    r"(cm|centimet(er|re)s?)\W*$": "lengthcm",
    r"(\(in\.?\)|_in|inch(es)?)\W*$": "lengthin",
    r"miles?\W*$": "rivermile",
}
_ESCAPED_FORMULA = re.compile(r"'+[=+\-@#\uff1d\uff0b\uff0d\uff20]")
"""Text that the report or a result table has put after an apostrophe."""
_INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f\u200b\u200e\u200f\u2060\ufeff]")

_DECIMAL_MARKS: tuple[DecimalMark, ...] = (".", ",")


class UnreadableError(ValueError):
    """A cell that is not valid for its column, with the reason and a remedy."""

    def __init__(self, reason: str, remedy: str) -> None:
        super().__init__(reason, remedy)
        self.reason, self.remedy = reason, remedy


def clean_cell(cell: str) -> str:
    """Remove invisible characters and extra spaces, and normalize accented letters."""
    if not (cell.isascii() and cell.isprintable()):
        cell = unicodedata.normalize("NFC", _INVISIBLE.sub("", cell))
    return " ".join(cell.split())


def is_placeholder(cell: str) -> bool:
    """Return whether a cell is a way of typing "no value", such as NA or a dash."""
    return bool(_PLACEHOLDER.fullmatch(cell.replace("–", "-").replace("\u2014", "-")))


@dataclass(frozen=True)
class FreeText:
    """Text that is kept as typed."""

    def read(self, cell: str) -> str:
        """Return the cell, without an apostrophe that only stops it from being a formula.

        >>> [FreeText().read(cell) for cell in ("'=1+1", "''=1+1", "'Tis")]
        ['=1+1', "'=1+1", "'Tis"]
        """
        return cell[1:] if _ESCAPED_FORMULA.match(cell) else cell


@dataclass(frozen=True)
class Age:
    """A salmon age such as 1.3, which is a label and not a number."""

    def read(self, cell: str) -> str:
        """Return the age as typed, undoing any decimal comma or exponent from a spreadsheet."""
        found = re.fullmatch(r"(\d)[.,](\d+)(?:e\+0+)?", normalize_text(cell))
        return f"{found[1]}.{found[2]}" if found else cell


@dataclass(frozen=True)
class Choice:
    """One of a few values. `words` maps each value to its synonyms, separated by spaces."""

    words: Mapping[str, str]
    allows_other: bool = False
    """Whether any other text is kept as typed."""
    empty_words: str = ""
    """Words that are read as an empty cell, separated by spaces."""

    def read(self, cell: str) -> object:
        """Return the value that the cell names, ignoring case and punctuation."""
        key = header_key(cell)
        for value, others in self.words.items():
            if key == header_key(value) or key in others.split():
                return value
        if self.allows_other:
            return cell
        if key in self.empty_words.split():
            return None
        choices = listed(self.words, most=len(self.words), joiner="or")
        raise UnreadableError(
            f"is not {choices}", suggestion(cell, self.words) or "Use one of those."
        )


@dataclass(frozen=True)
class YesOrNo:
    """True or false."""

    def read(self, cell: str) -> bool:
        """Read any of the usual English or French words for yes and no."""
        key = re.sub(r"(\.0+|\.)$", "", normalize_text(cell))
        if key in ("true", "t", "yes", "y", "1", "x", "vrai", "oui"):
            return True
        if key in ("false", "f", "no", "n", "0", "faux", "non"):
            return False
        raise UnreadableError("is not true or false", "Write true, false, yes or no.")


@dataclass(frozen=True)
class Number:
    """A number within a plausible range, typed with or without its unit."""

    minimum: float
    maximum: float
    is_integer: bool = False
    unit: str = ""
    """A regular expression for the unit that may follow the number."""
    scales: Mapping[str, float] = field(default_factory=dict)
    """Column names that mean another unit, each with the factor that converts it."""

    def scale(self, heading: str) -> float:
        """Return the conversion factor for the unit in a heading, as in "Fork length (cm)".

        "in" may be an ordinary word, so it means inches only as a final "(in)" or "_in".
        """
        key = header_key(heading)
        for ending, name in _OTHER_UNITS.items():
            if name in self.scales and re.search(ending, heading.casefold()):
                key = name
        return self.scales.get(key, 1)

    def strip_unit(self, cell: str) -> str:
        """Remove the cell's unit, and move a trailing minus sign to the front."""
        text = normalize_text(cell)
        if self.unit and not text.isdigit():
            text = re.sub(rf" ?(?:{self.unit})\.?$", "", text)
        return f"-{text[:-1]}" if text.endswith("-") else text

    def read(self, cell: str, mark: DecimalMark = ".", scale: float = 1) -> float | int:
        """Read the number and check its range. `mark` is used only if the cell is ambiguous."""
        number = parse_number(self.strip_unit(cell), mark)
        if number is None:
            raise UnreadableError("is not a number", "Type the number alone.")
        number = number if scale == 1 else round(number * scale, 6)
        if not self.minimum <= number <= self.maximum:
            bounds = f"{self.minimum:,.10g} and {self.maximum:,.10g}"
            raise UnreadableError(f"is not between {bounds}", "Check the number and its unit.")
        if self.is_integer and not number.is_integer():
            raise UnreadableError("is not a whole number", "Correct it.")
        return int(number) if self.is_integer else number


@dataclass(frozen=True)
class Degrees:
    """A latitude or longitude. The pair's ranges are checked later, so that a swap can be seen."""

    axis: CoordinateAxis

    def read(self, cell: str) -> float:
        """Read the cell as decimal degrees."""
        degrees = parse_degrees(cell, self.axis)
        if degrees is not None:
            return degrees
        if parse_degrees(cell, "longitude" if self.axis == "latitude" else "latitude") is not None:
            raise UnreadableError(
                f"is not a {self.axis}: latitude and longitude look swapped", "Swap them."
            )
        example = "60.8803 or 60 52.82 N" if self.axis == "latitude" else "-161.528 or 161 31.68 W"
        raise UnreadableError(f"is not a {self.axis}", f"Write it as {example}.")


@dataclass(frozen=True)
class DateOrTime:
    """A date with an optional time. It has no `read`, because a file's dates are read together."""

    gives: Literal["day", "instant", "reading"]
    is_end: bool = False
    """Whether a date with no time means the end of that day."""


ColumnType = FreeText | Age | Choice | YesOrNo | Number | Degrees | DateOrTime


def find_decimal_marks(cells: Iterable[str]) -> set[DecimalMark]:
    """Return the decimal marks that at least one cell uses unambiguously."""
    marks: set[DecimalMark] = set()
    for cell in map(normalize_text, cells):
        last = max(_DECIMAL_MARKS, key=cell.rfind)
        if (
            cell.count(last) == 1
            and not is_ambiguous_number(cell)
            and parse_number(cell) is not None
        ):
            marks.add(last)
    return marks


def choose_decimal_mark(
    cells: set[str], kind: Number, scale: float, marks_used: set[DecimalMark], is_point_usual: bool
) -> DecimalMark | None:
    """Choose a column's decimal mark, or return None if both give plausible numbers.

    `is_point_usual` is true for a comma-separated file or a workbook, where the decimal mark is a
    point unless the cells show otherwise.
    """
    ambiguous = [cell for cell in cells if is_ambiguous_number(kind.strip_unit(cell))]
    # In a column of integers such as 12, "1.000" is unlikely to mean 1.
    is_grouped = kind.is_integer and any(cell.isdigit() for cell in cells)
    if not ambiguous:
        return "."
    if is_point_usual and "," not in marks_used:
        return None if is_grouped and any(c.endswith(".000") for c in ambiguous) else "."
    if len(marks_used) == 1:
        return next(iter(marks_used))
    plausible = [
        mark
        for mark in _DECIMAL_MARKS
        if all(_is_readable(c, kind, mark, scale) for c in ambiguous)
    ]
    if len(plausible) < 2:
        return plausible[0] if plausible else "."
    if is_grouped:
        return "," if "." in min(ambiguous) else "."
    return None


def _is_readable(cell: str, kind: Number, mark: DecimalMark, scale: float) -> bool:
    try:
        kind.read(cell, mark, scale)
    except UnreadableError:
        return False
    return True
