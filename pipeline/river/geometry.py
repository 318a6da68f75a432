"""Distances on the WGS 84 ellipsoid, and a search for the nearest point on a set of lines."""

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
_MAX_LATITUDE = 89.9

_SEGMENTS_PER_CHUNK = 8
"""Segments are indexed in chunks of this many, which keeps the index small."""


def as_expr(value: Operand) -> pl.Expr:
    """Convert a value to a polars expression. Text names a column, and a number is a constant."""
    if isinstance(value, pl.Expr):
        return value
    return pl.col(value) if isinstance(value, str) else pl.lit(value)


def straight_km(lat1: Operand, lon1: Operand, lat2: Operand, lon2: Operand) -> pl.Expr:
    """Return the distance over the ground between two positions, or null if either is unknown.

    >>> round(pl.select(straight_km(60, -161, 61, -161)).item(), 2)
    111.42
    """

    def measure(ends: pl.Series) -> pl.Series:
        columns = (column.to_numpy() for column in ends.struct.unnest())
        return pl.Series(km_between(*columns), nan_to_null=True)

    angles = {"lat1": lat1, "lon1": lon1, "lat2": lat2, "lon2": lon2}
    ends = pl.struct(as_expr(angle).cast(pl.Float64).alias(name) for name, angle in angles.items())
    return ends.map_batches(measure, pl.Float64, is_elementwise=True).alias("straight_km")


def km_between(lat1: Floats, lon1: Floats, lat2: Floats, lon2: Floats) -> Floats:
    """Return the distance over the ground between positions held in arrays, in kilometres.

    It takes the exact chord through the ellipsoid and bends it to the Earth's mean curvature. The
    result is within a metre of the true geodesic up to 400 km.
    """
    x, y, z = (earth_centred_xyz(lat1, lon1) - earth_centred_xyz(lat2, lon2)).T
    half_chord = np.sqrt(x**2 + y**2 + z**2) / (2 * _MEAN_RADIUS_KM)
    return np.asarray(2 * _MEAN_RADIUS_KM * np.arcsin(half_chord.clip(0, 1)))


def earth_centred_xyz(latitude: Floats, longitude: Floats) -> Floats:
    """Convert latitudes and longitudes to rows of x, y and z, in km from the Earth's centre."""
    phi, lam = np.radians(latitude), np.radians(longitude)
    sine = np.sin(phi)
    normal = _EQUATOR_RADIUS_KM / np.sqrt(1 - _ECCENTRICITY_SQUARED * sine**2)
    across, up = normal * np.cos(phi), normal * (1 - _ECCENTRICITY_SQUARED) * sine
    return np.column_stack([across * np.cos(lam), across * np.sin(lam), up])


def coordinates_of(places: pl.DataFrame) -> tuple[Floats, Floats]:
    """Return a table's latitudes and longitudes as arrays, with NaN where they are unknown."""
    latitude, longitude = (places[n].cast(pl.Float64).to_numpy() for n in ("latitude", "longitude"))
    return latitude, longitude


def wrap_longitude(degrees: Floats) -> Floats:
    """Bring longitudes into the range from -180 to 180."""
    return np.asarray(degrees - 360 * np.round(degrees / 360))


@dataclass(frozen=True)
class MercatorMap:
    """A Mercator projection.

    It preserves local shapes, so the nearest point on the map is also the nearest on the ground. It
    is centred on the river, so a river may cross the date line.
    """

    meridian: float

    def project(self, latitude: Floats, longitude: Floats) -> Floats:
        """Convert latitudes and longitudes to rows of x and y."""
        sine = np.sin(np.radians(np.clip(latitude, -_MAX_LATITUDE, _MAX_LATITUDE)))
        e = np.sqrt(_ECCENTRICITY_SQUARED)
        north = np.arctanh(sine) - e * np.arctanh(e * sine)
        east = np.radians(wrap_longitude(longitude - self.meridian))
        return np.asarray(_EQUATOR_RADIUS_KM * np.column_stack([east, north]))

    @staticmethod
    def units_per_km(latitude: Floats) -> Floats:
        """Return the map's scale at these latitudes."""
        phi = np.radians(np.clip(latitude, -_MAX_LATITUDE, _MAX_LATITUDE))
        scale: Floats = np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(phi) ** 2) / np.cos(phi)
        return scale


