"""The colours, symbols and SVG elements that the charts and the map are drawn with.

The fates use Okabe and Ito's palette, which colour-blind readers can tell apart. Each fate also
has its own shape, for pages printed in grey. All text is escaped unless it is already Markup.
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
"""The colour for data that is not about one fate."""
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

FONT_SIZE = 12
_FONT = "Helvetica, Arial, 'Liberation Sans', sans-serif"
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")

Attribute = str | float | None

_LINE_HEIGHT = 18


class LegendKey(NamedTuple):
    """One entry of a legend: a label with its colour and shape."""

    label: str
    colour: str
    shape: str = SQUARE


FATE_KEYS = {
    "mainstem": LegendKey("Mainstem", "#0072b2", SQUARE),
    "tributary": LegendKey("Tributary", "#009e73", CIRCLE),
    "harvested": LegendKey("Harvested", "#d55e00", DIAMOND),
    "suspected_harvest": LegendKey("Suspected harvest", "#e69f00", _PLUS),
    "dead": LegendKey("Dead or tag shed", "#000000", _CROSS),
    "dropped_out": LegendKey("Dropped out", "#cc79a7", _WEDGE),
    "unknown": LegendKey("Unknown", "#999999", _HEXAGON),
}


def tag(name: str, /, *children: str, **attributes: Attribute) -> Markup:
    """Make one SVG element. An underscore in an attribute's name becomes a hyphen.

    >>> str(tag("text", "a<b", x=1.234, text_anchor="end", fill=None))
    '<text x="1.23" text-anchor="end">a&lt;b</text>'
    """
    given = "".join(
        f" {key.replace('_', '-')}="
        f'"{_escape(value) if isinstance(value, str) else round(value, 2)}"'
        for key, value in attributes.items()
        if value is not None
    )
    inside = "".join(child if isinstance(child, Markup) else _escape(child) for child in children)
    return Markup(f"<{name}{given}>{inside}</{name}>")


def text(content: str, x: float, y: float, anchor: str = "start", **style: Attribute) -> Markup:
    """Make a text element that is centred vertically on `y`."""
    return tag("text", content, x=x, y=y + 0.35 * FONT_SIZE, text_anchor=anchor, **style)


def polyline(points: list[tuple[float, float]]) -> str:
    """Write the path commands for a line through the points."""
    return "M" + "L".join(f"{x:.1f} {y:.1f}" for x, y in points)


def svg_document(width: float, height: float, title: str, *children: Markup) -> Markup:
    """Make a complete figure. It needs no style sheet, so it can be saved as a file of its own."""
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


def text_width(content: str) -> float:
    """Estimate the width of text in pixels, erring on the wide side."""
    return FONT_SIZE * sum(map(_letter_width, content))


def shorten(content: str, width: float) -> str:
    """Fit text to a width by cutting its middle, because similar names differ at their ends."""
    if text_width(content) <= width:
        return content
    cuts = (
        f"{content[:kept]}…{content[-kept:]}" for kept in range(min(len(content) // 2, 40), 0, -1)
    )
    return next((cut for cut in cuts if text_width(cut) <= width), "…")


def _letter_width(letter: str) -> float:
    if letter in " .,:;'()ijlftr":
        return 0.31
    if letter in "mwMW%" or east_asian_width(letter) in "WF":
        return 0.95
    return 0.7 if letter.isupper() else 0.57


def _escape(content: str) -> str:
    """Escape markup, and replace the characters that XML cannot hold."""
    return escape(_NOT_IN_XML.sub("\ufffd", content))


def symbol(
    key: LegendKey, x: float, y: float, *tooltip: Markup, size: float = 1, **attributes: Attribute
) -> Markup:
    """Draw a legend key's shape, centred on a point."""
    place = f"translate({x:.1f} {y:.1f}) scale({size:.2f})"
    edge: dict[str, Attribute] = {"stroke": "#fff", "stroke_width": 0.8 / size}
    return tag(
        "path",
        *tooltip,
        d=f"M0 0{key.shape}",
        transform=place,
        fill=key.colour,
        **edge,
        **attributes,
    )


def legend(keys: Iterable[LegendKey], left: float, right: float) -> tuple[list[Markup], float]:
    """Draw a legend across the top of a figure. Return its elements and its height."""
    drawn, x, y = [], left, _LINE_HEIGHT / 2
    for key in keys:
        label = shorten(key.label, right - left - 16)
        width = 16 + text_width(label)
        if x + width > right and x > left:
            x, y = left, y + _LINE_HEIGHT
        drawn += [symbol(key, x + 6, y, size=1.2), text(label, x + 16, y)]
        x += width + 14
    return drawn, (y + _LINE_HEIGHT / 2 if drawn else 0)
