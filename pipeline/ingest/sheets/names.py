"""Check that the fish, stations and sites that one sheet names are those of another.

Surveys are often named by their day, and a spreadsheet respells such a name as a date.
"""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import get_args

import polars as pl

from pipeline.ingest.dates import parse_day, parse_times
from pipeline.ingest.sheets.sheet_problems import Row, SheetProblems, Sheets, grouped, sound
from pipeline.ingest.values import plain_form
from pipeline.wording import listed, quote_value, suggestion
from schemas.problems import InputError, Problem
from schemas.settings.study_settings import DateOrder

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


def match_names(sheets: Sheets, surveys: frozenset[str], findings: SheetProblems) -> None:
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


def match_tower_folders(sheets: Sheets, folders: frozenset[str], findings: SheetProblems) -> None:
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


def _match_sites(sheets: Sheets, stations: frozenset[str], findings: SheetProblems) -> None:
    """A count site need not be a station, so only a near spelling is a sign of a slip."""
    counts = sheets.get("counts", [])
    first_spellings = {_loose(row["site"]): row["site"] for row in counts[::-1] if row["site"]}
    own = {site for key, site in first_spellings.items() if key not in map(_loose, stations)}
    sites = _Names(stations | own, "", is_closed=False)
    _match(counts, "site", sites, findings)
    _match(sheets.get("samples", []), "site", sites, findings)
    places = _Names(sites.known | _column(sheets.get("settlements", []), "name"), "", False)
    _match(sheets.get("recoveries", []), "site", places, findings)


def _unify(rows: list[Row], more: list[Row], column: str, findings: SheetProblems) -> None:
    """Left and left are one bank, spelled as it most often is."""
    typed = Counter(row[column] for row in rows + more if row[column])
    usual = {
        _loose(name): name for name in sorted(typed, key=lambda n: (typed[n], n == _loose(n), n))
    }
    names = _Names(frozenset(usual.values()), "", is_closed=False)
    _match(rows, column, names, findings)
    _match(more, column, names, findings)


def _match(
    rows: list[Row], column: str, names: _Names, findings: SheetProblems, tags: Iterable[Row] = ()
) -> None:
    strangers = grouped((r for r in rows if r[column] and r[column] not in names.known), column)
    for number, alike in enumerate(strangers):
        typed = alike[0][column]
        spellings = names.by_loose_form.get(_loose(typed), [])
        if len(spellings) == 1:
            message = f"{column} {quote_value(typed)} was taken as {quote_value(spellings[0])}."
            findings.note(f"{column} spelling", alike, message)
            for row in alike:
                row[column] = spellings[0]
        elif names.is_closed:
            remedy = _remedy(typed, names, tags) if number < _MOST_SUGGESTIONS else "Correct it."
            for row in alike:
                message = f"{column} {quote_value(typed)} is not {names.what}."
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


_COLUMNS = {"surveys": "survey", "sightings": "survey", "exclusions": "site", "clocks": "station"}


def restore_dated_names(
    sheets: Sheets, folders: frozenset[str], stated: DateOrder | None, findings: SheetProblems
) -> None:
    """Turn 6/15/2024 back into 2024-06-15 where a survey's folder has that name."""
    by_day = {day: name for name in sorted(folders) if (day := parse_day(name, "ymd"))}
    known = folders | {row["station"] for row in sheets.get("stations", [])}
    for sheet, column in _COLUMNS.items() if by_day else ():
        rows = [row for row in sheets.get(sheet, []) if row[column] and row[column] not in known]
        groups = grouped(rows, column)
        readings = _readings([alike[0][column] for alike in groups], stated) if groups else []
        for alike, days in zip(groups, readings, strict=True):
            _restore(alike, column, sorted(by_day[day] for day in days if day in by_day), findings)


def _readings(names: list[str], stated: DateOrder | None) -> list[set[date]]:
    """The days that each name could be: one, if the names together settle their order."""
    try:
        days = parse_times(pl.Series(names), "", stated)["reading"].dt.date()
    except InputError:
        orders = get_args(DateOrder)
        return [{day for order in orders if (day := parse_day(name, order))} for name in names]
    return [{day} if day else set() for day in days]


def _restore(rows: list[Row], column: str, names: list[str], findings: SheetProblems) -> None:
    typed = f"{column} {quote_value(rows[0][column])}"
    for row in rows:
        if len(names) == 1:
            row[column] = names[0]
            findings.note("dated name", row, f"{typed} was taken as {quote_value(names[0])}.")
        elif names:
            message = f"{typed} could be the survey {listed(names, joiner='or')}."
            remedy = "Type its folder's name, or set date_order at the top of study.toml."
            findings.error("dated name", row, message, remedy)
