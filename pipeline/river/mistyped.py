"""Positions that lie far from the river because of a slip in typing them."""

from collections.abc import Callable

import numpy as np
import polars as pl

from pipeline.river.geodesy import Floats

FAR_KM = 100.0
"""Beyond this from the river, a position is checked for a slip."""

Distance = Callable[[Floats, Floats], Floats]
"""From latitudes and longitudes to kilometres from the river."""

_SLIPS = (
    "The longitude's minus sign looks missing or misplaced",
    "The latitude's minus sign looks missing or misplaced",
    "Both minus signs look missing or misplaced",
    "Latitude and longitude look swapped",
    "Latitude and longitude look swapped, and a minus sign missing",
)


def find_slips(latitude: Floats, longitude: Floats, off_km: Distance) -> pl.DataFrame:
    """For each far position, the `slip` that would bring it near the river, and its `remedy`.

    Both are null where no slip would.
    """
    north = np.column_stack([latitude, -latitude, -latitude, longitude, longitude])
    east = np.column_stack([-longitude, longitude, -longitude, latitude, -latitude])
    distances = np.full(north.shape, np.inf)
    is_possible = np.abs(north) <= 90
    distances[is_possible] = off_km(north[is_possible], east[is_possible])
    rows = [
        (_SLIPS[best], f"Write {north[row, best]:.10g}, {east[row, best]:.10g}.")
        if distances[row, best] <= min(FAR_KM, off / 10)
        else (None, None)
        for row, (best, off) in enumerate(
            zip(distances.argmin(axis=1), off_km(latitude, longitude), strict=True)
        )
    ]
    return pl.DataFrame(rows, {"slip": pl.String, "remedy": pl.String}, orient="row")
