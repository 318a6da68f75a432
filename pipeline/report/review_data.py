"""Prepare what the report needs to keep a reviewer's decisions and save them as sheets."""

from dataclasses import asdict
from typing import Any

import polars as pl

from pipeline.fates.overrides import CENSORED_BY_DEFAULT
from pipeline.fates.positions import entry_stations
from pipeline.ingest.sheets.definitions import SHEET_DEFINITIONS
from pipeline.report.results import Results
from schemas.study import Study
from schemas.tables.field_tables import FATES
from schemas.typed_sheet import TypedSheet


def review_data(results: Results) -> dict[str, Any]:
    """Describe the run, its estimate, and the overrides and exclusions sheets as typed."""
    study, estimate = results.study, results.estimation.estimate
    year = study.tags.select(pl.col("released_at").min().dt.year()).item()
    return {
        "study": f"{study.settings.name} {year}",
        "run": results.record.started_at.isoformat(),
        "as_of": study.as_of and study.as_of.isoformat(),
        "timezone": study.settings.timezone,
        "estimate": {
            **estimate.model_dump(include={"abundance", "marked", "recaptured"}),
            "keeps_all_marks": study.settings.estimate.marks == "all",
        },
        "censoring": _censoring_of_fates(study),
        "survey_folders": results.downloads.filter(source="survey")["site"]
        .unique(maintain_order=True)
        .to_list(),
        "sheets": {sheet.name: _sheet_data(sheet, study) for sheet in study.typed_sheets},
    }


def review_tables(study: Study) -> dict[str, pl.DataFrame]:
    """Return the overrides and exclusions as this run read them, to tell what is decided."""
    seconds = {f"{end}_second": pl.col(f"{end}_at").dt.epoch("s") for end in ("from", "to")}
    return {
        "overrides": study.overrides,
        "exclusions": study.exclusions.select("site", "fish_id", **seconds),
    }


def _censoring_of_fates(study: Study) -> dict[str, bool | None]:
    """Say whether an override to each fate censors a fish. None if that depends on the fish."""
    has_entry = not entry_stations(study).is_empty()
    known = {"always": True, "never": False, "with_entry_station": has_entry}
    rules = reversed(study.settings.fates.active_rules)
    by_rule = {str(rule.fate): known.get(rule.censor) for rule in rules}
    return {fate: by_rule.get(fate, fate in CENSORED_BY_DEFAULT) for fate in FATES}


def _sheet_data(sheet: TypedSheet, study: Study) -> dict[str, Any]:
    """Add to a sheet what study.toml says of it."""
    layout, definition = study.settings.sheets.layout(sheet.name), SHEET_DEFINITIONS[sheet.name]
    with_defaults = filter(None, map(definition.find_column, layout.defaults))
    return {
        **asdict(sheet),
        "is_named_in_settings": layout.file is not None,
        "has_default": [column.name for column in with_defaults],
    }
