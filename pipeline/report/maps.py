"""Draw the season's map: the river, towers, settlements and each fish's final location.

Fish of one fate at one spot share a symbol, so the map stays readable with thousands of fish.
"""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np
import polars as pl
from markupsafe import Markup

from pipeline.report.charts import number_axis, round_step
from pipeline.report.map_labels import DIRECTIONS, LabelPlacer, Points
from pipeline.report.map_layout import WIDTH, MapLayout
from pipeline.report.svg import (
    FATE_KEYS,
    GRID,
    HOUSE,
    INK,
    MUTED,
    TRIANGLE,
    WATER,
    LegendKey,
    legend,
    polyline,
    svg_document,
    symbol,
    tag,
    text,
)
from pipeline.wording import listed
from schemas.study import Study

_SAME_SPOT_PX = 9
MAX_SYMBOL_SIZE = 2.6
_SYMBOL_SHIFTS = np.vstack([(0, 0), 4 * DIRECTIONS, 8 * DIRECTIONS])

TOWER = LegendKey("Tower or weir", INK, TRIANGLE)
SETTLEMENT = LegendKey("Settlement", "#8a7458", HOUSE)
MAX_REACHES_NAMED = 30

Landmark = tuple[str, float, float]


def draw_map(
    layout: MapLayout, study: Study, tree: pl.DataFrame, ends: pl.DataFrame, by_reach: Counter[str]
) -> Markup:
    """Draw the map as SVG.

    `ends` has a row for each fish to draw: its `fish_id`, `fate`, `x` and `y`. `by_reach` counts
    the fish that ended in each reach at an unknown river kilometre.
    """
    places = {
        TOWER: find_landmarks(layout, study.stations, "station"),
        SETTLEMENT: find_landmarks(layout, study.settlements, "name"),
    }
    spots = _cluster_fish(ends)
    present = set(spots["fate"])
    keys = [key for fate, key in FATE_KEYS.items() if fate in present]
    keys_drawn, above = legend([*keys, *(key for key in places if places[key])], 0, WIDTH)
    frame = tag("rect", x=0.5, width=WIDTH - 1, height=layout.height, fill="none", stroke=GRID)
    body = tag(
        "g",
        frame,
        *_river_lines(layout, tree),
        *_fish_symbols(spots),
        *_pins_and_names(layout, places, spots, by_reach),
        *(_rkm_axis(layout) if layout.rkm_at else _scale_bar(layout)),
        transform=f"translate(0 {above + 6})",
    )
    title = "Map of the river, its towers and where each fish ended"
    return svg_document(WIDTH, layout.height + above + 7, title, *keys_drawn, body)


def find_landmarks(layout: MapLayout, sheet: pl.DataFrame, name: str) -> list[Landmark]:
    """List the name and position of each station or settlement that falls on the map."""
    places = layout.place(sheet).select(name, "x", "y").drop_nulls().rows()
    return [(label, x, y) for label, x, y in places if 0 < x < WIDTH and 0 < y < layout.height]


