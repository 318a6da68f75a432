"""SVG elements. Any text that is not already markup is escaped.

The report's colours. The fates' are Okabe and Ito's, which colour-blind readers can tell apart.

Each fate has a shape as well, for a page printed in grey.

Symbols, and the legend that names them.
"""

import re
from collections.abc import Iterable
from html import escape
from typing import NamedTuple
from unicodedata import east_asian_width

from markupsafe import Markup

INK = "#1d2830"
MUTED = "#5b6873"
GRID = "#e3e7ea"
SLATE = "#3f5668"
"""For data that is not about one fate."""
PALE = "#b4c1cb"
ALERT = "#882255"
WATER = "#a3c4d9"

# Paths relative to their centre, about 9 units across.
CIRCLE = "m-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0z"
SQUARE = "m-3.6-3.6h7.2v7.2h-7.2z"
TRIANGLE = "m0-5.4l5 8.8h-10z"
HOUSE = "m0-5.5l4.5 4v6h-9v-6z"
DIAMOND = "m0-5l5 5l-5 5l-5-5z"
_WEDGE = "m0 5.4l5-8.8h-10z"
_CROSS = "m0-2l3-3l2 2l-3 3l3 3l-2 2l-3-3l-3 3l-2-2l3-3l-3-3l2-2z"
_PLUS = "m-1.7-5h3.4v3.3h3.3v3.4h-3.3v3.3h-3.4v-3.3h-3.3v-3.4h3.3z"
_HEXAGON = "m-4.5 0l2.25-3.9h4.5l2.25 3.9l-2.25 3.9h-4.5z"


class Key(NamedTuple):
    """A symbol and what it stands for."""

    label: str
    colour: str
    shape: str = SQUARE


FATE_KEYS = {
    "mainstem": Key("Mainstem", "#0072b2", SQUARE),
    "tributary": Key("Tributary", "#009e73", CIRCLE),
    "harvested": Key("Harvested", "#d55e00", DIAMOND),
    "suspected_harvest": Key("Suspected harvest", "#e69f00", _PLUS),
    "dead": Key("Dead or tag shed", "#000000", _CROSS),
    "dropped_out": Key("Dropped out", "#cc79a7", _WEDGE),
    "unknown": Key("Unknown", "#999999", _HEXAGON),
}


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


_LINE_HEIGHT = 18


def symbol(
    key: Key, x: float, y: float, *tip: Markup, size: float = 1, **more: Attribute
) -> Markup:
    """A key's shape, centred on a point."""
    place = f"translate({x:.1f} {y:.1f}) scale({size:.2f})"
    edge: dict[str, Attribute] = {"stroke": "#fff", "stroke_width": 0.8 / size}
    return tag("path", *tip, d=f"M0 0{key.shape}", transform=place, fill=key.colour, **edge, **more)


def legend(keys: Iterable[Key], left: float, right: float) -> tuple[list[Markup], float]:
    """Keys in lines across the top of a figure, and the height that they take."""
    drawn, x, y = [], left, _LINE_HEIGHT / 2
    for key in keys:
        label = shortened(key.label, right - left - 16)
        width = 16 + text_width(label)
        if x + width > right and x > left:
            x, y = left, y + _LINE_HEIGHT
        drawn += [symbol(key, x + 6, y, size=1.2), text(label, x + 16, y)]
        x += width + 14
    return drawn, (y + _LINE_HEIGHT / 2 if drawn else 0)
