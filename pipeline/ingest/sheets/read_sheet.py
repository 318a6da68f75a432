"""Read a field sheet from its file into rows of values.

Every sheet takes the same steps: choose the file, match its headings, skip the rows that are not
data, and convert the cells one column at a time.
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
    DateOrTime,
    Degrees,
    Number,
    UnreadableError,
    YesOrNo,
    choose_decimal_mark,
    clean_cell,
    find_decimal_marks,
    is_placeholder,
)
from pipeline.ingest.sheets.datetimes import DateCells, ParsedDate, convert_date, parse_dates
from pipeline.ingest.sheets.defaults import StatedValues
from pipeline.ingest.sheets.definitions import SheetDefinition
from pipeline.ingest.sheets.headers import Headings, match_columns
from pipeline.ingest.sheets.layout_settings import as_toml
from pipeline.ingest.sheets.shared_columns import Column
from pipeline.ingest.sheets.sheet_problems import Row, SheetProblems, valid_rows
from pipeline.ingest.sheets.sheet_warnings import check_length_unit, check_unread_status
from pipeline.ingest.values import DecimalMark, is_ambiguous_number
from pipeline.wording import listed, quote_value
from schemas.problems import InputError, Problem
from schemas.settings.study_settings import Settings

_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?]|#+)")
_ROUNDED_ID = re.compile(r"\d[.,]\d+E\+\d\d")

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
    definition: SheetDefinition,
    settings: Settings,
    fish: Collection[str],
    log: SheetProblems,
) -> tuple[list[Row], Headings]:
    """Read one field sheet.

    Parameters
    ----------
    paths : list[Path]
        The files that may hold the sheet, from `find_sheets`.
    definition : SheetDefinition
        The sheet's columns.
    settings : Settings
        The study's settings.
    fish : Collection[str]
        The fish_id values in the tags sheet, which help to recognize a column of them.
    log : SheetProblems
        Collects the problems found.

    Returns
    -------
    tuple[list[Row], Headings]
        The rows, including the invalid ones, and the file's headings.

    Raises
    ------
    InputError
        If the file or its columns cannot be read.
    """
    file, grid = _choose_file(paths, definition, settings)
    log.add(*grid.problems)
    headings = match_columns(grid, definition, file, settings.sheets, fish, log)
    rows = _data_rows(grid, headings.positions, file, log)
    CellReader(definition, grid, headings, rows, settings, log).read()
    check_length_unit(definition.name, rows, headings, settings.sheets, log)
    check_unread_status(definition.name, rows, headings, settings.sheets, log)
    return rows, headings


def as_table(rows: list[Row], definition: SheetDefinition) -> pl.DataFrame:
    """Build the sheet's validated table from its valid rows."""
    rows, dtypes = valid_rows(rows), definition.model.dtypes()
    typed_as = {column.stored_as: column.name for column in definition.columns}
    typed_as |= {
        stored: flag for flag, stored in _TIME_FLAGS.items() if rows and flag in rows[0].values
    }
    typed = {name: typed_as.get(name, name) for name in dtypes}
    values = [row.values for row in rows]
    columns = {name: [row.get(key) for row in values] for name, key in typed.items()}
    columns |= {"source_file": [r.file for r in rows], "source_line": [r.line for r in rows]}
    return (
        definition.model.conform(pl.DataFrame(columns, dtypes))
        if rows
        else definition.model.blank()
    )


def _choose_file(
    paths: list[Path], definition: SheetDefinition, settings: Settings
) -> tuple[str, Grid]:
    """Choose the file that has data, since a sheet's other file may be the blank template."""
    layout = settings.sheets.layout(definition.name)
    known = (definition.heading_keys | set(map(header_key, layout.columns.values()))) - {""}
    choice = SheetChoice(definition.name, layout.worksheet)
    grids = {
        path.name: read_grid(path, path.name, known.__contains__, settings.sheets.encoding, choice)
        for path in paths
    }
    filled = [name for name, grid in grids.items() if not all(map(is_comment, grid.rows["cells"]))]
    if len(filled) > 1:
        message = f"{listed(filled)} are both the {definition.name} sheet."
        raise InputError(Problem(message, "Keep one, and move the other out.", filled[0]))
    name = filled[0] if filled else paths[0].name
    return name, grids[name]