def _cluster_fish(ends: pl.DataFrame) -> pl.DataFrame:
    """Merge fish of one fate at one spot into a row. The largest come first, to lie beneath."""
    cells = [(pl.col(axis) // _SAME_SPOT_PX).alias(f"cell_{axis}") for axis in "xy"]
    return (
        ends.lazy()
        .group_by("fate", *cells, maintain_order=True)
        .agg("fish_id", pl.mean("x", "y"), fish=pl.len())
        .sort("fish", descending=True, maintain_order=True)
        .select("fate", "fish_id", "x", "y", "fish")
        .collect()
    )


def _fish_symbols(spots: pl.DataFrame) -> Iterator[Markup]:
    """Draw a symbol for each cluster, shifted a little if it would cover one of another fate."""
    largest = spots["fish"][0] if spots.height else 1
    growth = min(0.5, (MAX_SYMBOL_SIZE - 1) / max(math.sqrt(largest) - 1, 1))
    fates, places = np.array(spots["fate"].to_list()), spots.select("x", "y").to_numpy().copy()
    for n, (fate, names, _, _, fish) in enumerate(spots.iter_rows()):
        key, size = FATE_KEYS[fate], 1 + growth * (math.sqrt(fish) - 1)
        clearance = 3 + 3.5 * size
        is_near = (np.abs(places[:n] - places[n]) < 2 * clearance).all(axis=1)
        if len(others := places[:n][is_near & (fates[:n] != fate)]):
            tried = places[n] + _SYMBOL_SHIFTS
            gaps = np.linalg.norm(tried[:, None] - others[None], axis=2).min(axis=1)
            places[n] = tried[np.minimum(gaps, clearance).argmax()]
        tooltip = tag("title", f"{key.label}, {fish:,} fish: {listed(names)}")
        x, y = places[n].tolist()
        yield symbol(key, x, y, tooltip, size=size)


def _river_lines(layout: MapLayout, tree: pl.DataFrame) -> Iterator[Markup]:
    """Draw the river, with the mainstem thicker than the tributaries."""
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
    places: dict[LegendKey, list[Landmark]],
    spots: pl.DataFrame,
    by_reach: Counter[str],
) -> Iterator[Markup]:
    """Draw the pins and names of towers and settlements, and then the names of reaches.

    Pins stand away from the river so that they hide no fish. Towers are placed first.
    """
    fish = spots.select("x", "y").to_numpy().repeat(3, axis=0)
    labels = LabelPlacer(np.vstack([_points_along(layout.lines), fish]), WIDTH, layout.height)
    heads = []
    for key, found in places.items():
        for name, x, y in found:
            head = labels.pin(x, y)
            heads.append((key, name, head))
            yield tag("path", d=polyline([(x, y), head]), stroke=key.colour)
            yield symbol(key, *head, tag("title", name), size=1.2)
    for key, name, (x, y) in heads:
        style = {"font_weight": "bold"} if key is TOWER else {"fill": "#6b5738"}
        yield labels.name(name, x, y, **style)
    tops = (
        layout.lines.group_by("reach", maintain_order=True)
        .agg(pl.col("x", "y").get(pl.col("rkm").arg_max()), km=pl.max("rkm") - pl.min("rkm"))
        .sort("km", descending=True, maintain_order=True)
    )
    for name, x, y, _ in tops.head(MAX_REACHES_NAMED).iter_rows():
        more = f" (+{by_reach[name]:,})" if by_reach[name] else ""
        yield labels.name(name + more, x, y, fill="#3d6a87", font_style="italic")


def _points_along(lines: pl.DataFrame) -> Points:
    """List points a few pixels apart along the river, for labels to avoid."""
    points, paths = lines.select("x", "y").to_numpy(), lines["path"].to_numpy()
    if not len(points):
        return np.empty((0, 2))
    steps = np.hypot(*np.diff(points, axis=0).T) * (np.diff(paths) == 0)
    distance = np.concatenate([[0], steps.cumsum()])
    even = np.arange(0, distance[-1], 5)
    return np.column_stack([np.interp(even, distance, axis) for axis in points.T])


def _scale_bar(layout: MapLayout) -> Iterator[Markup]:
    """Draw the scale bar and north arrow of a geographic map."""
    km = round_step(70 / layout.px_per_km)
    right, y = WIDTH - 56, layout.height - 16
    left = right - km * layout.px_per_km
    yield tag("path", d=f"M{left:.1f} {y - 5:.1f}v5H{right}v-5", fill="none", stroke=INK)
    yield text(f"{km:,g} km", (left + right) / 2, y - 10, "middle")
    yield tag("path", d=f"M{WIDTH - 26} {y - 18:.1f}l5 18l-5-4l-5 4z")
    yield text("N", WIDTH - 26, y - 27, "middle")


def _rkm_axis(layout: MapLayout) -> Iterator[Markup]:
    """Draw the river kilometre axis of a schematic."""
    assert layout.rkm_at
    low, high, y = layout.rkm_at(20), layout.rkm_at(WIDTH - 20), layout.height - 44
    ticks = [
        (20 + (rkm - low) * layout.px_per_km, label)
        for rkm, label in number_axis([low, high], "", max_steps=12).ticks
        if max(low, 0) <= rkm <= high
    ]
    marks = "".join(f"M{x:.1f} {y:.1f}v4" for x, _ in ticks)
    yield tag("path", d=f"M20 {y:.1f}H{WIDTH - 20}{marks}", stroke=MUTED)
    yield from (text(label, x, y + 13, "middle", fill=MUTED) for x, label in ticks)
    yield text("River kilometre (km from the mouth)", WIDTH / 2, y + 31, "middle")
