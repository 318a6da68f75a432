"""The one reader of every field sheet, from its file to rows of values.

Turn the text in a sheet's cells into values, a column at a time.
"""

import re
from collections.abc import Callable, Collection, Hashable
from dataclasses import dataclass
from datetime import time
from functools import cache, partial
from pathlib import Path
from typing import Any

import polars as pl

from pipeline.ingest.find_table import Grid, SheetChoice, header_key, is_comment, read_grid
from pipeline.ingest.sheets.column_types import (
    Choice,
    Degrees,
    Number,
    UnreadableError,
    When,
    YesOrNo,
    is_placeholder,
    marks_in_use,
    settle_mark,
    tidy,
)
from pipeline.ingest.sheets.datetimes import Moment, Typed, place_moment, read_moments
from pipeline.ingest.sheets.defaults import StatedValues
from pipeline.ingest.sheets.definitions import Column, Form
from pipeline.ingest.sheets.described import as_toml
from pipeline.ingest.sheets.headers import Headings, match_columns
from pipeline.ingest.sheets.sheet_problems import Row, SheetProblems, sound
from pipeline.ingest.sheets.sheet_warnings import check_length_unit, check_unread_status
from pipeline.ingest.values import DecimalMark, reads_either_way
from pipeline.wording import listed, quote_value
from schemas.problems import InputError, Problem
from schemas.settings.study_settings import Settings

_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?]|#+)")
_ROUNDED_ID = re.compile(r"\d[.,]\d+E\+\d\d")


@dataclass(frozen=True)
class CellReader:
    """Reads one sheet's rows in place: each holds text at first, and values afterwards."""

    form: Form
    grid: Grid
    headings: Headings
    rows: list[Row]
    settings: Settings
    findings: SheetProblems

    def read(self) -> None:
        """Read every column that the sheet has."""
        stated = StatedValues(self.form, self.settings.sheets.layout(self.form.name))
        present = {*self.headings.positions, *stated.defaults}
        columns = [column for column in self.form.columns if column.name in present]
        lost: dict[str, set[Row]] = {}
        for column in columns:
            stated.take_codes(column, self.rows)
            lost[column.name] = self._clear_non_values(column, column.name in stated.defaults)
        stated.take_defaults(self.rows)
        for column in columns:
            self._require_values(column, lost[column.name] | stated.rows_with(column.name))
        numeric = [column for column in columns if isinstance(column.kind, Number | Degrees)]
        in_use = marks_in_use(cell for column in numeric for cell in self._cells(column))
        for column in columns:
            if isinstance(column.kind, Number):
                self._convert(column, self._number_reader(column, column.kind, in_use))
            elif not isinstance(column.kind, When):
                self._convert(column, column.kind.read)
        stated.fill()
        self._read_dates([(c, c.kind) for c in columns if isinstance(c.kind, When)])

    def _cells(self, column: Column) -> set[str]:
        return {row.values[column.name] for row in self.rows} - {None}

    def _clear_non_values(self, column: Column, has_default: bool) -> set[Row]:
        """Empty the cells that hold a placeholder or an error. Returns the rows with an error."""
        name, is_needed = column.name, column.needs == "value" and not has_default
        cells = self._cells(column)
        damaged = {c for c in cells if _SPREADSHEET_ERROR.fullmatch(c) or _is_rounded(c, column)}
        blanks = set() if is_needed or name == "frequency" else set(filter(is_placeholder, cells))
        lost = set()
        for row in self.rows:
            cell = row.values[name]
            if cell in damaged:
                message = f"{name} {quote_value(cell)} is a value that the spreadsheet has lost."
                self.findings.error(name, row, message, "Type the value itself, and save again.")
                row[name] = None
                lost.add(row)
            elif cell in blanks:
                self.findings.note(name, row, f"{name} {quote_value(cell)} was taken as empty.")
                row[name] = None
        return lost

    def _require_values(self, column: Column, settled: set[Row]) -> None:
        name = column.name
        empty = [row for row in self.rows if row[name] is None and row not in settled]
        is_named_by_tag = (
            (self.form.name, name) == ("tags", "fish_id")
            and len(empty) == len(self.rows)
            and any(row["frequency"] or row["tag"] or row["external_tag"] for row in self.rows)
        )
        for row in empty if column.needs == "value" and not is_named_by_tag else ():
            self.findings.error(name, row, f"{name} is empty.", "Fill it in.")

    def _convert(self, column: Column, read: Callable[[Any], object]) -> None:
        """Each distinct cell is read once."""
        name, known = column.name, dict[Hashable, object]()
        for row in self.rows:
            if (cell := row.values[name]) is None:
                continue
            if cell not in known:
                try:
                    known[cell] = read(cell)
                except UnreadableError as error:
                    known[cell] = error
            value = known[cell]
            if isinstance(value, UnreadableError):
                typed = cell if isinstance(cell, str) else " ".join(filter(None, cell))
                message = f"{name} {quote_value(typed)} {value.fault}."
                remedy = value.remedy + self._offer_values(column, typed)
                self.findings.error(f"{name} {value.fault}", row, message, remedy)
                value = None
            row.values[name] = value

    def _offer_values(self, column: Column, code: str) -> str:
        if not isinstance(column.kind, Choice | YesOrNo):
            return ""
        meaning = next(iter(column.kind.words)) if isinstance(column.kind, Choice) else True
        return (
            f" Or say what each code means under [sheets.{self.form.name}] in study.toml, in the "
            f"form values = {as_toml({column.name: {code[:60]: meaning}})}."
        )

    def _number_reader(
        self, column: Column, kind: Number, in_use: set[DecimalMark]
    ) -> Callable[[str], object]:
        stated = kind.scale(self.headings.stated.get(column.name, ""))
        scale = stated if stated != 1 else kind.scale(self.headings.of(column.name))
        mark = self.settings.sheets.decimal_mark or settle_mark(
            self._cells(column), kind, scale, in_use, self.grid.separator in (",", None)
        )

        def read(cell: str) -> object:
            if mark is None and reads_either_way(kind.bare(cell)):
                remedy = 'Set decimal_mark = "." or "," under [sheets] in study.toml.'
                raise UnreadableError("could have a decimal mark or a thousands mark", remedy)
            return kind.read(cell, mark or ".", scale)

        return read

    def _read_dates(self, columns: list[tuple[Column, When]]) -> None:
        typed: list[Typed] = []
        for name in (column.name for column, _ in columns):
            for values in (row.values for row in self.rows if row.values[name] is not None):
                values[name] = values[name], values.pop(f"{name} time", None)
                typed.append(values[name])
        try:
            file = self.rows[0].file if self.rows else ""
            moments = read_moments(typed, file, self.settings.date_order, self.findings)
        except InputError as error:
            self.findings.add(*error.problems)
            for row in self.rows:
                row.is_faulty = True
            return
        for column, when in columns:
            self._read_date_column(column, when, moments)

    def _read_date_column(self, column: Column, when: When, moments: dict[Typed, Moment]) -> None:
        """A column of events that all fall at midnight holds dates, as databases export them."""
        dated = [row.values for row in self.rows if row.values[column.name]]
        own = {values[column.name]: moments[values[column.name]] for values in dated}
        if not when.is_end and len(own) > 1 and all(map(_is_midnight, own.values())):
            own = {cell: moment._replace(has_time=False) for cell, moment in own.items()}
        for values in dated:
            values[f"{column.name} has time"] = own[values[column.name]].has_time
        place = partial(place_moment, when=when, zone=self.settings.zone)
        self._convert(column, lambda cell: place(own[cell]))


