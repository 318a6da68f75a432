"""Check that the locations in the field sheets are complete and on the globe.

The river stage later compares them with the river.
"""

import re
from statistics import median

from pipeline.ingest.sheets.headers import Headings
from pipeline.ingest.sheets.heading_guesses import (
    heading_words,
)
from pipeline.ingest.sheets.layout_settings import lines_to_paste
from pipeline.ingest.sheets.sheet_problems import Row, SheetProblems, Sheets, valid_rows
from pipeline.ingest.values import (
    CoordinateAxis,
    parse_degrees,
)
from pipeline.wording import quote_value
from schemas.settings.sheet_settings import SheetSettings

_NEED_EXACT_LOCATION = ("tags", "stations", "settlements")
_HAVE_LOCATION = (*_NEED_EXACT_LOCATION, "recoveries", "sightings")
_NEAR_DEGREES = 5
_LOCATION_HINT = "Give latitude and longitude, or reach and rkm."
_NO_LOCATION = "The row has no place."
_AXIS_WORDS = {
    "latitude": re.compile(r"lat\w*|north\w*|y"),
    "longitude": re.compile(r"lon\w*|west\w*|east\w*|x"),
}
_LOOKS_LIKE_DEGREES = re.compile(r"[.,]\d{3}|[°NSEW]")


def check_locations(
    sheets: Sheets, headings: dict[str, Headings], settings: SheetSettings, log: SheetProblems
) -> None:
    """Report locations that are missing, incomplete or impossible."""
    for name in _HAVE_LOCATION:
        rows = valid_rows(sheets.get(name, []))
        errors = {row: _location_error(row, name) for row in rows}
        lacks_location = any(error and error[0] == _NO_LOCATION for error in errors.values())
        remedy = _location_remedy(name, rows, headings[name], settings) if lacks_location else ""
        for row, error in errors.items():
            if error:
                log.error(error[1], row, error[0], error[1] or remedy)
            elif (
                name in _NEED_EXACT_LOCATION
                and row["reach"]
                and row["rkm"] is row["latitude"] is None
            ):
                message = "The place is a reach alone, so no distance can be measured from it."
                log.warning("reach alone", row, message, _LOCATION_HINT)
    rows = [row for name in _HAVE_LOCATION for row in valid_rows(sheets.get(name, []))]
    _check_signs([row for row in rows if row["latitude"] is not None], log)


def _location_error(row: Row, sheet: str) -> tuple[str, str] | None:
    """Return a message and remedy if a row's location is missing or invalid."""
    latitude, longitude = row["latitude"], row["longitude"]
    if (latitude is None) != (longitude is None):
        given, absent = ("latitude", "longitude")[:: 1 if longitude is None else -1]
        return f"There is a {given} but no {absent}.", "Give both, or neither."
    if latitude is not None:
        return _coordinate_error(latitude, longitude)
    is_optional = sheet == "recoveries" or (sheet == "tags" and row["frequency_khz"] is None)
    if is_optional or row["reach"] or row["rkm"] is not None:
        return None
    return _NO_LOCATION, ""


def _location_remedy(
    sheet: str, rows: list[Row], headings: Headings, settings: SheetSettings
) -> str:
    """Suggest the unread columns that may hold coordinates, or else a default location."""
    columns: dict[str, str] = {}
    axes: tuple[CoordinateAxis, ...] = ("latitude", "longitude")
    for axis in axes:
        fitting = [
            headings.typed[at]
            for at in headings.unknown
            if axis not in headings.positions and headings.typed[at] not in ("", *columns.values())
            if _are_degrees([row.other_cells[at] for row in rows if row.other_cells[at]], axis)
        ]
        named = [h for h in fitting if any(map(_AXIS_WORDS[axis].fullmatch, heading_words(h)))]
        if fitting:
            columns[axis] = (named or fitting)[0]
    if len(columns) == len(axes):
        pair = " and ".join(map(quote_value, columns.values()))
        lines = lines_to_paste(settings, {sheet: {"columns": columns}})
        return f"If {pair} are its latitude and longitude, {lines}"
    if sheet != "tags":
        return _LOCATION_HINT
    return (
        f"{_LOCATION_HINT} If these fish were released at one place, give it under "
        "[sheets.tags] in study.toml, in the form "
        "defaults = { latitude = 60.8803, longitude = -161.528 }."
    )


def _are_degrees(cells: list[str], axis: CoordinateAxis) -> bool:
    """Return whether a column's cells look like latitudes or longitudes."""
    degrees = (parse_degrees(cell, axis) for cell in cells)
    limit = 90 if axis == "latitude" else 180
    is_in_range = all(value is not None and abs(value) <= limit for value in degrees)
    return is_in_range and any(map(_LOOKS_LIKE_DEGREES.search, cells))


def _coordinate_error(latitude: float, longitude: float) -> tuple[str, str] | None:
    """Return a message and remedy if coordinates are swapped, off the globe or both zero."""
    typed = f"Latitude {latitude:.10g} and longitude {longitude:.10g}"
    if 90 < abs(latitude) <= 180 and abs(longitude) <= 90:
        return f"{typed} are swapped: no latitude is beyond 90.", "Swap them."
    if abs(latitude) > 90 or abs(longitude) > 180:
        return f"{typed} are not on the globe.", "Give degrees, such as 60.8803 and -161.528."
    if latitude == longitude == 0:
        return f"{typed} are what a GPS gives without a fix.", "Correct them, or empty the cells."
    return None


def _check_signs(rows: list[Row], log: SheetProblems) -> None:
    """Report an east longitude that mirrors the study's west ones, and so lacks its minus sign."""
    west = [row["longitude"] for row in rows if row["longitude"] < 0]
    if 2 * len(west) <= len(rows):
        return
    median_longitude = median(west)
    if not _NEAR_DEGREES * 2 < -median_longitude < 180 - _NEAR_DEGREES * 2:
        return
    for row in rows:
        if abs(row["longitude"] + median_longitude) < _NEAR_DEGREES:
            message = f"Longitude {row['longitude']:.10g} is east, but the study's others are west."
            log.error("minus", row, message, "Add its minus sign.")
