"""Read a study's folder: its settings, its field sheets and its river lines."""

from pathlib import Path

from pipeline.ingest.lines import read_lines
from pipeline.ingest.settings import inspect_settings
from pipeline.ingest.sheets.catalogue import FORMS
from pipeline.ingest.sheets.dated_names import restore_dated_names
from pipeline.ingest.sheets.files import find_sheets, site_folders
from pipeline.ingest.sheets.findings import Findings, Sheets
from pipeline.ingest.sheets.headers import Headings
from pipeline.ingest.sheets.identity import check_fish_columns, find_fish, name_fish
from pipeline.ingest.sheets.names import match_names, match_tower_folders, set_aside_orphans
from pipeline.ingest.sheets.periods import check_periods
from pipeline.ingest.sheets.places import check_places
from pipeline.ingest.sheets.radios import read_radios
from pipeline.ingest.sheets.reader import as_table, read_sheet
from pipeline.ingest.sheets.repeats import drop_repeats
from pipeline.ingest.sheets.rows import check_rows
from schemas.problems import InputError, Problem, warning
from schemas.settings.study import Settings
from schemas.study import Study
from schemas.tables.field import Lines


def load_study(raw: Path) -> Study:
    """The study, with its warnings and notes. Raises InputError with every problem at once."""
    study, problems = inspect_study(raw)
    if study is None or any(problem.severity == "error" for problem in problems):
        raise InputError(*problems)
    return study


def inspect_study(raw: Path) -> tuple[Study | None, tuple[Problem, ...]]:
    """Every problem, and the study without its faulty rows, so that checking can go on.

    There is no study if its settings or its tags sheet cannot be read.
    """
    findings = Findings()
    try:
        settings, first = inspect_settings(raw)
        if any(problem.severity == "error" and "[sheets" in problem.message for problem in first):
            return None, first  # Read in any other way, the sheets would show faults they lack.
        sheets, headings = _read_sheets(raw, settings, findings)
        sheets = _check_sheets(sheets, headings, raw, settings, findings)
    except InputError as error:
        return None, error.problems
    try:
        lines, last = read_lines(raw, settings.river)
    except InputError as error:
        lines, last = Lines.blank(), error.problems
    problems = (*first, *findings.problems, *last)
    if "tags" not in sheets or any(problem.severity == "error" for problem in first):
        return None, problems
    tables = {name: as_table(rows, FORMS[name]) for name, rows in sheets.items()}
    return Study(settings, lines=lines, as_of=None, problems=problems, **tables), problems


def _read_sheets(
    raw: Path, settings: Settings, findings: Findings
) -> tuple[Sheets, dict[str, Headings]]:
    sheets: Sheets = {}
    headings = {}
    for name, paths in find_sheets(raw, settings.sheets, findings).items():
        fish = {row["fish_id"] for row in sheets.get("tags", [])} - {None}
        try:
            if paths:
                sheets[name], headings[name] = read_sheet(
                    paths, FORMS[name], settings, fish, findings
                )
            elif name != "tags":
                sheets[name] = []
        except InputError as error:
            findings.add(*error.problems)
    if sheets.get("tags") == []:
        findings.add(
            warning("The tags sheet lists no fish yet.", "Add a row for each marked fish.")
        )
    return sheets, headings


def _check_sheets(
    sheets: Sheets, headings: dict[str, Headings], raw: Path, settings: Settings, findings: Findings
) -> Sheets:
    surveys = site_folders(raw, "surveys")
    read_radios(sheets.get("tags", []), settings, findings)
    if "tags" in sheets:
        find_fish(sheets, name_fish(sheets["tags"], findings), findings)
    restore_dated_names(sheets, surveys, settings.date_order, findings)
    match_names(sheets, surveys, findings)
    if "tags" in sheets:
        check_fish_columns(sheets, headings, settings.sheets, findings)
    match_tower_folders(sheets, site_folders(raw, "towers"), findings)
    sheets = {name: drop_repeats(rows, FORMS[name], findings) for name, rows in sheets.items()}
    check_rows(sheets, findings)
    check_periods(sheets, settings, findings)
    check_places(sheets, headings, settings.sheets, findings)
    set_aside_orphans(sheets)
    return sheets
