"""Where places fall on the map.

The season's map: the river, towers, settlements and where each fish ended.

Putting pins and names on a map where they hide the least.

Where the fish ended, as symbols that stay readable when thousands crowd one river.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from markupsafe import Markup
from numpy.typing import NDArray

from pipeline.report.charts import numbers, round_step
from pipeline.report.svg import (
    FATE_KEYS,
    GRID,
    HOUSE,
    INK,
    MUTED,
    TRIANGLE,
    WATER,
    Attribute,
    Key,
    legend,
    picture,
    polyline,
    shortened,
    symbol,
    tag,
    text,
    text_width,
)
from pipeline.river.model import River
from pipeline.wording import listed
from schemas.study import Study

WIDTH = 1000
_MARGIN = 60
_TALLEST = 600
_KM_PER_DEGREE = 111.195
_FINEST_PX = 0.4
_MOST_VERTICES = 20_000


@dataclass(frozen=True)
class MapLayout:
    """A map's frame and its river."""

    height: float
    px_per_km: float
    x: pl.Expr
    y: pl.Expr
    """Of a row with a place. Null where it lacks the form of place that this map needs."""
    lines: pl.DataFrame
    """The river's path, reach, rkm, x and y, each path going upstream."""
    rkm_at: Callable[[float], float] | None = None
    """For a schematic: the river kilometre at an x."""

    def place(self, places: pl.DataFrame) -> pl.DataFrame:
        """Add `x` and `y`."""
        return places.with_columns(x=self.x, y=self.y)


def lay_out(river: River, sheets: Sequence[pl.DataFrame]) -> MapLayout | None:
    """A true map where there are lines, or where most places have only coordinates.

    Otherwise it is a schematic by river kilometre, or nothing if no two places differ.
    """
    places = pl.concat(s.select("reach", "rkm", "latitude", "longitude") for s in sheets)
    if river.has_lines:
        return _geographic(river.vertices, river.vertices)
    if places["latitude"].count() > places["rkm"].count():
        return _geographic(places.drop_nulls("latitude"), river.vertices)
    return _schematic(river.tree, places.drop_nulls(["reach", "rkm"]))


def _geographic(points: pl.DataFrame, vertices: pl.DataFrame) -> MapLayout | None:
    """An equirectangular projection, true to scale at the middle latitude."""
    longitude = (pl.col("longitude") - points["longitude"][0] + 180) % 360 - 180
    west, east, south, north = points.select(
        w=longitude.min(), e=longitude.max(), s=pl.min("latitude"), n=pl.max("latitude")
    ).row(0)
    squeeze = math.cos(math.radians((south + north) / 2))
    across, down = (east - west) * squeeze, north - south
    if not across and not down:
        return None
    scale = 1 / max(across / (WIDTH - 2 * _MARGIN), down / (_TALLEST - 2 * _MARGIN))
    height = max(down * scale + 2 * _MARGIN, 260)
    x = WIDTH / 2 + (longitude - (west + east) / 2) * squeeze * scale
    y = height / 2 - (pl.col("latitude") - (south + north) / 2) * scale
    lines = _simplified(vertices.select("path", "reach", "rkm", x=x, y=y))
    return MapLayout(height, scale / _KM_PER_DEGREE, x, y, lines)


def _simplified(lines: pl.DataFrame) -> pl.DataFrame:
    """Keep each line's ends, and one vertex for each small square that it runs through."""
    path, square = pl.col("path"), _FINEST_PX
    is_end = path.is_first_distinct() | path.is_last_distinct()
    while True:
        cells = (pl.col("x", "y") / square).floor()
        lines = lines.filter(is_end | pl.any_horizontal(cells.diff() != 0))
        if lines.height <= _MOST_VERTICES or square > 8:
            return lines
        square *= 2


def _schematic(tree: pl.DataFrame, places: pl.DataFrame) -> MapLayout | None:
    """River kilometres run across the page, and each reach has a lane of its own."""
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
    gap, highest = min(52, max(18, _TALLEST / len(lanes))), min(lanes.values())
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
    """Tributaries take the two sides in turn, the highest nearest, so that no lines cross."""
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


