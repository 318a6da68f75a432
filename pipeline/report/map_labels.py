"""Place pins and names on the map where they hide the least."""

import numpy as np
from markupsafe import Markup
from numpy.typing import NDArray

from pipeline.report.svg import (
    Attribute,
    shorten,
    tag,
    text,
    text_width,
)

Points = NDArray[np.float64]
OFFSETS = np.array([(0, -1), (0, 1), (1, 0), (-1, 0), (1, -1), (1, 1), (-1, -1), (-1, 1)], float)
"""The eight sides of a point on which a label can go, in order of preference."""
DIRECTIONS = OFFSETS / np.hypot(*OFFSETS.T)[:, None]

_HALF_HEIGHT = 7
MAX_LABEL_WIDTH = 170
_STEM_PX = 18


class LabelPlacer:
    """Places pins and names so that they never overlap, and hide as little as possible."""

    def __init__(self, drawn: Points, width: float, height: float) -> None:
        self._drawn, self._size = drawn, np.array([width, height])
        self._taken: Points = np.empty((0, 3))

    def pin(self, x: float, y: float) -> tuple[float, float]:
        """Choose a position for the head of a pin that points at (x, y)."""
        return self._reserve(np.array([x, y]) + _STEM_PX * DIRECTIONS, half_width=5) or (
            x,
            y - _STEM_PX,
        )

    def name(self, label: str, x: float, y: float, **style: Attribute) -> Markup:
        """Draw a name with a white outline near (x, y), or nothing if there is no room."""
        label = shorten(label, MAX_LABEL_WIDTH)
        half_width = text_width(label) / 2 + 1
        spots = np.vstack([OFFSETS * (half_width + gap, _HALF_HEIGHT + gap + 5) for gap in (9, 17)])
        if (spot := self._reserve(np.array([x, y]) + spots * (1, 0.72), half_width)) is None:
            return Markup()
        halo = text(label, *spot, "middle", stroke="#fff", stroke_width=3, stroke_linejoin="round")
        return tag("g", halo, text(label, *spot, "middle"), pointer_events="none", **style)

    def _reserve(self, spots: Points, half_width: float) -> tuple[float, float] | None:
        """Reserve the free spot where a label hides the least. Return None if none is free."""
        box = np.array([half_width, _HALF_HEIGHT])
        apart = np.abs(spots[:, None] - self._taken[None, :, :2])
        is_clear = (apart[..., 0] >= half_width + self._taken[:, 2] + 3) | (
            apart[..., 1] >= 2 * box[1]
        )
        is_inside = ((spots > box) & (spots < self._size - box)).all(axis=1)
        if not len(free := spots[is_inside & is_clear.all(axis=1)]):
            return None
        low, high = free.min(axis=0) - box - 5, free.max(axis=0) + box + 5
        near = self._drawn[((self._drawn > low) & (self._drawn < high)).all(axis=1)]
        hidden = (np.abs(near[None] - free[:, None]) < box + 4).all(axis=2).sum(axis=1)
        x, y = free[hidden.argmin()].tolist()
        self._taken = np.vstack([self._taken, (x, y, half_width)])
        return x, y
