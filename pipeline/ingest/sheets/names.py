"""Check that the fish, stations and sites named in one sheet exist in the others.

Small differences in spelling are corrected, with a note. So are survey names such as 2024-06-15
that a spreadsheet has reformatted as dates.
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
from pipeline.ingest.sheets.sheet_problems import Row, SheetProblems, Sheets, group_rows, valid_rows
from pipeline.ingest.values import normalize_text
from pipeline.wording import listed, quote_value, suggestion
from schemas.problems import InputError, Problem
from schemas.settings.study_settings import DateOrder

_MAX_SUGGESTIONS = 10

_SURVEY_NAME_COLUMNS = {
    "surveys": "survey",
    "sightings": "survey",
    "exclusions": "site",
    "clocks": "station",
}


@dataclass(frozen=True)
class _KnownNames:
    """The names that a column may hold."""

    known: frozenset[str]
    description: str
    is_closed: bool = True
    """Whether an unknown name is an error. If False, it is accepted as a new name."""

    @cached_property
    def by_normalized_name(self) -> dict[str, list[str]]:
        """The known names, grouped by their normalized spelling."""
        names: dict[str, list[str]] = {}
        for name in sorted(self.known):
            names.setdefault(_normalize_name(name), []).append(name)
        return names


def match_names(sheets: Sheets, surveys: frozenset[str], log: SheetProblems) -> None:
    """Correct each name to its spelling in the sheet that defines it, and report unknown ones."""
    stations = _distinct_values(sheets.get("stations", []), "station")
    if "tags" in sheets:
        fish = _KnownNames(_distinct_values(sheets["tags"], "fish_id"), "in the tags sheet")
        for sheet in ("recoveries", "sightings", "overrides", "exclusions"):
            _match_column(sheets.get(sheet, []), "fish_id", fish, log, sheets["tags"])
    _match_column(
        sheets.get("surveys", []), "survey", _KnownNames(surveys, "", is_closed=False), log
    )
    surveys |= _distinct_values(sheets.get("surveys", []), "survey")
    _match_column(
        sheets.get("sightings", []), "survey", _KnownNames(surveys, "", is_closed=False), log
    )
    if "stations" in sheets:
        towers = _KnownNames(stations, "in the stations sheet")
        _match_column(sheets.get("antennas", []), "station", towers, log)
        receivers = _KnownNames(stations | surveys, "a station or a survey")
        _match_column(sheets.get("exclusions", []), "site", receivers, log)
        _match_column(sheets.get("clocks", []), "station", receivers, log)
    _match_sites(sheets, stations, log)
    _unify_spellings(sheets.get("tags", []), sheets.get("recoveries", []), "bank", log)
    _unify_spellings(sheets.get("counts", []), [], "group", log)


def match_tower_folders(sheets: Sheets, folders: frozenset[str], log: SheetProblems) -> None:
    """Report the folders in towers/ that are not in the stations sheet.

    Their records have no location on the river. A folder that differs from a station only in case,
    spacing, dashes or leading zeros is an error, and any other is a warning.
    """
    if "stations" not in sheets:
        return
    stations = _distinct_values(sheets["stations"], "station")
    without_folder = sorted(stations - folders)
    for folder in sorted(folders - stations):
        same = [name for name in without_folder if _without_zeros(name) == _without_zeros(folder)]
        guess = f'Did you mean "{same[0]}"?' if same else suggestion(folder, without_folder)
        message = "This folder is not named in the stations sheet, so its records have no place."
        remedy = f"{guess} Spell the two alike." if guess else "Add a row for it there."
        log.add(Problem(message, remedy, f"towers/{folder}", (), "error" if same else "warning"))


def drop_orphan_rows(sheets: Sheets) -> None:
    """Mark the rows about an invalid fish or station as invalid too, without a further error."""
    for owner, column in (("tags", "fish_id"), ("stations", "station")):
        rows = sheets.get(owner, [])
        invalid_names = _distinct_values(rows, column) - _distinct_values(valid_rows(rows), column)
        for found in sheets.values() if invalid_names else ():
            for row in found:
                row.is_invalid |= row[column] in invalid_names


def _match_sites(sheets: Sheets, stations: frozenset[str], log: SheetProblems) -> None:
    """Correct the spelling of count sites. A count site does not have to be a station."""
    counts = sheets.get("counts", [])
    first_spellings = {
        _normalize_name(row["site"]): row["site"] for row in counts[::-1] if row["site"]
    }
    other_sites = {
        site for key, site in first_spellings.items() if key not in map(_normalize_name, stations)
    }
    sites = _KnownNames(stations | other_sites, "", is_closed=False)
    _match_column(counts, "site", sites, log)
    _match_column(sheets.get("samples", []), "site", sites, log)
    places = _KnownNames(
        sites.known | _distinct_values(sheets.get("settlements", []), "name"), "", False
    )
    _match_column(sheets.get("recoveries", []), "site", places, log)


def _unify_spellings(rows: list[Row], more: list[Row], column: str, log: SheetProblems) -> None:
    """Give values such as "Left" and "left" the spelling that is used most often."""
    typed = Counter(row[column] for row in rows + more if row[column])
    usual = {
        _normalize_name(name): name
        for name in sorted(typed, key=lambda n: (typed[n], n == _normalize_name(n), n))
    }
    names = _KnownNames(frozenset(usual.values()), "", is_closed=False)
    _match_column(rows, column, names, log)
    _match_column(more, column, names, log)


def _match_column(
    rows: list[Row], column: str, names: _KnownNames, log: SheetProblems, tags: Iterable[Row] = ()
) -> None:
    """Correct the near misses in one column, and report unknown names if the list is closed."""
    unknown = group_rows((r for r in rows if r[column] and r[column] not in names.known), column)
    for number, group in enumerate(unknown):
        typed = group[0][column]
        spellings = names.by_normalized_name.get(_normalize_name(typed), [])
        if len(spellings) == 1:
            message = f"{column} {quote_value(typed)} was taken as {quote_value(spellings[0])}."
            log.note(f"{column} spelling", group, message)
            for row in group:
                row[column] = spellings[0]
        elif names.is_closed:
            remedy = (
                _suggest_name(typed, names, tags) if number < _MAX_SUGGESTIONS else "Correct it."
            )
            for row in group:
                message = f"{column} {quote_value(typed)} is not {names.description}."
                log.error(f"unknown {column}", row, message, remedy)


def _suggest_name(typed: str, names: _KnownNames, tags: Iterable[Row]) -> str:
    """Suggest what an unknown name was meant to be."""
    if fish_ids := [row["fish_id"] for row in tags if row["external_tag"] == typed]:
        return f"It is the external tag of {listed(fish_ids)}: give the fish_id."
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


def _distinct_values(rows: list[Row], column: str) -> frozenset[str]:
    return frozenset(row[column] for row in rows if row[column])


def _without_zeros(name: str) -> str:
    """Normalize a name and drop its dashes and leading zeros, so that T-01 equals T1."""
    return re.sub(r"(?<!\d)0+(?=\d)|[-_]", "", _normalize_name(name))


def _normalize_name(name: str) -> str:
    """Normalize a name's case, spaces, dashes and apostrophes, and drop a final period."""
    return normalize_text(name).replace(" ", "").replace("’", "'").rstrip(".")


