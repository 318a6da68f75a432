"""SVG elements. Any text that is not already markup is escaped."""

import re
from html import escape
from unicodedata import east_asian_width

from markupsafe import Markup

from pipeline.report.charts.palette import INK

FONT_SIZE = 12
_FONT = "Helvetica, Arial, 'Liberation Sans', sans-serif"
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")

Attribute = str | float | None


def tag(name: str, /, *children: str, **attributes: Attribute) -> Markup:
    """One element. An underscore in an attribute's name stands for a hyphen.

    >>> str(tag("text", "a<b", x=1.234, text_anchor="end", fill=None))
    '<text x="1.23" text-anchor="end">a&lt;b</text>'
    """
    given = "".join(
        f' {key.replace("_", "-")}="{_safe(value) if isinstance(value, str) else round(value, 2)}"'
        for key, value in attributes.items()
        if value is not None
    )
    inside = "".join(child if isinstance(child, Markup) else _safe(child) for child in children)
    return Markup(f"<{name}{given}>{inside}</{name}>")


def text(words: str, x: float, y: float, anchor: str = "start", **look: Attribute) -> Markup:
    """Text whose middle is at the height `y`."""
    return tag("text", words, x=x, y=y + 0.35 * FONT_SIZE, text_anchor=anchor, **look)


def polyline(points: list[tuple[float, float]]) -> str:
    """A path's commands."""
    return "M" + "L".join(f"{x:.1f} {y:.1f}" for x, y in points)


def picture(width: float, height: float, title: str, *children: Markup) -> Markup:
    """A whole figure, which needs no style sheet and so can be saved as it is."""
    return tag(
        "svg",
        tag("rect", width=width, height=height, fill="#fff"),
        *children,
        xmlns="http://www.w3.org/2000/svg",
        viewBox=f"0 0 {width:.0f} {height:.0f}",
        width=round(width),
        height=round(height),
        role="img",
        aria_label=title,
        font_family=_FONT,
        font_size=FONT_SIZE,
        fill=INK,
    )


def text_width(words: str) -> float:
    """About how wide text is set, a little on the generous side."""
    return FONT_SIZE * sum(map(_letter_width, words))


def shortened(words: str, width: float) -> str:
    """Text that fits a width. The middle goes, because like names differ at their ends."""
    if text_width(words) <= width:
        return words
    cuts = (f"{words[:kept]}…{words[-kept:]}" for kept in range(min(len(words) // 2, 40), 0, -1))
    return next((cut for cut in cuts if text_width(cut) <= width), "…")


def _letter_width(letter: str) -> float:
    if letter in " .,:;'()ijlftr":
        return 0.31
    if letter in "mwMW%" or east_asian_width(letter) in "WF":
        return 0.95
    return 0.7 if letter.isupper() else 0.57


def _safe(words: str) -> str:
    return escape(_NOT_IN_XML.sub("\ufffd", words))