_SAME_SPOT_PX = 9
_LARGEST_SYMBOL = 2.6
_STEPS_ASIDE = np.vstack([(0, 0), 4 * AROUND, 8 * AROUND])


def gather_spots(ends: pl.DataFrame) -> pl.DataFrame:
    """One row for the fish of one fate in one spot, the largest first so that none is buried."""
    cells = [(pl.col(axis) // _SAME_SPOT_PX).alias(f"cell_{axis}") for axis in "xy"]
    return (
        ends.lazy()
        .group_by("fate", *cells, maintain_order=True)
        .agg("row", "fish_id", pl.mean("x", "y"), fish=pl.len())
        .sort("fish", descending=True, maintain_order=True)
        .select("fate", "row", "fish_id", "x", "y", "fish")
        .collect()
    )


def fish_symbols(spots: pl.DataFrame) -> Iterator[Markup]:
    """A symbol that would cover one of another fate takes the least step that clears it."""
    most = spots["fish"][0] if spots.height else 1
    growth = min(0.5, (_LARGEST_SYMBOL - 1) / max(math.sqrt(most) - 1, 1))
    fates, places = np.array(spots["fate"].to_list()), spots.select("x", "y").to_numpy().copy()
    for n, (fate, rows, names, _, _, fish) in enumerate(spots.iter_rows()):
        key, size = FATE_KEYS[fate], 1 + growth * (math.sqrt(fish) - 1)
        room = 3 + 3.5 * size
        is_near = (np.abs(places[:n] - places[n]) < 2 * room).all(axis=1)
        if len(others := places[:n][is_near & (fates[:n] != fate)]):
            tried = places[n] + _STEPS_ASIDE
            gaps = np.linalg.norm(tried[:, None] - others[None], axis=2).min(axis=1)
            places[n] = tried[np.minimum(gaps, room).argmax()]
        tip = tag("title", f"{key.label}, {fish:,} fish: {listed(names)}")
        x, y = places[n].tolist()
        yield symbol(key, x, y, tip, size=size, data_rows=" ".join(map(str, rows)))


TOWER = Key("Tower or weir", INK, TRIANGLE)
SETTLEMENT = Key("Settlement", "#8a7458", HOUSE)
_MOST_REACHES_NAMED = 30

Landmark = tuple[str, float, float]


def landmarks(layout: MapLayout, sheet: pl.DataFrame, name: str) -> list[Landmark]:
    """The stations or settlements that fall on the map."""
    places = layout.place(sheet).select(name, "x", "y").drop_nulls().rows()
    return [(label, x, y) for label, x, y in places if 0 < x < WIDTH and 0 < y < layout.height]


def draw_map(
    layout: MapLayout, study: Study, tree: pl.DataFrame, ends: pl.DataFrame, by_reach: Counter[str]
) -> Markup:
    """`ends` has each mapped fish's `row` in the fish table, `fish_id`, `fate`, `x` and `y`.

    `by_reach` counts the fish that ended somewhere in a reach, at no known river kilometre.
    """
    places = {
        TOWER: landmarks(layout, study.stations, "station"),
        SETTLEMENT: landmarks(layout, study.settlements, "name"),
    }
    spots = gather_spots(ends)
    present = set(spots["fate"])
    keys = [key for fate, key in FATE_KEYS.items() if fate in present]
    keys_drawn, above = legend([*keys, *(key for key in places if places[key])], 0, WIDTH)
    frame = tag("rect", x=0.5, width=WIDTH - 1, height=layout.height, fill="none", stroke=GRID)
    body = tag(
        "g",
        frame,
        *_river(layout, tree),
        *fish_symbols(spots),
        *_pins_and_names(layout, places, spots, by_reach),
        *(_ruler(layout) if layout.rkm_at else _scale_bar(layout)),
        transform=f"translate(0 {above + 6})",
    )
    title = "Map of the river, its towers and where each fish ended"
    return picture(WIDTH, layout.height + above + 7, title, *keys_drawn, body)


def _river(layout: MapLayout, tree: pl.DataFrame) -> Iterator[Markup]:
    kinds = dict(tree.select("reach", "kind").iter_rows())
    paths = layout.lines.group_by("path", maintain_order=True).agg(pl.first("reach"), "x", "y")
    drawn = {"mainstem": "", "tributary": ""}
    for _, reach, xs, ys in paths.iter_rows():
        drawn[kinds[reach]] += polyline(list(zip(xs, ys, strict=True)))
    for path, width in zip(drawn.values(), (4, 2), strict=True):
        if path:
            ends = {"stroke_linejoin": "round", "stroke_linecap": "round"}
            yield tag("path", d=path, fill="none", stroke=WATER, stroke_width=width, **ends)


def _pins_and_names(
    layout: MapLayout,
    places: dict[Key, list[Landmark]],
    spots: pl.DataFrame,
    by_reach: Counter[str],
) -> Iterator[Markup]:
    """Pins stand off the water, so as to hide no fish. Towers have first choice of room."""
    fish = spots.select("x", "y").to_numpy().repeat(3, axis=0)
    labels = Labels(np.vstack([_along(layout.lines), fish]), WIDTH, layout.height)
    heads = []
    for key, found in places.items():
        for name, x, y in found:
            head = labels.pin(x, y)
            heads.append((key, name, head))
            yield tag("path", d=polyline([(x, y), head]), stroke=key.colour)
            yield symbol(key, *head, tag("title", name), size=1.2)
    for key, name, (x, y) in heads:
        look = {"font_weight": "bold"} if key is TOWER else {"fill": "#6b5738"}
        yield labels.name(name, x, y, **look)
    tops = (
        layout.lines.group_by("reach", maintain_order=True)
        .agg(pl.col("x", "y").get(pl.col("rkm").arg_max()), km=pl.max("rkm") - pl.min("rkm"))
        .sort("km", descending=True, maintain_order=True)
    )
    for name, x, y, _ in tops.head(_MOST_REACHES_NAMED).iter_rows():
        more = f" (+{by_reach[name]:,})" if by_reach[name] else ""
        yield labels.name(name + more, x, y, fill="#3d6a87", font_style="italic")


def _along(lines: pl.DataFrame) -> Points:
    """Points a few pixels apart on every line, for names to keep clear of."""
    points, paths = lines.select("x", "y").to_numpy(), lines["path"].to_numpy()
    if not len(points):
        return np.empty((0, 2))
    steps = np.hypot(*np.diff(points, axis=0).T) * (np.diff(paths) == 0)
    distance = np.concatenate([[0], steps.cumsum()])
    even = np.arange(0, distance[-1], 5)
    return np.column_stack([np.interp(even, distance, axis) for axis in points.T])


def _scale_bar(layout: MapLayout) -> Iterator[Markup]:
    km = round_step(70 / layout.px_per_km)
    right, y = WIDTH - 56, layout.height - 16
    left = right - km * layout.px_per_km
    yield tag("path", d=f"M{left:.1f} {y - 5:.1f}v5H{right}v-5", fill="none", stroke=INK)
    yield text(f"{km:,g} km", (left + right) / 2, y - 10, "middle")
    yield tag("path", d=f"M{WIDTH - 26} {y - 18:.1f}l5 18l-5-4l-5 4z")
    yield text("N", WIDTH - 26, y - 27, "middle")


def _ruler(layout: MapLayout) -> Iterator[Markup]:
    assert layout.rkm_at
    low, high, y = layout.rkm_at(20), layout.rkm_at(WIDTH - 20), layout.height - 44
    ticks = [
        (20 + (rkm - low) * layout.px_per_km, label)
        for rkm, label in numbers([low, high], "", most_steps=12).ticks
        if max(low, 0) <= rkm <= high
    ]
    marks = "".join(f"M{x:.1f} {y:.1f}v4" for x, _ in ticks)
    yield tag("path", d=f"M20 {y:.1f}H{WIDTH - 20}{marks}", stroke=MUTED)
    yield from (text(label, x, y + 13, "middle", fill=MUTED) for x, label in ticks)
    yield text("River kilometre (km from the mouth)", WIDTH / 2, y + 31, "middle")
