"""Convert the cells of a receiver file to numbers, positions and frequencies.

A line with an impossible value is rejected, with the reason. Some receivers log a frequency in
short form, which is the last four digits of the kilohertz: 0123 for 150.123 MHz.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, partial
from math import isnan

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pipeline.arrays import as_integers
from pipeline.ingest.values import SHORT_KHZ_LIMIT, parse_coordinates, parse_numbers
from schemas.problems import Problem

INT32_MAX = 2**31 - 1

_NULL_WORDS = ["", "na", "n/a", "#n/a", "nan", "null", "none", "-"]
_MAX_QUOTED_CHARS = 30

_ZONE = re.compile(r"(-?)(\d{1,2})(?:\.0)? ?([C-HJ-NP-X]?)", re.ASCII | re.IGNORECASE)
_EASTINGS = 100_000, 900_000
_MAX_NORTHING = 10_000_000
_BAND_S = 3_500_000, 4_500_000
"""Between these northings, the S in a UTM zone is a northern latitude band, not "south"."""


class Fields:
    """A reader for the columns of one block, which collects the lines that it rejects.

    A column that polars has already read as numbers needs only a range check.
    """

    def __init__(self, cells: pl.DataFrame) -> None:
        self.cells = cells
        self.bad_lines: list[pl.DataFrame] = []
        self.problems: list[Problem] = []
        self._roles = set(cells.columns)

    def __contains__(self, role: str) -> bool:
        return role in self._roles

    def text(self, role: str) -> pl.Series:
        """Return a column as trimmed text, with null for empty cells and for words such as NA."""
        cells = self.cells[role].cast(pl.String)
        if not cells.count():
            return cells
        if cells[0] == "NA" and (cells == "NA").all():
            return pl.Series(role, [None], pl.String).new_from_index(0, len(cells))
        distinct = cells.unique()
        trimmed = distinct.str.strip_chars(" \t\xa0\x00")
        clean = trimmed.set(trimmed.str.to_lowercase().is_in(_NULL_WORDS).fill_null(False), None)
        return cells if clean.equals(distinct) else cells.replace(distinct, clean)

    def number(
        self,
        role: str,
        lowest: float,
        highest: float,
        parse: Callable[[pl.Series], pl.Series] | None = None,
    ) -> pl.Series:
        """Return a column as numbers, with null for empty cells.

        A cell that is not a number between the limits also gives null, and its line is rejected.
        """
        cells = self.cells[role]
        if cells.dtype == pl.String:
            plain = cells.head(1).cast(pl.Int32, strict=False)
            if plain.count():
                plain = cells.cast(pl.Int32, strict=False)
            if plain.count() == cells.count() > 0 and is_within(plain, lowest, highest):
                return plain
            cells = self.text(role)
            values = (parse or _parse_decimals)(cells)
        elif is_within(cells, lowest, highest):
            return cells
        else:
            values = cells
        is_wrong = cells.is_not_null() & ~values.is_between(lowest, highest).fill_null(False)
        self.reject_value(role, is_wrong)
        return values.set(is_wrong, None)

    def integer(
        self,
        role: str,
        lowest: int = 0,
        highest: int = INT32_MAX,
        words: Mapping[str, int] | None = None,
    ) -> pl.Series:
        """Return a column as integers. `words` gives the value of any words that are allowed."""

        def parse(cells: pl.Series) -> pl.Series:
            values = _parse_decimals(cells)
            if words and values.null_count() > cells.null_count():
                from_words = cells.str.to_lowercase().replace_strict(dict(words), default=None)
                values = values.fill_null(from_words)
            return values.set((values % 1 != 0).fill_null(False), None)

        values = self.number(role, lowest, highest, parse)
        return values if values.dtype == pl.Int32 else values.cast(pl.Int32)

    def reject_value(self, role: str, is_wrong: pl.Series) -> None:
        """Reject the marked lines, quoting their cell in this column as the reason."""
        if is_wrong.any():
            shown = pl.col(role).cast(pl.String).str.strip_chars().str.slice(0, _MAX_QUOTED_CHARS)
            name = role.replace("_", " ")
            self.reject(is_wrong, pl.format(f'the {name} cannot be "{{}}"', shown.fill_null("")))

    def reject(self, is_wrong: pl.Series, reason: pl.Expr) -> None:
        """Reject the marked lines. If a line is rejected twice, the first reason is reported."""
        if is_wrong.any():
            self.bad_lines.append(self.cells.filter(is_wrong).select("source_line", reason=reason))


def is_within(values: pl.Series, lowest: float, highest: float) -> bool:
    """Tell whether all values lie between the limits. An empty column passes."""
    smallest, largest = values.min(), values.max()
    if not isinstance(smallest, int | float) or not isinstance(largest, int | float):
        return True
    has_nan = values.dtype.is_float() and isnan(values.sum())
    return lowest <= smallest and largest <= highest and not has_nan


def read_positions(fields: Fields) -> list[pl.Series]:
    """Return `latitude` and `longitude`, read from degrees or from UTM coordinates.

    A zero means that the receiver had no GPS fix, and gives null. The list is empty if the block
    has no position columns.
    """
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


def expand_short_frequencies(
    logged: pl.Series, known: Sequence[int], tolerance_khz: int
) -> pl.Series:
    """Expand each short frequency that matches exactly one of the study's frequencies.

    >>> expand_short_frequencies(pl.Series([123, 9963, 7]), [150123, 149963], 0).to_list()
    [150123, 149963, 7]
    """
    khz = as_integers(logged, SHORT_KHZ_LIMIT)
    if not known or khz.min(initial=SHORT_KHZ_LIMIT) >= SHORT_KHZ_LIMIT:
        return logged
    added = _short_frequency_offsets(tuple(known), tolerance_khz).take(khz, mode="clip")
    return logged + pl.Series(added)


def khz_apart(logged: pl.Expr, tagged: pl.Expr) -> pl.Expr:
    """Return the difference between two frequencies, either of which may be in short form."""
    apart = (logged - tagged).abs()
    wrapped = pl.min_horizontal(apart % SHORT_KHZ_LIMIT, SHORT_KHZ_LIMIT - apart % SHORT_KHZ_LIMIT)
    return (
        pl.when((logged < SHORT_KHZ_LIMIT) != (tagged < SHORT_KHZ_LIMIT))
        .then(wrapped)
        .otherwise(apart)
    )


def _parse_decimals(cells: pl.Series) -> pl.Series:
    """Parse numbers, reading a comma as a decimal point. Receivers never group thousands."""
    return parse_numbers(cells.str.replace(",", ".", literal=True))


def _degrees(fields: Fields, north: str, east: str) -> tuple[pl.Series, pl.Series]:
    """Read two columns as latitude and longitude in degrees."""
    return (
        fields.number(north, -90, 90, partial(parse_coordinates, axis="latitude")),
        fields.number(east, -180, 180, partial(parse_coordinates, axis="longitude")),
    )


def _from_utm(fields: Fields) -> tuple[pl.Series, pl.Series]:
    """Convert the easting, northing and zone columns to latitude and longitude."""
    from pyproj import Transformer  # Slow to import, and few receivers log UTM.

    easting = fields.number("easting", 0, _EASTINGS[1]).fill_null(0)
    northing = fields.number("northing", 0, _MAX_NORTHING).fill_null(0)
    has_fix = (easting != 0) & (northing != 0)
    fields.reject_value("easting", has_fix & (easting < _EASTINGS[0]))
    zones = fields.text("zone").fill_null("")
    degrees = np.zeros((2, len(zones)))
    for zone in zones.filter(has_fix).unique():
        in_zone = has_fix & (zones == zone)
        found = _ZONE.fullmatch(zone)
        if not found or not 1 <= int(found[2]) <= 60:
            fields.reject_value("zone", in_zone)
            continue
        x, y = (values.filter(in_zone).to_numpy() for values in (easting, northing))
        band = found[3].upper()
        is_south = (
            found[1] or "" < band < "N" or (band == "S" and not _BAND_S[0] < y[0] < _BAND_S[1])
        )
        epsg_code = (32700 if is_south else 32600) + int(found[2])
        degrees[:, in_zone.to_numpy()] = Transformer.from_crs(epsg_code, 4326).transform(x, y)
    latitude, longitude = degrees.round(7)
    return pl.Series(latitude), pl.Series(longitude)


@lru_cache(maxsize=4)
def _short_frequency_offsets(known: tuple[int, ...], tolerance_khz: int) -> NDArray[np.int32]:
    """Build a table of the kilohertz to add to each short frequency to get the full one.

    The last entry is zero. It is used for frequencies that are already in full.
    """
    fits: dict[int, set[tuple[int, int]]] = {}
    for frequency in known:
        for drift in (
            range(-tolerance_khz, tolerance_khz + 1) if frequency >= SHORT_KHZ_LIMIT else [0]
        ):
            fits.setdefault((frequency + drift) % SHORT_KHZ_LIMIT, set()).add(
                (abs(drift), frequency + drift)
            )
    offsets = np.zeros(SHORT_KHZ_LIMIT + 1, np.int32)
    for short, found in fits.items():
        smallest, full = min(found)
        if sum(drift == smallest for drift, _ in found) == 1:
            offsets[short] = full - short
    return offsets
