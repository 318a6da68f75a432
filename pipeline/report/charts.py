"""Draw simple charts as SVG.

Make two axes with `number_axis`, `date_axis` or `row_axis`, pass them to `Plot`, and draw on it.
Positions are given in the units of the axes, not in pixels.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from itertools import pairwise

from markupsafe import Markup

from pipeline.report.svg import (
    CIRCLE,
    GRID,
    INK,
    MUTED,
    PALE,
    SLATE,
    Attribute,
    LegendKey,
    legend,
    polyline,
    shorten,
    svg_document,
    symbol,
    tag,
    text,
    text_width,
)

_SECONDS_PER_DAY = 86_400

NARROW, WIDE = 480, 1000
Box = tuple[float, float, float, float]
"""A rectangle: its two x values, then its two y values."""


@dataclass(frozen=True)
class Axis:
    """One axis of a chart: the values at its ends, its ticks, and a title that gives the unit."""

    start: float
    end: float
    ticks: Sequence[tuple[float, str]]
    title: str = ""
    notes: Sequence[str] = ()
    """On an axis of rows, the text printed at the right of each row."""
    is_rows: bool = False
    is_columns: bool = False
    """True if the axis is divided into cells, which need no grid lines."""


class Plot:
    """A chart with two axes. Its margins fit the labels, and later marks cover earlier ones."""

    def __init__(
        self,
        x: Axis,
        y: Axis,
        keys: Sequence[LegendKey] = (),
        width: int = NARROW,
        row_height: int = 21,
    ) -> None:
        self._x, self._y, self._width = x, y, width
        self._labels = [shorten(label, 0.47 * NARROW) for _, label in y.ticks]
        widest = max(map(text_width, self._labels), default=0)
        self._left = max(widest + (30 if y.title else 10), 20)
        self._right = width - max([22, *(text_width(note) + 12 for note in y.notes)])
        self._marks, above = legend(keys, 0, width)
        self._top = above + (4 if y.is_rows else 10)
        self._bottom = self._top + (row_height * len(y.ticks) if y.is_rows else 190)
        self._draw_axes()

    def boxes(self, boxes: Iterable[Box], colour: str = SLATE, **style: Attribute) -> None:
        """Draw rectangles of one colour, each at least wide enough to see."""
        outline = "".join(
            f"M{self._px(x0):.1f} {self._py(y0):.1f}V{self._py(y1):.1f}"
            f"h{max(self._px(x1) - self._px(x0), 0.8):.1f}V{self._py(y0):.1f}z"
            for x0, x1, y0, y1 in boxes
        )
        if outline:
            self._marks.append(tag("path", d=outline, fill=colour, **style))

    def bar(
        self, row: int, low: float, high: float, colour: str, half_height: float = 0.32
    ) -> None:
        """Draw a horizontal bar in a row."""
        if high > low:
            self.boxes([(low, high, row - half_height, row + half_height)], colour)

    def line(
        self, points: Iterable[tuple[float, float]], colour: str = SLATE, **style: Attribute
    ) -> None:
        """Draw a line through the points."""
        path = polyline([(self._px(x), self._py(y)) for x, y in points])
        style = {"stroke_width": 1.5, **style}
        self._marks.append(tag("path", d=path, fill="none", stroke=colour, **style))

    def whisker(self, row: int, low: float | None, high: float | None, colour: str = INK) -> None:
        """Draw an interval in a row, if both of its ends are known."""
        if low is not None and high is not None:
            self.line([(low, row), (high, row)], colour, stroke_width=1.2)

    def dot(self, x: float, y: float, colour: str = SLATE, shape: str = CIRCLE) -> None:
        """Draw a point."""
        self._marks.append(
            symbol(LegendKey("", colour, shape), self._px(x), self._py(y), size=1.05)
        )

    def heatmap(self, cells: Iterable[tuple[int, int, float, int]]) -> None:
        """Draw a shaded grid of counts. Each cell is (column, row, share to shade by, count)."""
        for column, row, share, count in cells:
            box = (column + 0.02, column + 0.98, row - 0.46, row + 0.46)
            self.boxes([box], fill_opacity=0.03 + 0.55 * share)
            self._marks.append(text(f"{count:,}", self._px(column + 0.5), self._py(row), "middle"))

    def svg(self, title: str) -> Markup:
        """Return the finished chart as SVG."""
        return svg_document(self._width, self._bottom + 42, title, *self._marks)

    def _px(self, x: float) -> float:
        """Convert an x value to pixels."""
        share = (x - self._x.start) / (self._x.end - self._x.start)
        return self._left + share * (self._right - self._left)

    def _py(self, y: float) -> float:
        """Convert a y value to pixels."""
        share = (y - self._y.start) / (self._y.end - self._y.start)
        return self._bottom - share * (self._bottom - self._top)

    def _ticks_to_label(self) -> Sequence[tuple[float, str]]:
        """Choose the x ticks to label, skipping some if their labels would overlap."""
        ticks = self._x.ticks
        if len(ticks) < 2:
            return ticks
        spacing = min(self._px(b) - self._px(a) for (a, _), (b, _) in pairwise(ticks))
        return ticks[:: math.ceil((max(text_width(label) for _, label in ticks) + 4) / spacing)]

    def _draw_axes(self) -> None:
        """Draw the grid, ticks, labels and axis titles."""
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
            text(s, self._px(at), bottom + 13, "middle", fill=MUTED)
            for at, s in self._ticks_to_label()
        ]
        marks.append(text(x.title, (left + right) / 2, bottom + 32, "middle"))
        for (at, _), label in zip(y.ticks, self._labels, strict=True):
            marks.append(
                text(label, left - 8, self._py(at), "end", fill=INK if y.is_rows else MUTED)
            )
        for row, note in enumerate(y.notes):
            marks.append(text(note, self._width - 1, self._py(row), "end", fill=MUTED))
        if y.title:
            rotation = f"translate(8 {(top + bottom) / 2}) rotate(-90)"
            marks.append(text(y.title, 0, 0, "middle", transform=rotation))


def number_axis(
    values: Iterable[float | None], title: str, min_step: float = 0, max_steps: int = 6
) -> Axis:
    """Make an axis that covers all the values, and starts and ends on round numbers.

    >>> [label for _, label in number_axis([0, 1800, None], "Fish").ticks]
    ['0', '500', '1,000', '1,500', '2,000']
    """
    known = [value for value in values if value is not None and math.isfinite(value)] or [0]
    low, high = min(known), max(known)
    step = max(round_step((high - low or abs(high) or 1) / max_steps), min_step)
    first = math.floor(low / step + 1e-9)
    last = max(math.ceil(high / step - 1e-9), first + 1)
    decimals = max(0, -math.floor(math.log10(step)))
    ticks = [(n * step, f"{n * step:,.{decimals}f}") for n in range(first, last + 1)]
    return Axis(first * step, last * step, ticks, title)


def date_axis(dates: Iterable[date], title: str = "Date", max_ticks: int = 6) -> Axis:
    """Make an axis that covers the dates, with ticks on days, half months, months or years."""
    ordinals = [day.toordinal() for day in dates]
    first, last = date.fromordinal(min(ordinals)), date.fromordinal(max(ordinals))
    years = first.year if first.year == last.year else f"{first.year}–{last.year}"
    ticks = _day_ticks(first, last, max_ticks)
    label_format = "{0.day} {0:%b}" if (last - first).days < 365 else "{0:%b %Y}"
    labelled = [(float(day.toordinal()), label_format.format(day)) for day in ticks]
    return Axis(min(ordinals), max(ordinals) + 1, labelled, f"{title} ({years})")


def row_axis(names: Sequence[str], notes: Sequence[str] = ()) -> Axis:
    """Make an axis with a row for each name, numbered from 0 at the top."""
    return Axis(len(names) - 0.5, -0.5, list(enumerate(names)), notes=notes, is_rows=True)


def round_step(rough: float) -> float:
    """Round up to the next number in the series 1, 2, 5, 10, 20 and so on.

    >>> round_step(3.2), round_step(20), round_step(0.07)
    (5, 20, 0.1)
    """
    power: float = 10 ** math.floor(math.log10(rough))
    return next(power * n for n in (1, 2, 5, 10) if power * n >= rough * (1 - 1e-9))


def day_number(when: date) -> float:
    """Convert a date or a local time to its position on a date axis."""
    if not isinstance(when, datetime):
        return when.toordinal()
    return when.toordinal() + (when.hour * 3600 + when.minute * 60) / _SECONDS_PER_DAY


def _day_ticks(first: date, last: date, max_ticks: int) -> list[date]:
    """Choose evenly spaced dates to mark between the first and the last."""
    span = (last - first).days + 1
    for step in (1, 2, 4, 7):
        if span <= step * max_ticks:
            return [date.fromordinal(first.toordinal() + n) for n in range(0, span, step)]
    months = range(first.year * 12 + first.month - 1, last.year * 12 + last.month)
    halves = (date(m // 12, m % 12 + 1, day) for m in months for day in (1, 15))
    ticks = [day for day in halves if first <= day <= last]
    if len(ticks) > max_ticks:
        ticks = [day for day in ticks if day.day == 1]
    return ticks[:: math.ceil(len(ticks) / max_ticks)]
