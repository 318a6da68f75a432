"""Putting names on a map where they hide the least."""

import numpy as np
from markupsafe import Markup
from numpy.typing import NDArray

from pipeline.report.charts.svg import Attribute, shortened, tag, text, text_width

_HALF_HEIGHT = 7
_WIDEST = 170
_BESIDE = ((1, 0), (0, -1), (0, 1), (-1, 0), (1, -1), (1, 1), (-1, -1), (-1, 1))


class Labels:
    """Places each name beside its point, clear of the names before it and of what is drawn."""

    def __init__(self, drawn: NDArray[np.float64], width: float, height: float) -> None:
        self._drawn, self._width, self._height = drawn, width, height
        self._taken: list[tuple[float, float, float]] = []

    def name(self, words: str, x: float, y: float, **look: Attribute) -> Markup:
        """A name on a white halo, or nothing if there is no room for it."""
        words = shortened(words, _WIDEST)
        half = text_width(words) / 2 + 1
        spots = [
            (x + across * (half + gap * (0.7 if down else 1)), y + down * (_HALF_HEIGHT + gap))
            for gap in (8, 17)
            for across, down in _BESIDE
        ]
        free = np.array([spot for spot in spots if self._is_free(*spot, half)])
        if not free.size:
            return Markup()
        near = self._drawn[(np.abs(self._drawn - (x, y)) < (2 * half + 25, 40)).all(axis=1)]
        is_hidden = np.abs(near[None] - free[:, None]) < (half + 4, _HALF_HEIGHT + 4)
        x, y = free[is_hidden.all(axis=2).sum(axis=1).argmin()].tolist()
        self._taken.append((x, y, half))
        halo = text(words, x, y, "middle", stroke="#fff", stroke_width=3, stroke_linejoin="round")
        return tag("g", halo, text(words, x, y, "middle"), pointer_events="none", **look)

    def _is_free(self, x: float, y: float, half: float) -> bool:
        is_inside = half < x < self._width - half and 10 < y < self._height - 10
        return is_inside and not any(
            abs(x - other_x) < half + other_half + 3 and abs(y - other_y) < 2 * _HALF_HEIGHT
            for other_x, other_y, other_half in self._taken
        )