def _is_midnight(moment: Moment) -> bool:
    is_local = moment.offset_minutes is None
    return is_local and moment.reading is not None and moment.reading.time() == time.min


def _is_rounded(cell: str, column: Column) -> bool:
    """Excel saves a long number in a CSV file as 9.85121E+14."""
    return column.name == "fish_id" and bool(_ROUNDED_ID.fullmatch(cell))


_UNIT = re.compile(r"[(\[]?(mm|r?km|[mk]hz|[pb]pm|h|min|deg|°|dd|-|[ymdhs:/ -]{5,})[)\]]?", re.I)
_TOTAL = re.compile(r"(grand |season |sub-?)?(totals?|sum):?", re.IGNORECASE)
_SPLIT_THOUSANDS = re.compile(r"(?:^|,)([1-9]\d{0,2},\d{3}),")
_TIME_FLAGS = {
    "released_at has time": "has_release_time",
    "recovered_at has time": "has_time",
    "seen_at has time": "has_time",
}


def read_sheet(
    paths: list[Path],
    form: Form,
    settings: Settings,
    fish: Collection[str],
    findings: SheetProblems,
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
    choice = SheetChoice(form.name, layout.worksheet)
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


def _data_rows(
    grid: Grid, positions: dict[str, int], file: str, findings: SheetProblems
) -> list[Row]:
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


def _check_overflow(
    cells: list[str], row: Row, grid: Grid, width: int, findings: SheetProblems
) -> None:
    """A separator inside a cell, as in 1,234, pushes the later cells into the wrong columns."""
    message = "The row has more cells than there are columns"
    remedy = f'Put quotation marks around any cell with a "{grid.separator}" in it.'
    if extra := list(filter(None, cells[len(grid.header) :])):
        findings.error("overflow", row, f"{message}: {quote_value(extra[0])} is left over.", remedy)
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
