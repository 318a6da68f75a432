"""The season's map: the river, towers, settlements and where each fish ended."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import polars as pl
from markupsafe import Markup

from pipeline.report.charts.axes import numbers, round_step
from pipeline.report.charts.legend import legend, symbol
from pipeline.report.charts.palette import (
    FATE_KEYS,
    GRID,
    HOUSE,
    INK,
    MUTED,
    TRIANGLE,
    WATER,
    Key,
)
from pipeline.report.charts.svg import picture, polyline, tag, text
from pipeline.report.maps.fish import fish_symbols, gather_spots
from pipeline.report.maps.labels import Labels, Points
from pipeline.report.maps.layout import WIDTH, Layout
from schemas.study import Study

TOWER = Key("Tower or weir", INK, TRIANGLE)
SETTLEMENT = Key("Settlement", "#8a7458", HOUSE)
_MOST_REACHES_NAMED = 30

Landmark = tuple[str, float, float]


def landmarks(layout: Layout, sheet: pl.DataFrame, name: str) -> list[Landmark]:
    """The stations or settlements that fall on the map."""
    places = layout.place(sheet).select(name, "x", "y").drop_nulls().rows()
    return [(label, x, y) for label, x, y in places if 0 < x < WIDTH and 0 < y < layout.height]


def draw_map(
    layout: Layout, study: Study, tree: pl.DataFrame, ends: pl.DataFrame, by_reach: Counter[str]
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


def _river(layout: Layout, tree: pl.DataFrame) -> Iterator[Markup]:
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
    layout: Layout, places: dict[Key, list[Landmark]], spots: pl.DataFrame, by_reach: Counter[str]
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


def _scale_bar(layout: Layout) -> Iterator[Markup]:
    km = round_step(70 / layout.px_per_km)
    right, y = WIDTH - 56, layout.height - 16
    left = right - km * layout.px_per_km
    yield tag("path", d=f"M{left:.1f} {y - 5:.1f}v5H{right}v-5", fill="none", stroke=INK)
    yield text(f"{km:,g} km", (left + right) / 2, y - 10, "middle")
    yield tag("path", d=f"M{WIDTH - 26} {y - 18:.1f}l5 18l-5-4l-5 4z")
    yield text("N", WIDTH - 26, y - 27, "middle")


def _ruler(layout: Layout) -> Iterator[Markup]:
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
