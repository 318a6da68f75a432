"""Where the fish ended, as symbols that stay readable when thousands crowd one river."""

import math
from collections.abc import Iterator

import numpy as np
import polars as pl
from markupsafe import Markup

from pipeline.report.charts.legend import symbol
from pipeline.report.charts.palette import FATE_KEYS
from pipeline.report.charts.svg import tag
from pipeline.report.maps.labels import AROUND
from pipeline.wording import listed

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
