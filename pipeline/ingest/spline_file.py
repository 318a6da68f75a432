"""Read the spline estimator's table: releases, recaptures by lag, and the unmarked catch."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from itertools import pairwise
from pathlib import Path
from typing import TypedDict

from pipeline.ingest.estimate_files import TOTAL_LABELS, CountReader, data_rows
from pipeline.ingest.find_table import Grid, header_key, read_grid
from pipeline.ingest.text_files import file_error
from pipeline.ingest.values import normalize_text, parse_number
from pipeline.wording import listed, quote_value
from schemas.problems import Problem, raise_errors, warning

_STRATUM, _RELEASED, _UNMARKED, _FISHED = "stratum", "released", "unmarked", "fished"
_LAG = re.compile(r"lag(\d+)")
_NUMBER, _ISO_DATE = re.compile(r"(\d{1,9})"), re.compile(r"\d{4}-\d\d-\d\d")
_LAYOUT_HINT = 'The columns are "stratum", "released", "lag0", "lag1" and so on, and "unmarked".'
_UNKNOWN = ("", "na", "n/a")


class SplineCounts(TypedDict):
    """A table's contents, as arguments for `pipeline.estimate.spline`."""

    strata: list[str]
    released: list[float]
    recaptured: list[list[float]]
    unmarked: list[float | None]
    fished: list[float]
    drop_releases: list[str]


def read_spline_table(path: Path, name: str) -> tuple[SplineCounts, tuple[Problem, ...]]:
    """Read a CSV file or workbook with one row for each stratum. Also return any warnings."""
    grid = read_grid(path, name, {_STRATUM, _RELEASED, _UNMARKED}.__contains__)
    columns, lags, notes = _find_columns(grid, name)
    rows = data_rows(grid)
    if not rows:
        raise file_error(name, "The table has no rows.", "Give a row for each stratum.")
    lines = [line for line, _ in rows]
    strata = [_stratum_name(cells[columns[_STRATUM]]) for _, cells in rows]
    is_empty = [[cells[lag].lower() in _UNKNOWN for lag in lags] for _, cells in rows]
    # Where some rows are only partly filled in, an empty cell is this file's way to write 0.
    means_zero = any(any(row) and not all(row) for row in is_empty)
    reader = CountReader(grid, name)

    def count(row: tuple[int, list[str]], column: int) -> float | None:
        return None if row[1][column].lower() in _UNKNOWN else reader.count(row, column)

    counts = SplineCounts(
        strata=strata, released=[], recaptured=[], unmarked=[], fished=[], drop_releases=[]
    )
    zeroed, dropped = [], []
    for row, stratum, empty in zip(rows, strata, is_empty, strict=True):
        marks = count(row, columns[_RELEASED]) or 0.0
        share = count(row, columns[_FISHED]) if _FISHED in columns else None
        counts["released"].append(marks)
        counts["recaptured"].append([count(row, lag) or 0.0 for lag in lags])
        counts["unmarked"].append(count(row, columns[_UNMARKED]))
        counts["fished"].append(1.0 if share is None else share)
        if marks and any(empty) and means_zero:
            zeroed.append(row[0])
        elif marks and any(empty):
            dropped.append(row[0])
            counts["drop_releases"].append(stratum)
    unknown = [n for n, fish in zip(lines, counts["unmarked"], strict=True) if fish is None]
    readings = {
        "Empty lag cells were read as no recaptures.": zeroed,
        "A release with empty lag cells was dropped. Write 0 if it had no recaptures.": dropped,
        "An empty unmarked cell was read as not known. Write 0 if none were caught.": unknown,
    }
    notes += [warning(text, "", name, tuple(at)) for text, at in readings.items() if at]
    notes += [*_check_strata(strata, lines, name), *_check_widths(grid, rows, name)]
    return counts, raise_errors([*grid.problems, *notes, *reader.problems()])


def _find_columns(grid: Grid, name: str) -> tuple[dict[str, int], list[int], list[Problem]]:
    """Return the place of each column by name, the places of the lags in order, and warnings."""
    keys = [header_key(title) for title in grid.header]
    lags = [f"lag{n}" for n in range(max(sum(bool(_LAG.fullmatch(key)) for key in keys), 1))]
    needed = (_STRATUM, _RELEASED, *lags, _UNMARKED)
    if wrong := [key for key in needed if keys.count(key) != 1]:
        found = listed(map(quote_value, grid.header), most=12) or "none"
        message = f'The table needs one column named "{wrong[0]}", but has {found}.'
        raise file_error(name, message, _LAYOUT_HINT)
    notes = [
        warning(f"Column {quote_value(title)} was left out.", "", name, (grid.header_line,))
        for title, key in zip(grid.header, keys, strict=True)
        if title and key not in (*needed, _FISHED)
    ]
    return {key: n for n, key in enumerate(keys)}, [keys.index(lag) for lag in lags], notes


def _stratum_name(cell: str) -> str:
    """Write a whole number plainly, however a spreadsheet saved it.

    >>> _stratum_name("21.0"), _stratum_name("Week 21")
    ('21', 'Week 21')
    """
    number = parse_number(normalize_text(cell))
    return str(int(number)) if number is not None and number.is_integer() else cell


def _positions(strata: list[str]) -> list[int]:
    """Place strata that are ISO dates, or that differ only in a number. Others have no places."""
    if all(_ISO_DATE.match(stratum) for stratum in strata):
        with suppress(ValueError):
            return [date.fromisoformat(stratum[:10]).toordinal() for stratum in strata]
    parts = [_NUMBER.split(stratum) for stratum in strata]
    if all(len(part) == 3 and part[::2] == parts[0][::2] for part in parts):
        return [int(part[1]) for part in parts]
    return []


def _check_strata(strata: list[str], lines: list[int], name: str) -> Iterator[Problem]:
    """Check that the strata have names, and that numbered or dated ones go up in equal steps."""
    for stratum, line in zip(strata, lines, strict=True):
        if not stratum:
            yield Problem("A stratum has no name.", "Name it.", name, (line,))
        elif header_key(stratum) in TOTAL_LABELS:
            yield Problem(f'"{stratum}" is a row of totals.', "Remove that row.", name, (line,))
    if len(places := _positions(strata)) < 3:
        return
    steps = [later - earlier for earlier, later in pairwise(places)]
    usual = max(steps, key=steps.count)
    for n, step in enumerate(steps):
        is_new_year = step < 0 < usual and places[n + 1] <= usual
        if (step != usual or step <= 0) and not is_new_year:
            yield Problem(
                f"Stratum {strata[n + 1]} follows {strata[n]}, so the strata are not consecutive.",
                "Give a row for every stratum, in order. Leave a catch that is not known empty.",
                name,
                (lines[n + 1],),
            )
            return


def _check_widths(grid: Grid, rows: list[tuple[int, list[str]]], name: str) -> Iterator[Problem]:
    """Report cells beyond the last heading, which mean that a row's counts have shifted."""
    width = max(n for n, title in enumerate(grid.header) if title) + 1
    if lines := tuple(line for line, cells in rows if any(cells[width:])):
        remedy = 'Remove the extra cell, and put quotes around a number such as "1,224".'
        yield Problem("A row has more cells than there are columns.", remedy, name, lines)
