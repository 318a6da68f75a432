"""Symbols, and the legend that names them."""

from collections.abc import Iterable

from markupsafe import Markup

from pipeline.report.charts.palette import Key
from pipeline.report.charts.svg import Attribute, shortened, tag, text, text_width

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
