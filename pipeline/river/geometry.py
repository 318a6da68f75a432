"""Distances on the WGS 84 ellipsoid, and a flat map for finding what lies near what.

A spatial index of the straight segments of many lines.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl
import shapely
from numpy.typing import NDArray

from pipeline.arrays import Indices, concatenated_ranges

Floats = NDArray[np.float64]

Operand = pl.Expr | str | float | None

_EQUATOR_RADIUS_KM = 6378.137
_MEAN_RADIUS_KM = 6371.0088
_ECCENTRICITY_SQUARED = 0.00669437999014
_HIGHEST_LATITUDE = 89.9


def as_expr(value: Operand) -> pl.Expr:
    """An expression as it is, text as a column's name, and anything else as a constant."""
    if isinstance(value, pl.Expr):
        return value
    return pl.col(value) if isinstance(value, str) else pl.lit(value)


def straight_km(lat1: Operand, lon1: Operand, lat2: Operand, lon2: Operand) -> pl.Expr:
    """The distance over the ground: within a metre of the true geodesic up to 400 km.

    It is the exact chord through the ellipsoid, bent to the Earth's mean curvature.

    >>> round(pl.select(straight_km(60, -161, 61, -161)).item(), 2)
    111.42
    """
    x, y, z = (a - b for a, b in zip(_in_space(lat1, lon1), _in_space(lat2, lon2), strict=True))
    half_chord = (x**2 + y**2 + z**2).sqrt() / (2 * _MEAN_RADIUS_KM)
    return (2 * _MEAN_RADIUS_KM * half_chord.clip(0, 1).arcsin()).alias("straight_km")


def _in_space(latitude: Operand, longitude: Operand) -> tuple[pl.Expr, pl.Expr, pl.Expr]:
    phi, lam = (as_expr(angle).cast(pl.Float64).radians() for angle in (latitude, longitude))
    normal = _EQUATOR_RADIUS_KM / (1 - _ECCENTRICITY_SQUARED * phi.sin() ** 2).sqrt()
    across = normal * phi.cos()
    return across * lam.cos(), across * lam.sin(), normal * (1 - _ECCENTRICITY_SQUARED) * phi.sin()


def wrapped(degrees: Floats) -> Floats:
    """Longitudes brought back between -180 and 180."""
    return np.asarray(degrees - 360 * np.round(degrees / 360))


@dataclass(frozen=True)
class Chart:
    """A Mercator map. It keeps shapes, so the nearest point on it is nearest on the ground.

    It is centred on the river, which may therefore cross the date line.
    """

    meridian: float

    def flatten(self, latitude: Floats, longitude: Floats) -> Floats:
        """Positions as rows of x and y."""
        sine = np.sin(np.radians(np.clip(latitude, -_HIGHEST_LATITUDE, _HIGHEST_LATITUDE)))
        e = np.sqrt(_ECCENTRICITY_SQUARED)
        north = np.arctanh(sine) - e * np.arctanh(e * sine)
        east = np.radians(wrapped(longitude - self.meridian))
        return np.asarray(_EQUATOR_RADIUS_KM * np.column_stack([east, north]))

    @staticmethod
    def units_per_km(latitude: Floats) -> Floats:
        """The map's scale at these latitudes."""
        phi = np.radians(np.clip(latitude, -_HIGHEST_LATITUDE, _HIGHEST_LATITUDE))
        scale: Floats = np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(phi) ** 2) / np.cos(phi)
        return scale


_BUNDLE = 16
"""Segments indexed as one shape, which makes the index that many times smaller."""


