"""The receiver's position, from degrees or from UTM. Zeros mean that it had no fix."""

import re
from functools import partial

import numpy as np
import polars as pl

from pipeline.ingest.receivers.fields import Fields
from pipeline.ingest.values import parse_coordinates

_ZONE = re.compile(r"(-?)(\d{1,2})(?:\.0)? ?([C-HJ-NP-X]?)", re.ASCII | re.IGNORECASE)
_EASTINGS = 100_000, 900_000
_MOST_NORTHING = 10_000_000
_BAND_S = 3_500_000, 4_500_000
"""The northings at which S names a band of the northern hemisphere, and not the south."""


def read_positions(fields: Fields) -> list[pl.Series]:
    """`latitude` and `longitude`, or nothing if the block has no columns for them."""
    if "latitude" in fields and "longitude" in fields:
        latitude, longitude = _degrees(fields, "latitude", "longitude")
    elif "easting" in fields and "northing" in fields:
        has_zone = "zone" in fields
        latitude, longitude = (
            _from_utm(fields) if has_zone else _degrees(fields, "northing", "easting")
        )
    else:
        return []
    has_no_fix = ((latitude == 0) | (longitude == 0)).fill_null(True) | latitude.is_null()
    return [
        latitude.set(has_no_fix, None).alias("latitude"),
        longitude.set(has_no_fix, None).alias("longitude"),
    ]


def _degrees(fields: Fields, north: str, east: str) -> tuple[pl.Series, pl.Series]:
    return (
        fields.number(north, -90, 90, partial(parse_coordinates, axis="latitude")),
        fields.number(east, -180, 180, partial(parse_coordinates, axis="longitude")),
    )


def _from_utm(fields: Fields) -> tuple[pl.Series, pl.Series]:
    from pyproj import Transformer

    easting = fields.number("easting", 0, _EASTINGS[1]).fill_null(0)
    northing = fields.number("northing", 0, _MOST_NORTHING).fill_null(0)
    has_fix = (easting != 0) & (northing != 0)
    fields.refuse_value("easting", has_fix & (easting < _EASTINGS[0]))
    zones = fields.text("zone").fill_null("")
    degrees = np.zeros((2, len(zones)))
    for zone in zones.filter(has_fix).unique():
        is_here = has_fix & (zones == zone)
        found = _ZONE.fullmatch(zone)
        if not found or not 1 <= int(found[2]) <= 60:
            fields.refuse_value("zone", is_here)
            continue
        x, y = (values.filter(is_here).to_numpy() for values in (easting, northing))
        band = found[3].upper()
        is_south = (
            found[1] or "" < band < "N" or (band == "S" and not _BAND_S[0] < y[0] < _BAND_S[1])
        )
        system = (32700 if is_south else 32600) + int(found[2])
        degrees[:, is_here.to_numpy()] = Transformer.from_crs(system, 4326).transform(x, y)
    latitude, longitude = degrees.round(7)
    return pl.Series(latitude), pl.Series(longitude)
