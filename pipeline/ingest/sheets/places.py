"""Check that places are whole, and on the globe. The river stage checks them against the river."""

import re
from statistics import median

from pipeline.ingest.sheets.findings import Findings, Row, Sheets, shown, sound
from pipeline.ingest.sheets.headers import Headings
from pipeline.ingest.sheets.layouts import lines_to_paste
from pipeline.ingest.sheets.likeness import heading_words
from pipeline.ingest.values import Axis, parse_degrees
from schemas.settings.sheets import SheetSettings

_EXACT = ("tags", "stations", "settlements")
_PLACED = (*_EXACT, "recoveries", "sightings")
_NEAR_DEGREES = 5
_EITHER_FORM = "Give latitude and longitude, or reach and rkm."
_NO_PLACE = "The row has no place."
_AXIS_WORDS = {
    "latitude": re.compile(r"lat\w*|north\w*|y"),
    "longitude": re.compile(r"lon\w*|west\w*|east\w*|x"),
}
_FINE_DEGREES = re.compile(r"[.,]\d{3}|[°NSEW]")


def check_places(
    sheets: Sheets, headings: dict[str, Headings], settings: SheetSettings, findings: Findings
) -> None:
    """Refuse half a place, a missing one, and a position that cannot be right."""
    for name in _PLACED:
        rows = sound(sheets.get(name, []))
        faults = {row: _fault(row, name) for row in rows}
        is_placeless = any(fault and fault[0] == _NO_PLACE for fault in faults.values())
        remedy = _how_to_place(name, rows, headings[name], settings) if is_placeless else ""
        for row, fault in faults.items():
            if fault:
                findings.error(fault[1], row, fault[0], fault[1] or remedy)
            elif name in _EXACT and row["reach"] and row["rkm"] is row["latitude"] is None:
                message = "The place is a reach alone, so no distance can be measured from it."
                findings.warning("reach alone", row, message, _EITHER_FORM)
    rows = [row for name in _PLACED for row in sound(sheets.get(name, []))]
    _check_signs([row for row in rows if row["latitude"] is not None], findings)


def _fault(row: Row, sheet: str) -> tuple[str, str] | None:
    latitude, longitude = row["latitude"], row["longitude"]
    if (latitude is None) != (longitude is None):
        given, absent = ("latitude", "longitude")[:: 1 if longitude is None else -1]
        return f"There is a {given} but no {absent}.", "Give both, or neither."
    if latitude is not None:
        return _position_fault(latitude, longitude)
    is_optional = sheet == "recoveries" or (sheet == "tags" and row["frequency_khz"] is None)
    if is_optional or row["reach"] or row["rkm"] is not None:
        return None
    return _NO_PLACE, ""


def _how_to_place(sheet: str, rows: list[Row], headings: Headings, settings: SheetSettings) -> str:
    """The position may be under headings that are not known, or be the same for every row."""
    columns: dict[str, str] = {}
    axes: tuple[Axis, ...] = ("latitude", "longitude")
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
        pair = " and ".join(map(shown, columns.values()))
        lines = lines_to_paste(settings, {sheet: {"columns": columns}})
        return f"If {pair} are its latitude and longitude, {lines}"
    if sheet != "tags":
        return _EITHER_FORM
    return (
        f"{_EITHER_FORM} If these fish were released at one place, give it under [sheets.tags] in "
        "study.toml, in the form defaults = { latitude = 60.8803, longitude = -161.528 }."
    )


def _are_degrees(cells: list[str], axis: Axis) -> bool:
    degrees = (parse_degrees(cell, axis) for cell in cells)
    most = 90 if axis == "latitude" else 180
    is_in_range = all(value is not None and abs(value) <= most for value in degrees)
    return is_in_range and any(map(_FINE_DEGREES.search, cells))


def _position_fault(latitude: float, longitude: float) -> tuple[str, str] | None:
    typed = f"Latitude {latitude:.10g} and longitude {longitude:.10g}"
    if 90 < abs(latitude) <= 180 and abs(longitude) <= 90:
        return f"{typed} are swapped: no latitude is beyond 90.", "Swap them."
    if abs(latitude) > 90 or abs(longitude) > 180:
        return f"{typed} are not on the globe.", "Give degrees, such as 60.8803 and -161.528."
    if latitude == longitude == 0:
        return f"{typed} are what a GPS gives without a fix.", "Correct them, or empty the cells."
    return None


def _check_signs(rows: list[Row], findings: Findings) -> None:
    """A study lies in one drainage, so a longitude that mirrors the others has lost its minus."""
    west = [row["longitude"] for row in rows if row["longitude"] < 0]
    if 2 * len(west) <= len(rows):
        return
    usual = median(west)
    if not _NEAR_DEGREES * 2 < -usual < 180 - _NEAR_DEGREES * 2:
        return
    for row in rows:
        if abs(row["longitude"] + usual) < _NEAR_DEGREES:
            message = f"Longitude {row['longitude']:.10g} is east, but the study's others are west."
            findings.error("minus", row, message, "Add its minus sign.")