class Segments:
    """A spatial index of the straight segments of many lines.

    A search returns one row for each point and segment found. `point` is the point's row number,
    and `segment` is the row number of the segment's first vertex. `share` says how far along the
    segment its closest position lies, from 0 to 1. `off_km` is the distance to that position,
    measured on the map.
    """

    def __init__(self, line: Indices, latitude: Floats, longitude: Floats) -> None:
        self._latitude, self._longitude = latitude, longitude
        self._map = MercatorMap(float(longitude[0]))
        self._xy = self._map.project(latitude, longitude)
        firsts = np.flatnonzero(np.diff(line, prepend=-1))
        counts = np.diff(firsts, append=line.size) - 1
        nth, owner = concatenated_ranges(np.zeros_like(firsts), -(-counts // _SEGMENTS_PER_CHUNK))
        self._starts = firsts[owner] + nth * _SEGMENTS_PER_CHUNK
        self._sizes = np.minimum(counts[owner] - nth * _SEGMENTS_PER_CHUNK, _SEGMENTS_PER_CHUNK)
        vertex, chunk = concatenated_ranges(self._starts, self._sizes + 1)
        chunks = np.asarray(shapely.linestrings(self._xy[vertex], indices=chunk))
        self._index = shapely.STRtree(chunks, node_capacity=3)

    def nearest(self, latitude: Floats, longitude: Floats) -> pl.DataFrame:
        """Find the nearest segment to each point, in order. A tie goes to the earlier line."""
        xy = self._map.project(latitude, longitude)
        point, chunk = self._index.query_nearest(shapely.points(xy))
        found = self._closest_points(xy, latitude, point, chunk)
        point, off = found["point"].to_numpy(), found["off_km"].to_numpy().round(9)
        least = np.full(len(xy), np.inf)
        np.minimum.at(least, point, off)
        best = np.flatnonzero(off == least[point])
        best = best[np.lexsort((found["segment"].to_numpy()[best], point[best]))]
        return found[best[np.diff(point[best], prepend=-1) > 0]]

    def within(self, latitude: Floats, longitude: Floats, radius_km: Floats) -> pl.DataFrame:
        """Find every segment within each point's radius, sorted by point and segment."""
        xy = self._map.project(latitude, longitude)
        radius = radius_km * self._map.units_per_km(latitude)
        point, chunk = self._index.query(shapely.points(xy), "dwithin", radius)
        found = self._closest_points(xy, latitude, point, chunk)
        is_near = found["off_km"].to_numpy() <= radius_km[found["point"].to_numpy()]
        return found.filter(is_near).sort("point", "segment")

    def position(self, segment: Indices, share: Floats) -> tuple[Floats, Floats]:
        """Return the latitudes and longitudes that lie `share` of the way along segments."""
        east = wrap_longitude(self._longitude[segment + 1] - self._longitude[segment])
        longitude = wrap_longitude(self._longitude[segment] + share * east)
        return interpolate(self._latitude, segment, share), longitude

    def ground_km(self, found: pl.DataFrame, latitude: Floats, longitude: Floats) -> Floats:
        """Return the true distance for each row of a search, which `off_km` approximates."""
        point = found["point"].to_numpy()
        closest = self.position(found["segment"].to_numpy(), found["share"].to_numpy())
        return km_between(latitude[point], longitude[point], *closest)

    def off_km(self, latitude: Floats, longitude: Floats) -> Floats:
        """Return the distance from each point to the nearest line."""
        return self.ground_km(self.nearest(latitude, longitude), latitude, longitude)

    def _closest_points(
        self, xy: Floats, latitude: Floats, point: Indices, chunk: Indices
    ) -> pl.DataFrame:
        """Find the closest position to each point on every segment of its chunk."""
        segment, pair = concatenated_ranges(self._starts[chunk], self._sizes[chunk])
        point = point[pair]
        along, toward = self._xy[segment + 1] - self._xy[segment], xy[point] - self._xy[segment]
        squared = np.maximum(np.einsum("ij,ij->i", along, along), np.finfo(float).tiny)
        share = np.clip(np.einsum("ij,ij->i", along, toward), 0, squared) / squared
        off = np.hypot(*(toward - share[:, None] * along).T)
        off_km = off / self._map.units_per_km(latitude)[point]
        return pl.DataFrame({"point": point, "segment": segment, "share": share, "off_km": off_km})


def interpolate(values: Floats, segment: Indices, share: Floats) -> Floats:
    """Interpolate values known at the vertices to positions along the segments."""
    return values[segment] + share * (values[segment + 1] - values[segment])
