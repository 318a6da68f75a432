"""Read a study's folder: its settings, field sheets and river lines.

`load_study` is the entry point. This module also limits a study to an earlier date, and applies the
exclusions sheet to receiver records.
"""

from dataclasses import replace
from datetime import date
from pathlib import Path

import polars as pl

from pipeline.ingest.gis import read_lines
from pipeline.ingest.settings import inspect_settings
from pipeline.ingest.sheets.clock_downloads import match_downloads
from pipeline.ingest.sheets.definitions import SHEET_DEFINITIONS
from pipeline.ingest.sheets.find_sheets import (
    NO_TAGS_SHEET,
    find_sheets,
    has_counts_alone,
    site_folders,
)
from pipeline.ingest.sheets.fish_ids import check_fish_columns, find_fish, name_fish
from pipeline.ingest.sheets.headers import Headings
from pipeline.ingest.sheets.keep_typed import REVIEW_SHEETS, keep_typed
from pipeline.ingest.sheets.locations import check_locations
from pipeline.ingest.sheets.names import (
    drop_orphan_rows,
    match_names,
    match_tower_folders,
    restore_dated_names,
)
from pipeline.ingest.sheets.read_sheet import as_table, read_sheet
from pipeline.ingest.sheets.sheet_problems import SheetProblems, Sheets
from pipeline.ingest.sheets.tag_periods import check_periods
from pipeline.ingest.sheets.tags import read_radio_tags
from pipeline.ingest.sheets.validate import check_rows, drop_duplicates
from pipeline.localtime import end_of_day, local_day
from schemas.problems import InputError, Problem, warning
from schemas.settings.study_settings import Settings
from schemas.site import Site
from schemas.study import Study
from schemas.tables.field_tables import Lines


def load_study(raw: Path) -> Study:
    """Read and check a study's settings, field sheets and river lines.

    Parameters
    ----------
    raw : Path
        The folder that holds study.toml.

    Returns
    -------
    Study
        The study, with its warnings and notes in `problems`.

    Raises
    ------
    InputError
        If there is any error. It lists all the problems at once.
    """
    study, problems = inspect_study(raw)
    if study is None or any(problem.severity == "error" for problem in problems):
        raise InputError(*problems)
    return study


def inspect_study(raw: Path) -> tuple[Study | None, tuple[Problem, ...]]:
    """Read a study, and return its problems instead of raising them.

    Parameters
    ----------
    raw : Path
        The folder that holds study.toml.

    Returns
    -------
    tuple[Study | None, tuple[Problem, ...]]
        The study without its invalid rows, so that checking can continue, and every problem found.
        The study is None if its settings or tags sheet cannot be read.
    """
    log = SheetProblems()
    try:
        settings, setting_problems = inspect_settings(raw)
        if any(
            problem.severity == "error" and "[sheets" in problem.message
            for problem in setting_problems
        ):
            # With invalid [sheets] settings, reading the sheets would report false errors.
            return None, setting_problems
        read, headings = _read_sheets(raw, settings, log)
        sheets = _check_sheets(read, headings, raw, settings, log)
        typed = tuple(
            keep_typed(name, read.get(name, []), headings.get(name), raw, settings.sheets.encoding)
            for name in REVIEW_SHEETS
        )
    except InputError as error:
        return None, error.problems
    try:
        lines, river_problems = read_lines(raw, settings.river)
    except InputError as error:
        lines, river_problems = Lines.blank(), error.problems
    problems = (*setting_problems, *log.problems, *river_problems)
    if "tags" not in sheets or any(problem.severity == "error" for problem in setting_problems):
        return None, problems
    tables = {name: as_table(rows, SHEET_DEFINITIONS[name]) for name, rows in sheets.items()}
    study = Study(
        settings, lines=lines, as_of=None, problems=problems, typed_sheets=typed, **tables
    )
    return study, problems


