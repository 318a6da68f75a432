"""Check that the fish, stations and sites that one sheet names are those of another."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from pipeline.ingest.sheets.findings import Findings, Row, Sheets, grouped, shown, sound
from pipeline.ingest.values import plain_form
from pipeline.wording import listed, suggestion
from schemas.problems import Problem

_MOST_SUGGESTIONS = 10


@dataclass(frozen=True)
class _Names:
    """The names that a column may hold."""

    known: frozenset[str]
    what: str
    is_closed: bool = True
    """False where any other name is a new one, and no mistake."""

    @cached_property
    def by_loose_form(self) -> dict[str, list[str]]:
        """The known names that differ only in case, spacing and dashes."""
        names: dict[str, list[str]] = {}
        for name in sorted(self.known):
            names.setdefault(_loose(name), []).append(name)
        return names


def match_names(sheets: Sheets, surveys: frozenset[str], findings: Findings) -> None:
    """Give each name the spelling of the sheet that defines it, and refuse unknown ones."""
    stations = _column(sheets.get("stations", []), "station")
    if "tags" in sheets:
        fish = _Names(_column(sheets["tags"], "fish_id"), "in the tags sheet")
        for sheet in ("recoveries", "sightings", "overrides", "exclusions"):
            _match(sheets.get(sheet, []), "fish_id", fish, findings, sheets["tags"])
    _match(sheets.get("surveys", []), "survey", _Names(surveys, "", is_closed=False), findings)
    surveys |= _column(sheets.get("surveys", []), "survey")
    _match(sheets.get("sightings", []), "survey", _Names(surveys, "", is_closed=False), findings)
    if "stations" in sheets:
        towers = _Names(stations, "in the stations sheet")
        _match(sheets.get("antennas", []), "station", towers, findings)
        receivers = _Names(stations | surveys, "a station or a survey")
        _match(sheets.get("exclusions", []), "site", receivers, findings)
        _match(sheets.get("clocks", []), "station", receivers, findings)
    _match_sites(sheets, stations, findings)
    _unify(sheets.get("tags", []), sheets.get("recoveries", []), "bank", findings)
    _unify(sheets.get("counts", []), [], "group", findings)


def match_tower_folders(sheets: Sheets, folders: frozenset[str], findings: Findings) -> None:
    """A folder that is no station has no place on the river. One spelled nearly so is a slip."""
    if "stations" not in sheets:
        return
    stations = _column(sheets["stations"], "station")
    waiting = sorted(stations - folders)
    for folder in sorted(folders - stations):
        same = [name for name in waiting if _without_zeros(name) == _without_zeros(folder)]
        guess = f'Did you mean "{same[0]}"?' if same else suggestion(folder, waiting)
        message = "This folder is not named in the stations sheet, so its records have no place."
        remedy = f"{guess} Spell the two alike." if guess else "Add a row for it there."
        findings.add(
            Problem(message, remedy, f"towers/{folder}", (), "error" if same else "warning")
        )


def set_aside_orphans(sheets: Sheets) -> None:
    """Rows about a faulty fish or station go with it. Its own error is the one to report."""
    for owner, column in (("tags", "fish_id"), ("stations", "station")):
        rows = sheets.get(owner, [])
        lost = _column(rows, column) - _column(sound(rows), column)
        for found in sheets.values() if lost else ():
            for row in found:
                row.is_faulty |= row[column] in lost


def _match_sites(sheets: Sheets, stations: frozenset[str], findings: Findings) -> None:
    """A count site need not be a station, so only a near spelling is a sign of a slip."""
    counts = sheets.get("counts", [])
    first_spellings = {_loose(row["site"]): row["site"] for row in counts[::-1] if row["site"]}
    own = {site for key, site in first_spellings.items() if key not in map(_loose, stations)}
    sites = _Names(stations | own, "", is_closed=False)
    _match(counts, "site", sites, findings)
    _match(sheets.get("samples", []), "site", sites, findings)
    places = _Names(sites.known | _column(sheets.get("settlements", []), "name"), "", False)
    _match(sheets.get("recoveries", []), "site", places, findings)


def _unify(rows: list[Row], more: list[Row], column: str, findings: Findings) -> None:
    """Left and left are one bank, spelled as it most often is."""
    typed = Counter(row[column] for row in rows + more if row[column])
    usual = {
        _loose(name): name for name in sorted(typed, key=lambda n: (typed[n], n == _loose(n), n))
    }
    names = _Names(frozenset(usual.values()), "", is_closed=False)
    _match(rows, column, names, findings)
    _match(more, column, names, findings)


def _match(
    rows: list[Row], column: str, names: _Names, findings: Findings, tags: Iterable[Row] = ()
) -> None:
    strangers = grouped((r for r in rows if r[column] and r[column] not in names.known), column)
    for number, alike in enumerate(strangers):
        typed = alike[0][column]
        spellings = names.by_loose_form.get(_loose(typed), [])
        if len(spellings) == 1:
            message = f"{column} {shown(typed)} was taken as {shown(spellings[0])}."
            findings.note(f"{column} spelling", alike, message)
            for row in alike:
                row[column] = spellings[0]
        elif names.is_closed:
            remedy = _remedy(typed, names, tags) if number < _MOST_SUGGESTIONS else "Correct it."
            for row in alike:
                message = f"{column} {shown(typed)} is not {names.what}."
                findings.error(f"unknown {column}", row, message, remedy)


def _remedy(typed: str, names: _Names, tags: Iterable[Row]) -> str:
    if wearers := [row["fish_id"] for row in tags if row["external_tag"] == typed]:
        return f"It is the external tag of {listed(wearers)}: give the fish_id."
    if lines := [row.line for row in tags if typed in row.other_cells.values()]:
        return (
            f"It is on line {lines[0]} there, in a column that is not read. If that column names "
            "the fish, give its heading as fish_id in columns under [sheets.tags] in study.toml."
        )
    for name in sorted(names.known):
        if name.lstrip("0") == typed.lstrip("0"):
            return (
                f'Did you mean "{name}"? A spreadsheet drops the zeros unless the column is text.'
            )
    return suggestion(typed, sorted(names.known)) or "Correct it, or add it there."


def _column(rows: list[Row], column: str) -> frozenset[str]:
    return frozenset(row[column] for row in rows if row[column])


def _without_zeros(name: str) -> str:
    return re.sub(r"(?<!\d)0+(?=\d)|[-_]", "", _loose(name))


def _loose(name: str) -> str:
    return plain_form(name).replace(" ", "").replace("’", "'").rstrip(".")