def restore_dated_names(
    sheets: Sheets, folders: frozenset[str], stated: DateOrder | None, log: SheetProblems
) -> None:
    """Turn 6/15/2024 back into 2024-06-15 if a survey's folder has that name."""
    by_day = {day: name for name in sorted(folders) if (day := parse_day(name, "ymd"))}
    known = folders | {row["station"] for row in sheets.get("stations", [])}
    for sheet, column in _SURVEY_NAME_COLUMNS.items() if by_day else ():
        rows = [row for row in sheets.get(sheet, []) if row[column] and row[column] not in known]
        groups = group_rows(rows, column)
        candidates = (
            _possible_dates([group[0][column] for group in groups], stated) if groups else []
        )
        for group, days in zip(groups, candidates, strict=True):
            _restore(group, column, sorted(by_day[day] for day in days if day in by_day), log)


def _possible_dates(names: list[str], stated: DateOrder | None) -> list[set[date]]:
    """Return the dates that each name could be: one, if the order of day and month is clear."""
    try:
        days = parse_times(pl.Series(names), "", stated)["reading"].dt.date()
    except InputError:
        orders = get_args(DateOrder)
        return [{day for order in orders if (day := parse_day(name, order))} for name in names]
    return [{day} if day else set() for day in days]


def _restore(rows: list[Row], column: str, names: list[str], log: SheetProblems) -> None:
    """Rename the rows' survey if one folder fits, or report an error if several do."""
    typed = f"{column} {quote_value(rows[0][column])}"
    for row in rows:
        if len(names) == 1:
            row[column] = names[0]
            log.note("dated name", row, f"{typed} was taken as {quote_value(names[0])}.")
        elif names:
            message = f"{typed} could be the survey {listed(names, joiner='or')}."
            remedy = "Type its folder's name, or set date_order at the top of study.toml."
            log.error("dated name", row, message, remedy)
