"""Convert places on the river to pixel positions on the report's map."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import polars as pl

from pipeline.river.model import River

WIDTH = 1000
_MARGIN = 60
MAX_HEIGHT = 600
_KM_PER_DEGREE = 111.195
_MIN_VERTEX_SPACING_PX = 0.4
MAX_VERTICES = 20_000


@dataclass(frozen=True)
class MapLayout:
    """The size and scale of a map, its projection, and the river's lines in pixels."""

    height: float
    px_per_km: float
    x: pl.Expr
    y: pl.Expr
    """`x` and `y` give a row's position in pixels, or null if this map cannot place it."""
    lines: pl.DataFrame
    """The river's vertices: path, reach, rkm, x and y. Each path runs upstream."""
    rkm_at: Callable[[float], float] | None = None
    """Converts an x position to a river kilometre. It is None unless the map is a schematic."""

    def place(self, places: pl.DataFrame) -> pl.DataFrame:
        """Add the columns `x` and `y` to a table of places."""
        return places.with_columns(x=self.x, y=self.y)


def map_layout(river: River, sheets: Sequence[pl.DataFrame]) -> MapLayout | None:
    """Choose the kind of map that the study's data allow.

    The map is geographic if the river has lines, or if more places have coordinates than river
    kilometres. Otherwise it is a schematic by river kilometre. Return None if all places coincide.
    """
    places = pl.concat(s.select("reach", "rkm", "latitude", "longitude") for s in sheets)
    if river.has_lines:
        return _geographic_layout(river.vertices, river.vertices)
    if places["latitude"].count() > places["rkm"].count():
        return _geographic_layout(places.drop_nulls("latitude"), river.vertices)
    return _schematic_layout(river.tree, places.drop_nulls(["reach", "rkm"]))


def _geographic_layout(points: pl.DataFrame, vertices: pl.DataFrame) -> MapLayout | None:
    """Fit the points to an equirectangular projection, true to scale at the middle latitude."""
    longitude = (pl.col("longitude") - points["longitude"][0] + 180) % 360 - 180
    west, east, south, north = points.select(
        w=longitude.min(), e=longitude.max(), s=pl.min("latitude"), n=pl.max("latitude")
    ).row(0)
    longitude_scale = math.cos(math.radians((south + north) / 2))
    across, down = (east - west) * longitude_scale, north - south
    if not across and not down:
        return None
    scale = 1 / max(across / (WIDTH - 2 * _MARGIN), down / (MAX_HEIGHT - 2 * _MARGIN))
    height = max(down * scale + 2 * _MARGIN, 260)
    x = WIDTH / 2 + (longitude - (west + east) / 2) * longitude_scale * scale
    y = height / 2 - (pl.col("latitude") - (south + north) / 2) * scale
    lines = _simplify(vertices.select("path", "reach", "rkm", x=x, y=y))
    return MapLayout(height, scale / _KM_PER_DEGREE, x, y, lines)


def _simplify(lines: pl.DataFrame) -> pl.DataFrame:
    """Thin the lines, keeping their ends and one vertex in each small square that they cross."""
    path, square = pl.col("path"), _MIN_VERTEX_SPACING_PX
    is_end = path.is_first_distinct() | path.is_last_distinct()
    while True:
        cells = (pl.col("x", "y") / square).floor()
        lines = lines.filter(is_end | pl.any_horizontal(cells.diff() != 0))
        if lines.height <= MAX_VERTICES or square > 8:
            return lines
        square *= 2


def _schematic_layout(tree: pl.DataFrame, places: pl.DataFrame) -> MapLayout | None:
    """Lay out river kilometres across the page, with each reach in its own horizontal lane."""
    reaches = {reach: (into, mouth) for reach, _, into, mouth, _ in tree.iter_rows()}
    tops = dict(places.group_by("reach").agg(pl.max("rkm")).iter_rows())
    mouths = [(into, mouth) for into, mouth in reaches.values() if into is not None]
    for into, mouth in mouths:
        tops[into] = max(tops.get(into, mouth), mouth)
    known = [*places["rkm"].unique(), *(mouth for _, mouth in mouths)]
    if len(set(known)) < 2:
        return None
    low, span = min(known), max(known) - min(known)
    scale = (WIDTH - 4 * _MARGIN) / span
    lanes = dict(_lanes(reaches))
    gap, highest = min(52, max(18, MAX_HEIGHT / len(lanes))), min(lanes.values())
    heights = {reach: _MARGIN + (lane - highest) * gap for reach, lane in lanes.items()}
    vertices = []
    for path, (reach, (into, mouth)) in enumerate(reaches.items()):
        start = mouth if into else max(mouth, low - span / 25)
        top = max(tops.get(reach, start), start) + span / 25
        corners = [(start, heights[into or reach]), (start, heights[reach]), (top, heights[reach])]
        vertices += [(path, reach, rkm, y) for rkm, y in corners]
    x = _MARGIN + (pl.col("rkm") - low) * scale
    y = pl.col("reach").replace_strict(heights, default=None, return_dtype=pl.Float64)
    columns = {"path": pl.UInt32, "reach": pl.String, "rkm": pl.Float64, "y": pl.Float64}
    lines = pl.DataFrame(vertices, schema=columns, orient="row").with_columns(x=x)
    height = max(heights.values()) + 1.5 * _MARGIN
    return MapLayout(height, scale, x, y, lines, lambda at: low + (at - _MARGIN) / scale)


def _lanes(reaches: dict[str, tuple[str | None, float]]) -> Iterator[tuple[str, int]]:
    """Number each reach's lane, with the mainstem in lane 0.

    Tributaries alternate between the two sides. Those farthest upstream lie nearest the mainstem,
    so that no lines cross.
    """
    branches: dict[str | None, list[str]] = {}
    for reach in sorted(reaches, key=lambda reach: reaches[reach][1]):
        branches.setdefault(reaches[reach][0], []).append(reach)
    trunk, *others = branches[None]
    yield trunk, 0
    joining = [*reversed(branches.get(trunk, [])), *others]
    for side, waiting in ((-1, joining[::2][::-1]), (1, joining[1::2][::-1])):
        lane = 0
        while waiting:
            lane, reach = lane + side, waiting.pop()
            waiting += branches.get(reach, [])
            yield reach, lane