def _read_sheets(
    raw: Path, settings: Settings, log: SheetProblems
) -> tuple[Sheets, dict[str, Headings]]:
    """Read the rows and headings of each sheet. An unreadable sheet is reported and left out."""
    sheets: Sheets = {}
    headings = {}
    found = find_sheets(raw, settings.sheets, log)
    is_missing = any(p.message == NO_TAGS_SHEET for p in log.problems)
    for name, paths in found.items():
        fish = {row["fish_id"] for row in sheets.get("tags", [])} - {None}
        try:
            if paths:
                sheets[name], headings[name] = read_sheet(
                    paths, SHEET_DEFINITIONS[name], settings, fish, log
                )
            elif name != "tags" or not is_missing:
                sheets[name] = []
        except InputError as error:
            log.add(*error.problems)
    if sheets.get("tags") == []:
        has_marks = any(row["marked"] or row["marked_radio"] for row in sheets.get("counts", []))
        if has_marks and not found["tags"]:
            remedy = "counts has marked fish, so add one with a row for each fish that was marked."
            log.add(Problem(NO_TAGS_SHEET, remedy))
        elif has_marks or not has_counts_alone(raw, found):
            log.add(warning("The tags sheet lists no fish yet.", "Add a row for each marked fish."))
    return sheets, headings


def _check_sheets(
    sheets: Sheets,
    headings: dict[str, Headings],
    raw: Path,
    settings: Settings,
    log: SheetProblems,
) -> Sheets:
    """Resolve the tags and names in the sheets, drop duplicate rows, and run every check."""
    surveys = site_folders(raw, "surveys")
    read_radio_tags(sheets.get("tags", []), settings, log)
    if "tags" in sheets:
        find_fish(sheets, name_fish(sheets["tags"], log), log)
    restore_dated_names(sheets, surveys, settings.date_order, log)
    match_names(sheets, surveys, log)
    if "tags" in sheets:
        check_fish_columns(sheets, headings, settings.sheets, log)
    match_tower_folders(sheets, site_folders(raw, "towers"), log)
    match_downloads(sheets.get("clocks", []), raw, log)
    sheets = {
        name: drop_duplicates(rows, SHEET_DEFINITIONS[name], log) for name, rows in sheets.items()
    }
    check_rows(sheets, log)
    check_periods(sheets, settings, log)
    check_locations(sheets, headings, settings.sheets, log)
    drop_orphan_rows(sheets)
    return sheets


def study_as_of(study: Study, day: date) -> Study:
    """Return the study as it stood at the end of a local day.

    Rows dated later are left out. Undated rows, such as overrides, are kept unless their fish had
    not yet been released.
    """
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
    """Take each survey's date from its date column, or its name, or its first sighting."""
    seen = study.sightings.drop_nulls("survey").group_by("survey").agg(pl.col("seen_at").min())
    days = seen.select(local_day("seen_at", study.settings.timezone)).to_series()
    survey = pl.col("survey")
    return pl.coalesce(
        "date",
        survey.str.extract(r"(\d{4}-\d\d-\d\d)").str.to_date("%Y-%m-%d", strict=False),
        survey.replace_strict(seen["survey"], days, default=None, return_dtype=pl.Date),
    )


def is_excluded(study: Study, site: Site) -> pl.Expr:
    """Build an expression that is true for a site's records that the exclusions sheet covers.

    The records must already have a `fish_id`.
    """
    if site.name not in study.exclusions["site"].to_list():
        return pl.repeat(False, pl.len())
    rows = study.exclusions.filter(pl.col("site") == site.name)
    periods = rows.group_by("from_at", "to_at", maintain_order=True).agg("fish_id")
    known = set(study.tags["fish_id"])
    conditions = []
    for from_at, to_at, fish in periods.iter_rows():
        in_period = pl.col("time").is_between(from_at, to_at)
        if None not in fish:
            named = [fish_id for fish_id in fish if fish_id in known]
            in_period &= pl.col("fish_id").is_in(named).fill_null(False)
        conditions.append(in_period)
    return pl.any_horizontal(conditions)
