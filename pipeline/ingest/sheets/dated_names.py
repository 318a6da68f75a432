"""Surveys are often named by their day, and a spreadsheet respells such a name as a date."""

from datetime import date
from typing import get_args

import polars as pl

from pipeline.ingest.dates import parse_times
from pipeline.ingest.days import parse_day
from pipeline.ingest.sheets.findings import Findings, Row, Sheets, grouped, shown
from pipeline.wording import listed
from schemas.problems import InputError
from schemas.settings.study import DateOrder

_COLUMNS = {"surveys": "survey", "sightings": "survey", "exclusions": "site", "clocks": "station"}


def restore_dated_names(
    sheets: Sheets, folders: frozenset[str], stated: DateOrder | None, findings: Findings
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


def _restore(rows: list[Row], column: str, names: list[str], findings: Findings) -> None:
    typed = f"{column} {shown(rows[0][column])}"
    for row in rows:
        if len(names) == 1:
            row[column] = names[0]
            findings.note("dated name", row, f"{typed} was taken as {shown(names[0])}.")
        elif names:
            message = f"{typed} could be the survey {listed(names, joiner='or')}."
            remedy = "Type its folder's name, or set date_order at the top of study.toml."
            findings.error("dated name", row, message, remedy)
