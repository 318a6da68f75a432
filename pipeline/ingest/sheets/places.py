"""Check that places are whole, and on the globe. The river stage checks them against the river."""

from statistics import median

from pipeline.ingest.sheets.findings import Findings, Row, Sheets, sound

_EXACT = ("tags", "stations", "settlements")
_PLACED = (*_EXACT, "recoveries", "sightings")
_NEAR_DEGREES = 5
_EITHER_FORM = "Give latitude and longitude, or reach and rkm."


def check_places(sheets: Sheets, findings: Findings) -> None:
    """Refuse half a place, a missing one, and a position that cannot be right."""
    for name in _PLACED:
        for row in sound(sheets.get(name, [])):
            if fault := _fault(row, name):
                findings.error(fault[1], row, *fault)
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
    return "The row has no place.", _EITHER_FORM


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
