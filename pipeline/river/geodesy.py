"""Distances on the WGS 84 ellipsoid, and a flat map for finding what lies near what."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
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
