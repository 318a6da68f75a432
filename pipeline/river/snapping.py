"""Convert latitude and longitude to reach and river kilometre, and back."""

import numpy as np
import polars as pl

from pipeline.arrays import Indices
from pipeline.river.geometry import Floats, Segments, coordinates_of, interpolate
from pipeline.river.tree import RKM_DECIMALS, ROUNDING_KM

_BATCH = 5_000
"""The number of points searched at a time, which limits memory."""

_Batch = tuple[Indices, Floats, Floats]


class Snapper:
    """An index of the river's lines. Points snap to anywhere on a line, not only to vertices."""

    def __init__(self, vertices: pl.DataFrame) -> None:
        self._vertices = vertices
        self._rkm = vertices["rkm"].to_numpy()
        self._path = vertices["path"].cast(pl.Int64).to_numpy()
        self._segments = Segments(
            self._path, vertices["latitude"].to_numpy(), vertices["longitude"].to_numpy()
        )

    def nearest(self, points: pl.DataFrame) -> pl.DataFrame:
        """Return the nearest `reach` and `rkm` to each point, and its `off_river_km`."""
        found = [
            self._river_positions(
                self._segments.nearest(latitude, longitude), rows, latitude, longitude
            )
            for rows, latitude, longitude in _batches(points)
        ]
        snapped = pl.concat(found)
        if snapped.height < points.height:
            snapped = _for_every_point(points, snapped)
        return snapped.drop("point")

    def nearby(self, points: pl.DataFrame, slack_km: float) -> pl.DataFrame:
        """Return a row for each reach or bend within `slack_km` of being nearest to a point."""
        found = []
        for rows, latitude, longitude in _batches(points):
            nearest_km = self._segments.nearest(latitude, longitude)["off_km"].to_numpy()
            near = self._segments.within(latitude, longitude, nearest_km + slack_km + 1e-9)
            found.append(
                self._river_positions(self._closest_approaches(near), rows, latitude, longitude)
            )
        is_new_bend = (pl.col("rkm").diff() > slack_km).fill_null(False).cum_sum()
        distinct = (
            pl.concat(found)
            .with_row_index("rank")
            .sort("point", "reach", "rkm", "rank")
            .with_columns(bend=is_new_bend)
            .sort("point", "off_river_km", "rank")
            .unique(["point", "reach", "bend"], keep="first", maintain_order=True)
        )
        return _for_every_point(points, distinct.drop("bend", "rank"))

    def coordinates(self, positions: pl.DataFrame) -> pl.DataFrame:
        """Return the latitude and longitude of each position, on its reach's main channel."""
        channels = (
            self._vertices.with_row_index("segment")
            .filter(pl.col("path") == pl.col("path").min().over("reach"))
            .select("segment", "reach", low="rkm", high=pl.col("rkm").shift(-1).over("reach"))
            .drop_nulls()
            .with_columns(
                key=pl.when(pl.col("reach").is_first_distinct())
                .then(pl.col("low") - ROUNDING_KM)
                .otherwise("low")
            )
        )
        share = (pl.col("key") - pl.col("low")) / (pl.col("high") - pl.col("low"))
        found = (
            positions.select(pl.col("reach").cast(pl.String), key=pl.col("rkm").cast(pl.Float64))
            .with_row_index("point")
            .drop_nulls()
            .sort("key")
            .join_asof(
                channels.sort("key", "segment"), on="key", by="reach", check_sortedness=False
            )
            .filter(pl.col("key") <= pl.col("high") + ROUNDING_KM)
            .with_columns(share=share.fill_nan(0).clip(0, 1))
        )
        latitude, longitude = self._segments.position(
            found["segment"].cast(pl.Int64).to_numpy(), found["share"].to_numpy()
        )
        coordinates = pl.DataFrame(
            {"point": found["point"], "latitude": latitude, "longitude": longitude}
        )
        return _for_every_point(positions, coordinates).drop("point")

    def _closest_approaches(self, near: pl.DataFrame) -> pl.DataFrame:
        """Keep the segments that are no farther from the point than their neighbours are."""
        off = pl.col("off_km")

        def is_no_farther_than(step: int) -> pl.Expr:
            is_neighbour = (pl.col("point").diff(step) == 0) & (
                pl.col("segment").diff(step) == step
            )
            return (~is_neighbour | (off <= off.shift(step))).fill_null(True)

        return near.filter(is_no_farther_than(1) & is_no_farther_than(-1))

    def _river_positions(
        self, found: pl.DataFrame, rows: Indices, latitude: Floats, longitude: Floats
    ) -> pl.DataFrame:
        """Convert the rows of a search to `point`, `reach`, `rkm` and `off_river_km`."""
        segment = found["segment"].to_numpy()
        rkm = interpolate(self._rkm, segment, found["share"].to_numpy())
        off_km = self._segments.ground_km(found, latitude, longitude)
        return pl.DataFrame(
            {
                "point": pl.Series(rows[found["point"].to_numpy()], dtype=pl.UInt32),
                "reach": self._vertices["reach"].gather(segment),
                "rkm": rkm.round(RKM_DECIMALS),
                "off_river_km": off_km.round(RKM_DECIMALS),
            }
        )


def _batches(points: pl.DataFrame) -> list[_Batch]:
    """Split the points that have coordinates into batches, each with its row numbers."""
    latitude, longitude = coordinates_of(points)
    known = np.flatnonzero(np.isfinite(latitude) & np.isfinite(longitude))
    parts = np.array_split(known, known.size // _BATCH + 1)
    return [(rows, latitude[rows], longitude[rows]) for rows in parts]


def _for_every_point(points: pl.DataFrame, found: pl.DataFrame) -> pl.DataFrame:
    """Put the results in the order of the points, with a row of nulls where none was found."""
    every = pl.select(point=pl.int_range(points.height, dtype=pl.UInt32))
    return every.join(found, on="point", how="left", maintain_order="left_right")
