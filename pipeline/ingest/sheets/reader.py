"""The one reader of every field sheet, from its file to rows of values."""

import re
from collections.abc import Collection
from functools import cache
from pathlib import Path

import polars as pl

from pipeline.ingest.grid import Grid, Worksheet, header_key, is_comment, read_grid
from pipeline.ingest.sheets.cells import CellReader
from pipeline.ingest.sheets.doubts import check_length_unit, check_unread_status
from pipeline.ingest.sheets.findings import Findings, Row, shown, sound
from pipeline.ingest.sheets.form import Form
from pipeline.ingest.sheets.headers import Headings, match_columns
from pipeline.ingest.sheets.kinds import tidy
from pipeline.wording import listed
from schemas.problems import InputError, Problem
from schemas.settings.study import Settings

_UNIT = re.compile(r"[(\[]?(mm|r?km|[mk]hz|[pb]pm|h|min|deg|°|dd|-|[ymdhs:/ -]{5,})[)\]]?", re.I)
_TOTAL = re.compile(r"(grand |season |sub-?)?(totals?|sum):?", re.IGNORECASE)
_SPLIT_THOUSANDS = re.compile(r"(?:^|,)([1-9]\d{0,2},\d{3}),")
_TIME_FLAGS = {
    "released_at has time": "has_release_time",
    "recovered_at has time": "has_time",
    "seen_at has time": "has_time",
}


def read_sheet(
    paths: list[Path], form: Form, settings: Settings, fish: Collection[str], findings: Findings
) -> tuple[list[Row], Headings]:
    """A sheet's rows, faulty ones included, and headings. Raises InputError if none can be read."""
    file, grid = _choose_file(paths, form, settings)
    findings.add(*grid.problems)
    headings = match_columns(grid, form, file, settings.sheets, fish, findings)
    rows = _data_rows(grid, headings.positions, file, findings)
    CellReader(form, grid, headings, rows, settings, findings).read()
    check_length_unit(form.name, rows, headings, settings.sheets, findings)
    check_unread_status(form.name, rows, headings, settings.sheets, findings)
    return rows, headings


def as_table(rows: list[Row], form: Form) -> pl.DataFrame:
    """The sound rows, as the sheet's table model."""
    rows, dtypes = sound(rows), form.model.dtypes()
    typed_as = {column.stored_as: column.name for column in form.columns}
    typed_as |= {
        stored: flag for flag, stored in _TIME_FLAGS.items() if rows and flag in rows[0].values
    }
    typed = {name: typed_as.get(name, name) for name in dtypes}
    values = [row.values for row in rows]
    columns = {name: [row.get(key) for row in values] for name, key in typed.items()}
    columns |= {"source_file": [r.file for r in rows], "source_line": [r.line for r in rows]}
    return form.model.conform(pl.DataFrame(columns, dtypes)) if rows else form.model.blank()


def _choose_file(paths: list[Path], form: Form, settings: Settings) -> tuple[str, Grid]:
    """Of a sheet's .csv and .xlsx, one may be the blank template that the other was made from."""
    layout = settings.sheets.layout(form.name)
    known = (form.heading_keys | set(map(header_key, layout.columns.values()))) - {""}
    choice = Worksheet(form.name, layout.worksheet)
    grids = {
        path.name: read_grid(path, path.name, known.__contains__, settings.sheets.encoding, choice)
        for path in paths
    }
    filled = [name for name, grid in grids.items() if not all(map(is_comment, grid.rows["cells"]))]
    if len(filled) > 1:
        message = f"{listed(filled)} are both the {form.name} sheet."
        raise InputError(Problem(message, "Keep one, and move the other out.", filled[0]))
    name = filled[0] if filled else paths[0].name
    return name, grids[name]


def _data_rows(grid: Grid, positions: dict[str, int], file: str, findings: Findings) -> list[Row]:
    """Each row's text by column, without remarks, totals, units and repeated headers."""
    rows: list[Row] = []
    width = max([len(grid.header), *grid.rows["cells"].list.len().bottom_k(1)])
    others = sorted(set(range(len(grid.header))) - set(positions.values()))
    tidied = cache(tidy)
    for line, typed in grid.rows.iter_rows():
        cells = [*map(tidied, typed)] + [""] * (len(grid.header) - len(typed))
        filled = list(filter(None, cells))
        if not filled or (len(filled) == 1 and is_comment(filled)):
            continue
        row = Row(file, line, {name: cells[place] or None for name, place in positions.items()})
        if what := _not_data(cells, row, grid, positions, is_first=not rows):
            findings.note(what, row, f"A row {what} was passed over.")
            continue
        row.other_cells = {place: cells[place] for place in others}
        rows.append(row)
        if grid.separator and len(cells) > len(grid.header):
            _check_overflow(cells, row, grid, width, findings)
    return rows


def _check_overflow(cells: list[str], row: Row, grid: Grid, width: int, findings: Findings) -> None:
    """A separator inside a cell, as in 1,234, pushes the later cells into the wrong columns."""
    message = "The row has more cells than there are columns"
    remedy = f'Put quotation marks around any cell with a "{grid.separator}" in it.'
    if extra := list(filter(None, cells[len(grid.header) :])):
        findings.error("overflow", row, f"{message}: {shown(extra[0])} is left over.", remedy)
    elif len(cells) > width and (split := _SPLIT_THOUSANDS.search(str(grid.separator).join(cells))):
        findings.warning("overflow", row, f"{message}: is {split[1]} one number?", remedy)


def _not_data(
    cells: list[str], row: Row, grid: Grid, positions: dict[str, int], is_first: bool
) -> str:
    filled = list(filter(None, cells))
    if is_comment(filled[:2]):
        return 'that starts with "# "'
    if not any(row.values.values()):
        return "with nothing in the columns that are read"
    if _TOTAL.fullmatch(filled[0]) and (
        row.line == grid.rows["source_line"][-1] or not all(row.values.values())
    ):
        return "of totals"
    if is_first and all(map(_UNIT.fullmatch, filled)):
        return "of units"
    name, place = next(iter(positions.items()))
    if (row[name] or "").lower() == grid.header[place].lower() and all(
        header_key(cells[place]) == header_key(grid.header[place]) for place in positions.values()
    ):
        return "that repeats the column names"
    return ""
