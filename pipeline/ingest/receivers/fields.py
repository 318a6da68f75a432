"""Turning a block's cells into values, and noting each line that holds an impossible one.

The receiver's position, from degrees or from UTM. Zeros mean that it had no fix.

Frequencies in full and in the receivers' short form, the last four digits of the kilohertz.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, partial
from math import isnan

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pipeline.ingest.values import SHORT_FORMS, parse_coordinates, parse_numbers
from schemas.problems import Problem

MOST = 2**31 - 1

_NOTHING = ["", "na", "n/a", "#n/a", "nan", "null", "none", "-"]
_MOST_SHOWN = 30


class Fields:
    """A block's cells, read role by role. Columns that polars already typed cost a range check."""

    def __init__(self, cells: pl.DataFrame) -> None:
        self.cells = cells
        self.faults: list[pl.DataFrame] = []
        self.problems: list[Problem] = []
        self._roles = set(cells.columns)

    def __contains__(self, role: str) -> bool:
        return role in self._roles

    def text(self, role: str) -> pl.Series:
        """The cells trimmed, and null where they say that there is no value."""
        cells = self.cells[role].cast(pl.String)
        if not cells.count():
            return cells
        if cells[0] == "NA" and (cells == "NA").all():
            return pl.Series(role, [None], pl.String).new_from_index(0, len(cells))
        distinct = cells.unique()
        trimmed = distinct.str.strip_chars(" \t\xa0\x00")
        clean = trimmed.set(trimmed.str.to_lowercase().is_in(_NOTHING).fill_null(False), None)
        return cells if clean.equals(distinct) else cells.replace(distinct, clean)

    def number(
        self,
        role: str,
        lowest: float,
        highest: float,
        parse: Callable[[pl.Series], pl.Series] | None = None,
    ) -> pl.Series:
        """A column of numbers within limits; null where empty, or where the line is at fault."""
        cells = self.cells[role]
        if cells.dtype == pl.String:
            plain = cells.head(1).cast(pl.Int32, strict=False)
            if plain.count():
                plain = cells.cast(pl.Int32, strict=False)
            if plain.count() == cells.count() > 0 and is_within(plain, lowest, highest):
                return plain
            cells = self.text(role)
            values = (parse or _parse_either_mark)(cells)
        elif is_within(cells, lowest, highest):
            return cells
        else:
            values = cells
        is_wrong = cells.is_not_null() & ~values.is_between(lowest, highest).fill_null(False)
        self.refuse_value(role, is_wrong)
        return values.set(is_wrong, None)

    def whole(
        self,
        role: str,
        lowest: int = 0,
        highest: int = MOST,
        words: Mapping[str, int] | None = None,
    ) -> pl.Series:
        """A column of whole numbers, some of which may be written as words."""

        def parse(cells: pl.Series) -> pl.Series:
            values = _parse_either_mark(cells)
            if words and values.null_count() > cells.null_count():
                spelt = cells.str.to_lowercase().replace_strict(dict(words), default=None)
                values = values.fill_null(spelt)
            return values.set((values % 1 != 0).fill_null(False), None)

        values = self.number(role, lowest, highest, parse)
        return values if values.dtype == pl.Int32 else values.cast(pl.Int32)

    def refuse_value(self, role: str, is_wrong: pl.Series) -> None:
        """Set aside the lines whose cell in this column cannot be right."""
        if is_wrong.any():
            shown = pl.col(role).cast(pl.String).str.strip_chars().str.slice(0, _MOST_SHOWN)
            name = role.replace("_", " ")
            self.refuse(is_wrong, pl.format(f'the {name} cannot be "{{}}"', shown.fill_null("")))

    def refuse(self, is_wrong: pl.Series, reason: pl.Expr) -> None:
        """Set aside some lines. A line keeps the first reason that it is given."""
        if is_wrong.any():
            self.faults.append(self.cells.filter(is_wrong).select("source_line", reason=reason))


def is_within(values: pl.Series, lowest: float, highest: float) -> bool:
    """Whether every value, if there is any, lies between the limits."""
    least, most = values.min(), values.max()
    if not isinstance(least, int | float) or not isinstance(most, int | float):
        return True
    has_nan = values.dtype.is_float() and isnan(values.sum())
    return lowest <= least and most <= highest and not has_nan


def _parse_either_mark(cells: pl.Series) -> pl.Series:
    """Receivers write no thousands marks, so a comma within a cell is a decimal one."""
    return parse_numbers(cells.str.replace(",", ".", literal=True))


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


def resolve_short(logged: pl.Series, known: Sequence[int], tolerance_khz: int) -> pl.Series:
    """Write out each short form that fits exactly one of the study's bands; leave the rest.

    >>> resolve_short(pl.Series([123, 9963, 7]), [150123, 149963], 0).to_list()
    [150123, 149963, 7]
    """
    khz = logged.fill_null(SHORT_FORMS).to_numpy() if logged.has_nulls() else logged.to_numpy()
    if not known or khz.min(initial=SHORT_FORMS) >= SHORT_FORMS:
        return logged
    added = _bands(tuple(known), tolerance_khz).take(khz, mode="clip")
    return logged + pl.Series(added)


def khz_apart(logged: pl.Expr, tagged: pl.Expr) -> pl.Expr:
    """The distance between two frequencies, either of which may be a short form."""
    apart = (logged - tagged).abs()
    wrapped = pl.min_horizontal(apart % SHORT_FORMS, SHORT_FORMS - apart % SHORT_FORMS)
    return pl.when((logged < SHORT_FORMS) != (tagged < SHORT_FORMS)).then(wrapped).otherwise(apart)


@lru_cache(maxsize=4)
def _bands(known: tuple[int, ...], tolerance_khz: int) -> NDArray[np.int32]:
    """What to add to each short form, and last a zero for every full frequency."""
    fits: dict[int, set[tuple[int, int]]] = {}
    for frequency in known:
        for drift in range(-tolerance_khz, tolerance_khz + 1) if frequency >= SHORT_FORMS else [0]:
            fits.setdefault((frequency + drift) % SHORT_FORMS, set()).add(
                (abs(drift), frequency + drift)
            )
    bands = np.zeros(SHORT_FORMS + 1, np.int32)
    for short, found in fits.items():
        least, full = min(found)
        if sum(drift == least for drift, _ in found) == 1:
            bands[short] = full - short
    return bands