def _data_rows(grid: Grid, positions: dict[str, int], file: str, log: SheetProblems) -> list[Row]:
    """Collect each row's text by column, skipping comments, totals, units and repeated headers."""
    rows: list[Row] = []
    width = max([len(grid.header), *grid.rows["cells"].list.len().bottom_k(1)])
    others = sorted(set(range(len(grid.header))) - set(positions.values()))
    clean = cache(clean_cell)
    for line, typed in grid.rows.iter_rows():
        cells = [*map(clean, typed)] + [""] * (len(grid.header) - len(typed))
        filled = list(filter(None, cells))
        if not filled or (len(filled) == 1 and is_comment(filled)):
            continue
        row = Row(
            file, line, {name: cells[position] or None for name, position in positions.items()}
        )
        if reason := _reason_to_skip(cells, row, grid, positions, is_first=not rows):
            log.note(reason, row, f"A row {reason} was skipped.")
            continue
        row.other_cells = {position: cells[position] for position in others}
        rows.append(row)
        if grid.separator and len(cells) > len(grid.header):
            _check_overflow(cells, row, grid, width, log)
    return rows


def _check_overflow(cells: list[str], row: Row, grid: Grid, width: int, log: SheetProblems) -> None:
    """Report a row with more cells than there are columns.

    An unquoted separator, as in 1,234, pushes the later cells into the wrong columns.
    """
    message = "The row has more cells than there are columns"
    remedy = f'Put quotation marks around any cell with a "{grid.separator}" in it.'
    if extra := list(filter(None, cells[len(grid.header) :])):
        log.error("overflow", row, f"{message}: {quote_value(extra[0])} is left over.", remedy)
    elif len(cells) > width and (split := _SPLIT_THOUSANDS.search(str(grid.separator).join(cells))):
        log.warning("overflow", row, f"{message}: is {split[1]} one number?", remedy)


def _reason_to_skip(
    cells: list[str], row: Row, grid: Grid, positions: dict[str, int], is_first: bool
) -> str:
    """Say why a row is not data, or return an empty string if it is."""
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
    name, position = next(iter(positions.items()))
    if (row[name] or "").lower() == grid.header[position].lower() and all(
        header_key(cells[position]) == header_key(grid.header[position])
        for position in positions.values()
    ):
        return "that repeats the column names"
    return ""


