"""Read a study's folder: its settings, its field sheets and its river lines.

A study's sheets as they stood on an earlier day.

The records that the analyst rejects.
"""

from dataclasses import replace
from datetime import date
from pathlib import Path

import polars as pl

from pipeline.ingest.gis import read_lines
from pipeline.ingest.settings import inspect_settings
from pipeline.ingest.sheets.definitions import FORMS
from pipeline.ingest.sheets.find_sheets import find_sheets, site_folders
from pipeline.ingest.sheets.fish_ids import check_fish_columns, find_fish, name_fish
from pipeline.ingest.sheets.headers import Headings
from pipeline.ingest.sheets.names import (
    match_names,
    match_tower_folders,
    restore_dated_names,
    set_aside_orphans,
)
from pipeline.ingest.sheets.read_sheet import as_table, read_sheet
from pipeline.ingest.sheets.sheet_problems import SheetProblems, Sheets
from pipeline.ingest.sheets.tags import read_radios
from pipeline.ingest.sheets.validate import check_periods, check_places, check_rows, drop_repeats
from pipeline.localtime import end_of_day, local_day
from schemas.problems import InputError, Problem, warning
from schemas.settings.study_settings import Settings
from schemas.site import Site
from schemas.study import Study
from schemas.tables.field_tables import Lines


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
    findings = SheetProblems()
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
    raw: Path, settings: Settings, findings: SheetProblems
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
    sheets: Sheets,
    headings: dict[str, Headings],
    raw: Path,
    settings: Settings,
    findings: SheetProblems,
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


def cut_study(study: Study, day: date) -> Study:
    """Leave out whatever is dated after that local day. Undated decisions, as overrides, stay."""
    last = end_of_day(min(max(day, date(1900, 1, 1)), date(2200, 1, 1)), study.settings.zone)
    tags = study.tags.filter(pl.col("released_at") <= last).with_columns(
        ends_at=pl.when(pl.col("ends_at") <= last).then("ends_at")
    )
    is_released = pl.col("fish_id").is_in(tags["fish_id"].implode()).fill_null(True)
    return replace(
        study,
        tags=tags,
        recoveries=study.recoveries.filter(is_released, pl.col("recovered_at") <= last),
        sightings=study.sightings.filter(is_released, pl.col("seen_at") <= last),
        surveys=study.surveys.filter((_survey_day(study) <= day).fill_null(True)),
        counts=study.counts.filter(pl.col("date") <= day),
        samples=study.samples.filter(pl.col("date") <= day),
        overrides=study.overrides.filter(is_released),
        exclusions=study.exclusions.filter(is_released),
        as_of=day,
    )


def _survey_day(study: Study) -> pl.Expr:
    """As typed, or else in its name, or else that of its first sighting."""
    seen = study.sightings.drop_nulls("survey").group_by("survey").agg(pl.col("seen_at").min())
    days = seen.select(local_day("seen_at", study.settings.timezone)).to_series()
    survey = pl.col("survey")
    return pl.coalesce(
        "date",
        survey.str.extract(r"(\d{4}-\d\d-\d\d)").str.to_date("%Y-%m-%d", strict=False),
        survey.replace_strict(seen["survey"], days, default=None, return_dtype=pl.Date),
    )


def is_excluded(study: Study, site: Site) -> pl.Expr:
    """True for each of a site's identified records that a row of the exclusions table covers."""
    rows = study.exclusions.filter(pl.col("site") == site.name)
    if rows.is_empty():
        return pl.repeat(False, pl.len())
    periods = rows.group_by("from_at", "to_at", maintain_order=True).agg("fish_id")
    known = set(study.tags["fish_id"])
    covered = []
    for from_at, to_at, fish in periods.iter_rows():
        in_period = pl.col("time").is_between(from_at, to_at)
        if None not in fish:
            named = [fish_id for fish_id in fish if fish_id in known]
            in_period &= pl.col("fish_id").is_in(named).fill_null(False)
        covered.append(in_period)
    return pl.any_horizontal(covered)
