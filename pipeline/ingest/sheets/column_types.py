"""What a column can hold, and how one of its cells is read.

Tell a sheet's decimal mark from its thousands mark, in cells such as 1,234.
"""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal

from pipeline.ingest.find_table import header_key
from pipeline.ingest.values import (
    Axis,
    DecimalMark,
    parse_degrees,
    parse_number,
    plain_form,
    reads_either_way,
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
_INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f\u200b\u200e\u200f\u2060\ufeff]")


class UnreadableError(ValueError):
    """A cell that does not hold what its column should."""

    def __init__(self, fault: str, remedy: str) -> None:
        super().__init__(fault, remedy)
        self.fault, self.remedy = fault, remedy


def tidy(cell: str) -> str:
    """A cell without invisible characters, and with single spaces and whole accented letters."""
    if not (cell.isascii() and cell.isprintable()):
        cell = unicodedata.normalize("NFC", _INVISIBLE.sub("", cell))
    return " ".join(cell.split())


def is_placeholder(cell: str) -> bool:
    """Whether it is one of the things that people type for "no value"."""
    return bool(_PLACEHOLDER.fullmatch(cell.replace("–", "-").replace("\u2014", "-")))


@dataclass(frozen=True)
class Words:
    """Text, kept as typed."""

    def read(self, cell: str) -> str:
        """The cell itself."""
        return cell


@dataclass(frozen=True)
class Age:
    """An age such as 1.3, which is a name and not a number."""

    def read(self, cell: str) -> str:
        """As typed, but for the decimal comma or exponent that a spreadsheet may have put in."""
        found = re.fullmatch(r"(\d)[.,](\d+)(?:e\+0+)?", plain_form(cell))
        return f"{found[1]}.{found[2]}" if found else cell


@dataclass(frozen=True)
class Choice:
    """One of a few values, each with the other words that mean it."""

    words: Mapping[str, str]
    is_open: bool = False
    """Whether any other text is kept as typed."""
    nothing: str = ""
    """Words that mean an empty cell."""

    def read(self, cell: str) -> object:
        """The value, whatever its case and punctuation."""
        key = header_key(cell)
        for value, others in self.words.items():
            if key == header_key(value) or key in others.split():
                return value
        if self.is_open:
            return cell
        if key in self.nothing.split():
            return None
        choices = listed(self.words, most=len(self.words), joiner="or")
        raise UnreadableError(
            f"is not {choices}", suggestion(cell, self.words) or "Use one of those."
        )


@dataclass(frozen=True)
class YesOrNo:
    """True or false."""

    def read(self, cell: str) -> bool:
        """The value, from any usual word for it."""
        key = re.sub(r"(\.0+|\.)$", "", plain_form(cell))
        if key in ("true", "t", "yes", "y", "1", "x", "vrai", "oui"):
            return True
        if key in ("false", "f", "no", "n", "0", "faux", "non"):
            return False
        raise UnreadableError("is not true or false", "Write true, false, yes or no.")


@dataclass(frozen=True)
class Number:
    """A number in a believable range, with or without its unit."""

    least: float
    most: float
    is_whole: bool = False
    unit: str = ""
    """A pattern for what may follow the number."""
    scales: Mapping[str, float] = field(default_factory=dict)
    """Column names that mean another unit, each with the factor that converts it."""

    def scale(self, heading: str) -> float:
        """The factor for the unit that a heading names, as in Fork length (cm).

        A bare "in" may be a word, so it counts only at the end and in brackets.
        """
        key = header_key(heading)
        for ending, name in _OTHER_UNITS.items():
            if name in self.scales and re.search(ending, heading.casefold()):
                key = name
        return self.scales.get(key, 1)

    def bare(self, cell: str) -> str:
        """The cell without its unit, and with any minus sign in front."""
        text = plain_form(cell)
        if self.unit and not text.isdigit():
            text = re.sub(rf" ?(?:{self.unit})\.?$", "", text)
        return f"-{text[:-1]}" if text.endswith("-") else text

    def read(self, cell: str, mark: DecimalMark = ".", scale: float = 1) -> float | int:
        """The value, taking `mark` as the decimal mark where the cell reads either way."""
        number = parse_number(self.bare(cell), mark)
        if number is None:
            raise UnreadableError("is not a number", "Type the number alone.")
        number = number if scale == 1 else round(number * scale, 6)
        if not self.least <= number <= self.most:
            bounds = f"{self.least:,.10g} and {self.most:,.10g}"
            raise UnreadableError(f"is not between {bounds}", "Check the number and its unit.")
        if self.is_whole and not number.is_integer():
            raise UnreadableError("is not a whole number", "Correct it.")
        return int(number) if self.is_whole else number


@dataclass(frozen=True)
class Degrees:
    """A latitude or a longitude. Its range is checked with its partner, to tell a swap."""

    axis: Axis

    def read(self, cell: str) -> float:
        """Decimal degrees."""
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
class When:
    """A date, perhaps with a time. A file's dates are all read together."""

    gives: Literal["day", "instant", "reading"]
    is_end: bool = False
    """Whether a bare date runs to the end of its day."""


Kind = Words | Age | Choice | YesOrNo | Number | Degrees | When


_MARKS: tuple[DecimalMark, ...] = (".", ",")


def marks_in_use(cells: Iterable[str]) -> set[DecimalMark]:
    """The decimal marks that some cell uses beyond doubt."""
    marks: set[DecimalMark] = set()
    for cell in map(plain_form, cells):
        last = max(_MARKS, key=cell.rfind)
        if cell.count(last) == 1 and not reads_either_way(cell) and parse_number(cell) is not None:
            marks.add(last)
    return marks


def settle_mark(
    cells: set[str], kind: Number, scale: float, in_use: set[DecimalMark], is_point_usual: bool
) -> DecimalMark | None:
    """A column's decimal mark, or None if both would give believable but different numbers.

    The point is usual in a comma-separated file and in a workbook.
    """
    doubtful = [cell for cell in cells if reads_either_way(kind.bare(cell))]
    # Beside a plain 12, "1.000" is no way to write 1.
    is_grouped = kind.is_whole and any(cell.isdigit() for cell in cells)
    if not doubtful:
        return "."
    if is_point_usual and "," not in in_use:
        return None if is_grouped and any(c.endswith(".000") for c in doubtful) else "."
    if len(in_use) == 1:
        return next(iter(in_use))
    believable = [mark for mark in _MARKS if all(_fits(c, kind, mark, scale) for c in doubtful)]
    if len(believable) < 2:
        return believable[0] if believable else "."
    if is_grouped:
        return "," if "." in min(doubtful) else "."
    return None


def _fits(cell: str, kind: Number, mark: DecimalMark, scale: float) -> bool:
    try:
        kind.read(cell, mark, scale)
    except UnreadableError:
        return False
    return True
