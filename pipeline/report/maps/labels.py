"""Putting pins and names on a map where they hide the least."""

import numpy as np
from markupsafe import Markup
from numpy.typing import NDArray

from pipeline.report.charts.svg import Attribute, shortened, tag, text, text_width

Points = NDArray[np.float64]
BESIDE = np.array([(0, -1), (0, 1), (1, 0), (-1, 0), (1, -1), (1, 1), (-1, -1), (-1, 1)], float)
"""The ways to step aside from a point, the best first."""
AROUND = BESIDE / np.hypot(*BESIDE.T)[:, None]

_HALF_HEIGHT = 7
_WIDEST = 170
_STEM_PX = 18


class Labels:
    """Keeps each pin and name clear of those before it, and as clear as it can of what is drawn."""

    def __init__(self, drawn: Points, width: float, height: float) -> None:
        self._drawn, self._size = drawn, np.array([width, height])
        self._taken: Points = np.empty((0, 3))

    def pin(self, x: float, y: float) -> tuple[float, float]:
        """Where the head of a pin can stand, on a short stem from its place."""
        return self._claim(np.array([x, y]) + _STEM_PX * AROUND, half=5) or (x, y - _STEM_PX)

    def name(self, words: str, x: float, y: float, **look: Attribute) -> Markup:
        """A name on a white halo, or nothing if there is no room for it."""
        words = shortened(words, _WIDEST)
        half = text_width(words) / 2 + 1
        spots = np.vstack([BESIDE * (half + gap, _HALF_HEIGHT + gap + 5) for gap in (9, 17)])
        if (spot := self._claim(np.array([x, y]) + spots * (1, 0.72), half)) is None:
            return Markup()
        halo = text(words, *spot, "middle", stroke="#fff", stroke_width=3, stroke_linejoin="round")
        return tag("g", halo, text(words, *spot, "middle"), pointer_events="none", **look)

    def _claim(self, spots: Points, half: float) -> tuple[float, float] | None:
        """The first of the free spots that hide the least, for a box of that half width."""
        box = np.array([half, _HALF_HEIGHT])
        apart = np.abs(spots[:, None] - self._taken[None, :, :2])
        is_clear = (apart[..., 0] >= half + self._taken[:, 2] + 3) | (apart[..., 1] >= 2 * box[1])
        is_inside = ((spots > box) & (spots < self._size - box)).all(axis=1)
        if not len(free := spots[is_inside & is_clear.all(axis=1)]):
            return None
        low, high = free.min(axis=0) - box - 5, free.max(axis=0) + box + 5
        near = self._drawn[((self._drawn > low) & (self._drawn < high)).all(axis=1)]
        hidden = (np.abs(near[None] - free[:, None]) < box + 4).all(axis=2).sum(axis=1)
        x, y = free[hidden.argmin()].tolist()
        self._taken = np.vstack([self._taken, (x, y, half)])
        return x, y
