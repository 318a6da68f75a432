"""Turn the text in a sheet's cells into values, a column at a time."""

import re
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from datetime import time
from functools import partial
from typing import Any

from pipeline.ingest.grid import Grid
from pipeline.ingest.sheets.findings import Findings, Row, shown
from pipeline.ingest.sheets.form import Column, Form
from pipeline.ingest.sheets.headers import Headings
from pipeline.ingest.sheets.kinds import (
    Choice,
    Degrees,
    Number,
    UnreadableError,
    When,
    YesOrNo,
    is_placeholder,
)
from pipeline.ingest.sheets.layouts import as_toml
from pipeline.ingest.sheets.moments import Moment, Typed, place_moment, read_moments
from pipeline.ingest.sheets.numbers import marks_in_use, settle_mark
from pipeline.ingest.sheets.stated import StatedValues
from pipeline.ingest.values import DecimalMark, reads_either_way
from schemas.problems import InputError
from schemas.settings.study import Settings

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
    findings: Findings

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
                message = f"{name} {shown(cell)} is a value that the spreadsheet has lost."
                self.findings.error(name, row, message, "Type the value itself, and save again.")
                row[name] = None
                lost.add(row)
            elif cell in blanks:
                self.findings.note(name, row, f"{name} {shown(cell)} was taken as empty.")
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
                message = f"{name} {shown(typed)} {value.fault}."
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