@dataclass(frozen=True)
class CellReader:
    """A reader that converts the text in one sheet's rows to values, in place."""

    definition: SheetDefinition
    grid: Grid
    headings: Headings
    rows: list[Row]
    settings: Settings
    log: SheetProblems

    def read(self) -> None:
        """Convert every column that the sheet has or that study.toml gives a default for."""
        stated = StatedValues(self.definition, self.settings.sheets.layout(self.definition.name))
        present = {*self.headings.positions, *stated.defaults}
        columns = [column for column in self.definition.columns if column.name in present]
        damaged_rows: dict[str, set[Row]] = {}
        for column in columns:
            stated.apply_codes(column, self.rows)
            damaged_rows[column.name] = self._clear_non_values(
                column, column.name in stated.defaults
            )
        stated.apply_defaults(self.rows)
        for column in columns:
            self._require_values(column, damaged_rows[column.name] | stated.rows_with(column.name))
        numeric = [column for column in columns if isinstance(column.kind, Number | Degrees)]
        marks_used = find_decimal_marks(cell for column in numeric for cell in self._cells(column))
        for column in columns:
            if isinstance(column.kind, Number):
                self._convert(column, self._number_reader(column, column.kind, marks_used))
            elif not isinstance(column.kind, DateOrTime):
                self._convert(column, column.kind.read)
        stated.fill()
        self._read_dates([(c, c.kind) for c in columns if isinstance(c.kind, DateOrTime)])

    def _cells(self, column: Column) -> set[str]:
        return {row.values[column.name] for row in self.rows} - {None}

    def _clear_non_values(self, column: Column, has_default: bool) -> set[Row]:
        """Empty the placeholders and spreadsheet errors, and return the rows with an error."""
        name, is_needed = column.name, column.needs == "value" and not has_default
        cells = self._cells(column)
        damaged = {c for c in cells if _SPREADSHEET_ERROR.fullmatch(c) or _is_rounded(c, column)}
        blanks = set() if is_needed or name == "frequency" else set(filter(is_placeholder, cells))
        damaged_rows = set()
        for row in self.rows:
            cell = row.values[name]
            if cell in damaged:
                message = f"{name} {quote_value(cell)} was damaged by the spreadsheet."
                self._refuse(column, name, row, message, "Type the value itself, and save again.")
                row[name] = None
                damaged_rows.add(row)
            elif cell in blanks:
                self.log.note(name, row, f"{name} {quote_value(cell)} was taken as empty.")
                row[name] = None
        return damaged_rows

    def _require_values(self, column: Column, exempt: set[Row]) -> None:
        """Report the empty cells of a required column, except in the `exempt` rows."""
        name = column.name
        empty = [row for row in self.rows if row[name] is None and row not in exempt]
        is_named_by_tag = (
            (self.definition.name, name) == ("tags", "fish_id")
            and len(empty) == len(self.rows)
            and any(row["frequency"] or row["tag"] or row["external_tag"] for row in self.rows)
        )
        for row in empty if column.needs == "value" and not is_named_by_tag else ():
            self.log.error(name, row, f"{name} is empty.", "Fill it in.")

    def _convert(self, column: Column, read: Callable[[Any], object]) -> None:
        """Convert a column with `read`, calling it once per distinct cell, and report failures."""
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
                message = f"{name} {quote_value(typed)} {value.reason}."
                remedy = value.remedy + self._values_hint(column, typed)
                self._refuse(column, f"{name} {value.reason}", row, message, remedy)
                value = None
            row.values[name] = value

    def _refuse(self, column: Column, kind: str, row: Row, message: str, remedy: str) -> None:
        """Report a cell that cannot be read. In a lenient column, the rest of its row is kept."""
        if column.is_lenient:
            self.log.warning(kind, row, f"{message} It was taken as empty.", remedy)
        else:
            self.log.error(kind, row, message, remedy)

    def _values_hint(self, column: Column, code: str) -> str:
        """Explain how to define a study's own codes, for a column with a fixed set of values."""
        if not isinstance(column.kind, Choice | YesOrNo):
            return ""
        # An example meaning could be pasted unchanged, and would then be wrong without a warning.
        example = as_toml({column.name: {code[:60]: "MEANING"}})
        return (
            f" Or write values = {example} under [sheets.{self.definition.name}] in study.toml, "
            "and change MEANING to what this code stands for."
        )

    def _number_reader(
        self, column: Column, kind: Number, marks_used: set[DecimalMark]
    ) -> Callable[[str], object]:
        """Build the function that reads a column's numbers, with its unit and decimal mark."""
        stated = kind.scale(self.headings.stated.get(column.name, ""))
        scale = stated if stated != 1 else kind.scale(self.headings.of(column.name))
        mark = self.settings.sheets.decimal_mark or choose_decimal_mark(
            self._cells(column), kind, scale, marks_used, self.grid.separator in (",", None)
        )

        def read(cell: str) -> object:
            if mark is None and is_ambiguous_number(kind.strip_unit(cell)):
                remedy = 'Set decimal_mark = "." or "," under [sheets] in study.toml.'
                raise UnreadableError("could have a decimal mark or a thousands mark", remedy)
            return kind.read(cell, mark or ".", scale)

        return read

    def _read_dates(self, columns: list[tuple[Column, DateOrTime]]) -> None:
        """Read all the date columns together, so that they share one order of day and month."""
        typed: list[DateCells] = []
        for name in (column.name for column, _ in columns):
            for values in (row.values for row in self.rows if row.values[name] is not None):
                values[name] = values[name], values.pop(f"{name} time", None)
                typed.append(values[name])
        try:
            file = self.rows[0].file if self.rows else ""
            dates = parse_dates(typed, file, self.settings.date_order, self.log)
        except InputError as error:
            self.log.add(*error.problems)
            for row in self.rows:
                row.is_invalid = True
            return
        for column, kind in columns:
            self._read_date_column(column, kind, dates)

    def _read_date_column(
        self, column: Column, kind: DateOrTime, dates: dict[DateCells, ParsedDate]
    ) -> None:
        """Convert one date column, and record which rows have a time of day.

        If every time is midnight, the column is taken to hold only dates. Databases export dates
        that way.
        """
        dated = [row.values for row in self.rows if row.values[column.name]]
        column_dates = {values[column.name]: dates[values[column.name]] for values in dated}
        if (
            not kind.is_end
            and len(column_dates) > 1
            and all(map(_is_midnight, column_dates.values()))
        ):
            column_dates = {
                cell: parsed_date._replace(has_time=False)
                for cell, parsed_date in column_dates.items()
            }
        for values in dated:
            values[f"{column.name} has time"] = column_dates[values[column.name]].has_time
        position = partial(convert_date, kind=kind, zone=self.settings.zone)
        self._convert(column, lambda cell: position(column_dates[cell]))


def _is_midnight(parsed_date: ParsedDate) -> bool:
    is_local = parsed_date.offset_minutes is None
    return (
        is_local
        and parsed_date.clock_time is not None
        and parsed_date.clock_time.time() == time.min
    )


def _is_rounded(cell: str, column: Column) -> bool:
    """Return whether Excel has rounded a long fish_id to a form such as 9.85121E+14."""
    return column.name == "fish_id" and bool(_ROUNDED_ID.fullmatch(cell))
