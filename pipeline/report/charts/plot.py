"""A chart with two axes. Marks are given in the axes' own values."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise

from markupsafe import Markup

from pipeline.report.charts.axes import Axis
from pipeline.report.charts.legend import legend, symbol
from pipeline.report.charts.palette import CIRCLE, GRID, INK, MUTED, PALE, SLATE, Key
from pipeline.report.charts.svg import (
    Attribute,
    picture,
    polyline,
    shortened,
    tag,
    text,
    text_width,
)

NARROW, WIDE = 480, 1000
Box = tuple[float, float, float, float]
"""From x, to x, from y, to y."""


class Plot:
    """Lays out the margins from the labels, and gathers marks in the order drawn."""

    def __init__(
        self, x: Axis, y: Axis, keys: Sequence[Key] = (), width: int = NARROW, row_height: int = 21
    ) -> None:
        self._x, self._y, self._width = x, y, width
        self._labels = [shortened(label, 0.47 * NARROW) for _, label in y.ticks]
        widest = max(map(text_width, self._labels), default=0)
        self._left = max(widest + (30 if y.title else 10), 20)
        self._right = width - max([22, *(text_width(note) + 12 for note in y.notes)])
        self._marks, above = legend(keys, 0, width)
        self._top = above + (4 if y.is_rows else 10)
        self._bottom = self._top + (row_height * len(y.ticks) if y.is_rows else 190)
        self._draw_axes()

    def boxes(self, boxes: Iterable[Box], colour: str = SLATE, **look: Attribute) -> None:
        """Rectangles of one colour. None is too narrow to see."""
        outline = "".join(
            f"M{self._px(x0):.1f} {self._py(y0):.1f}V{self._py(y1):.1f}"
            f"h{max(self._px(x1) - self._px(x0), 0.8):.1f}V{self._py(y0):.1f}z"
            for x0, x1, y0, y1 in boxes
        )
        if outline:
            self._marks.append(tag("path", d=outline, fill=colour, **look))

    def bar(self, row: int, low: float, high: float, colour: str, half: float = 0.32) -> None:
        """A bar along a row."""
        if high > low:
            self.boxes([(low, high, row - half, row + half)], colour)

    def line(
        self, points: Iterable[tuple[float, float]], colour: str = SLATE, **look: Attribute
    ) -> None:
        """A line through points."""
        path = polyline([(self._px(x), self._py(y)) for x, y in points])
        look = {"stroke_width": 1.5, **look}
        self._marks.append(tag("path", d=path, fill="none", stroke=colour, **look))

    def whisker(self, row: int, low: float | None, high: float | None, colour: str = INK) -> None:
        """An interval along a row, if both its ends are known."""
        if low is not None and high is not None:
            self.line([(low, row), (high, row)], colour, stroke_width=1.2)

    def dot(self, x: float, y: float, colour: str = SLATE, shape: str = CIRCLE) -> None:
        """A point."""
        self._marks.append(symbol(Key("", colour, shape), self._px(x), self._py(y), size=1.05))

    def shades(self, cells: Iterable[tuple[int, int, float, int]]) -> None:
        """A grid of counts. Each cell is its column, its row, a share to shade by, and a count."""
        for column, row, share, count in cells:
            box = (column + 0.02, column + 0.98, row - 0.46, row + 0.46)
            self.boxes([box], fill_opacity=0.03 + 0.55 * share)
            self._marks.append(text(f"{count:,}", self._px(column + 0.5), self._py(row), "middle"))

    def svg(self, title: str) -> Markup:
        """The finished chart."""
        return picture(self._width, self._bottom + 42, title, *self._marks)

    def _px(self, x: float) -> float:
        share = (x - self._x.start) / (self._x.end - self._x.start)
        return self._left + share * (self._right - self._left)

    def _py(self, y: float) -> float:
        share = (y - self._y.start) / (self._y.end - self._y.start)
        return self._bottom - share * (self._bottom - self._top)

    def _legible(self) -> Sequence[tuple[float, str]]:
        """The x ticks to label: every second or third where long row names leave little room."""
        ticks = self._x.ticks
        if len(ticks) < 2:
            return ticks
        room = min(self._px(b) - self._px(a) for (a, _), (b, _) in pairwise(ticks))
        return ticks[:: math.ceil((max(text_width(label) for _, label in ticks) + 4) / room)]

    def _draw_axes(self) -> None:
        left, right, top, bottom = self._left, self._right, self._top, self._bottom
        x, y, marks = self._x, self._y, self._marks
        if x.is_columns:
            grid = ""
        elif y.is_rows:
            grid = "".join(f"M{self._px(at):.1f} {top}V{bottom}" for at, _ in x.ticks)
        else:
            grid = "".join(f"M{left:.1f} {self._py(at):.1f}H{right:.1f}" for at, _ in y.ticks)
        ticks = "".join(f"M{self._px(at):.1f} {bottom}v4" for at, _ in x.ticks)
        marks.append(tag("path", d=grid or None, stroke=GRID))
        marks.append(tag("path", d=f"M{left:.1f} {bottom}H{right:.1f}{ticks}", stroke=PALE))
        marks += [
            text(s, self._px(at), bottom + 13, "middle", fill=MUTED) for at, s in self._legible()
        ]
        marks.append(text(x.title, (left + right) / 2, bottom + 32, "middle"))
        for (at, _), label in zip(y.ticks, self._labels, strict=True):
            marks.append(
                text(label, left - 8, self._py(at), "end", fill=INK if y.is_rows else MUTED)
            )
        for row, note in enumerate(y.notes):
            marks.append(text(note, self._width - 1, self._py(row), "end", fill=MUTED))
        if y.title:
            turned = f"translate(8 {(top + bottom) / 2}) rotate(-90)"
            marks.append(text(y.title, 0, 0, "middle", transform=turned))