class Segments:
    """Finds the spots on lines that lie nearest to points.

    A search gives a row per point and segment: `point` and `segment` (the row numbers of the
    point and of the segment's first vertex), `share` (how far along the segment its nearest spot
    is) and `off_km` (from the point to that spot, by the map's scale at the point).
    """

    def __init__(self, line: Indices, latitude: Floats, longitude: Floats) -> None:
        self._latitude, self._longitude = latitude, longitude
        self._chart = Chart(float(longitude[0]))
        self._xy = self._chart.flatten(latitude, longitude)
        firsts = np.flatnonzero(np.diff(line, prepend=-1))
        counts = np.diff(firsts, append=line.size) - 1
        nth, owner = concatenated_ranges(np.zeros_like(firsts), -(-counts // _BUNDLE))
        self._starts = firsts[owner] + nth * _BUNDLE
        self._sizes = np.minimum(counts[owner] - nth * _BUNDLE, _BUNDLE)
        vertex, bundle = concatenated_ranges(self._starts, self._sizes + 1)
        bundles = np.asarray(shapely.linestrings(self._xy[vertex], indices=bundle))
        self._index = shapely.STRtree(bundles)

    def nearest(self, latitude: Floats, longitude: Floats) -> pl.DataFrame:
        """Each point's nearest spot, in the points' order. A tie goes to the earlier line."""
        xy = self._chart.flatten(latitude, longitude)
        point, bundle = self._index.query_nearest(shapely.points(xy))
        found = self._project(xy, latitude, point, bundle)
        off = pl.col("off_km").round(9)
        best = found.filter(off == off.min().over("point")).sort("point", "segment")
        return best.filter(pl.col("point").is_first_distinct())

    def within(self, latitude: Floats, longitude: Floats, radius_km: Floats) -> pl.DataFrame:
        """Every segment within its radius of each point, in order of point and segment."""
        xy = self._chart.flatten(latitude, longitude)
        radius = radius_km * self._chart.units_per_km(latitude)
        point, bundle = self._index.query(shapely.points(xy), "dwithin", radius)
        found = self._project(xy, latitude, point, bundle)
        is_near = found["off_km"].to_numpy() <= radius_km[found["point"].to_numpy()]
        return found.filter(is_near).sort("point", "segment")

    def position(self, segment: Indices, share: Floats) -> tuple[Floats, Floats]:
        """The latitudes and longitudes of spots along segments."""
        east = wrapped(self._longitude[segment + 1] - self._longitude[segment])
        longitude = wrapped(self._longitude[segment] + share * east)
        return between(self._latitude, segment, share), longitude

    def ground_km(self, found: pl.DataFrame, latitude: Floats, longitude: Floats) -> pl.Series:
        """The true distance for each row of a search, which the map only approximates."""
        point = found["point"].to_numpy()
        spot = self.position(found["segment"].to_numpy(), found["share"].to_numpy())
        ends = (pl.lit(pl.Series(side)) for side in (latitude[point], longitude[point], *spot))
        return pl.select(straight_km(*ends)).to_series()

    def off_km(self, latitude: Floats, longitude: Floats) -> Floats:
        """How far each point is from the nearest line."""
        return self.ground_km(self.nearest(latitude, longitude), latitude, longitude).to_numpy()

    def _project(
        self, xy: Floats, latitude: Floats, point: Indices, bundle: Indices
    ) -> pl.DataFrame:
        segment, pair = concatenated_ranges(self._starts[bundle], self._sizes[bundle])
        point = point[pair]
        along, toward = self._xy[segment + 1] - self._xy[segment], xy[point] - self._xy[segment]
        squared = np.maximum(np.einsum("ij,ij->i", along, along), np.finfo(float).tiny)
        share = np.clip(np.einsum("ij,ij->i", along, toward), 0, squared) / squared
        off = np.hypot(*(toward - share[:, None] * along).T)
        off_km = off / self._chart.units_per_km(latitude)[point]
        return pl.DataFrame({"point": point, "segment": segment, "share": share, "off_km": off_km})


def between(values: Floats, segment: Indices, share: Floats) -> Floats:
    """A quantity known at the vertices, at spots along segments."""
    return values[segment] + share * (values[segment + 1] - values[segment])
