"""Match a sheet's column names to the columns that the study knows."""

from difflib import SequenceMatcher

from pipeline.ingest.grid import Grid, header_key
from pipeline.ingest.sheets.findings import Findings, shown
from pipeline.ingest.sheets.form import Column, Form
from pipeline.wording import listed
from schemas.problems import Problem, Severity, raise_errors

_SURELY_MISSPELT, _PERHAPS_MISSPELT = 0.85, 0.75
_SHORT_NAME = 4


def match_columns(grid: Grid, form: Form, file: str, findings: Findings) -> dict[str, int]:
    """The position of each known column. Raises InputError if the sheet cannot be read."""
    positions: dict[str, int] = {}
    found: list[tuple[str, str, Severity]] = []
    for column in form.columns:
        places = _places(grid, column)
        if places:
            positions[column.name] = places[0]
        if any(not grid.column(place).equals(grid.column(places[0])) for place in places[1:]):
            names = listed(shown(grid.header[place]) for place in places)
            message = f"Columns {names} could each be {column.name}."
            found.append((message, f'Name one "{column.name}" and rename the rest.', "error"))
    for column in form.columns:
        if column.time_of and column.name in positions and column.time_of not in positions:
            positions[column.time_of] = positions.pop(column.name)
    if not positions:
        remedy = f"Start it with a row of column names, such as {_usual_names(form)}."
        found.append((f"No column of the {form.name} sheet was found.", remedy, "error"))
    else:
        found += _unmatched(grid, form, positions)
    lines = (grid.header_line,)
    findings.add(
        *raise_errors(Problem(said, fix, file, lines, level) for said, fix, level in found)
    )
    return positions


def _places(grid: Grid, column: Column) -> list[int]:
    """A column's own name comes before its other names, and a filled column before an empty one."""
    keys = [header_key(name) for name in grid.header]
    places = [place for place, key in enumerate(keys) if key in column.keys]
    if len(places) < 2:
        return places
    places = [place for place in places if _is_filled(grid, place)] or places[:1]
    return [place for place in places if keys[place] == column.keys[0]] or places


def _unmatched(
    grid: Grid, form: Form, positions: dict[str, int]
) -> list[tuple[str, str, Severity]]:
    """Columns that are needed but absent, and columns that are present but not read."""
    unknown = {
        place: name
        for place, name in enumerate(grid.header)
        if place not in positions.values() and (name or _is_filled(grid, place))
    }
    found: list[tuple[str, str, Severity]] = []
    for column in form.columns:
        if column.name in positions or not column.about:
            continue
        likeness, place = max(
            ((_likeness(name, column), place) for place, name in unknown.items()), default=(0, 0)
        )
        is_needed = column.needs != "nothing"
        if likeness >= _PERHAPS_MISSPELT:
            is_error = is_needed or likeness >= _SURELY_MISSPELT
            message = f"Column {shown(unknown.pop(place))} is not known, and was not read."
            remedy = f'Did you mean "{column.name}"? If not, give it a name less like that.'
            found.append((message, remedy, "error" if is_error else "warning"))
        elif is_needed:
            typed = listed(map(shown, filter(None, grid.header)), most=12)
            message = f'There is no column "{column.name}" among {typed}.'
            found.append((message, "Add it, or rename the column that holds it.", "error"))
    if unknown:
        names = listed(shown(name) if name else f"number {at + 1}" for at, name in unknown.items())
        found.append((f"Columns that are not used: {names}.", "", "note"))
    return found


def _likeness(name: str, column: Column) -> float:
    """How like the column's name a typed one is. A longer or very short name may be meant."""
    typed, key = header_key(name)[:60], column.keys[0]
    likeness = SequenceMatcher(None, typed, key).ratio()
    if typed == f"un{key}":
        return 0
    if sorted(typed) == sorted(key):
        return _SURELY_MISSPELT
    may_be_another = len(typed) > len(key) + 1 or len(key) <= _SHORT_NAME
    return min(likeness, _PERHAPS_MISSPELT) if may_be_another else likeness


def _is_filled(grid: Grid, place: int) -> bool:
    return bool(grid.column(place).count())


def _usual_names(form: Form) -> str:
    return ", ".join([column.name for column in form.columns if column.about][:4])
