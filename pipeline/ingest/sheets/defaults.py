"""Put the values and defaults of study.toml into a sheet's rows."""

import re

from pipeline.ingest.sheets.column_types import When, tidy
from pipeline.ingest.sheets.definitions import Column, Form
from pipeline.ingest.sheets.described import read_stated
from pipeline.ingest.sheets.sheet_problems import Row
from schemas.settings.sheet_settings import SheetLayout


class StatedValues:
    """Holds them back while the cells are read, so that a file's units and marks leave them alone.

    Dates go in at once, as text, since a sheet's dates are read last and all together.
    """

    def __init__(self, form: Form, layout: SheetLayout) -> None:
        self._form = form
        self._codes = {
            column.name: {tidy(code): read_stated(column, value) for code, value in codes.items()}
            for name, codes in layout.values.items()
            if (column := form.named(name))
        }
        self.defaults = {
            column.name: read_stated(column, value)
            for name, value in layout.defaults.items()
            if (column := form.named(name))
        }
        self._held: dict[str, dict[Row, object]] = {column.name: {} for column in form.columns}
        self._dates = {column.name for column in form.columns if isinstance(column.kind, When)}

    def take_codes(self, column: Column, rows: list[Row]) -> None:
        """Replace the cells that hold one of the study's codes, in any case."""
        codes = self._codes.get(column.name, {})
        loose = {_loose(code): value for code, value in codes.items()}
        for row in rows:
            cell = row.values.setdefault(column.name, None) or ""
            if loose and _loose(cell) in loose:
                self._put(row, column.name, codes.get(cell, loose[_loose(cell)]))

    def take_defaults(self, rows: list[Row]) -> None:
        """Fill the empty cells, but give no row a second place."""
        for row in rows if self.defaults else ():
            typed = {n for n, held in self._held.items() if row[n] is not None or row in held}
            for name in self.defaults.keys() - typed - self._other_place(typed):
                self._put(row, name, self.defaults[name])

    def rows_with(self, name: str) -> set[Row]:
        """The rows whose value for a column is being held back."""
        return set(self._held[name])

    def fill(self) -> None:
        """Put in what was held back."""
        for name, held in self._held.items():
            for row, value in held.items():
                row[name] = value

    def _put(self, row: Row, name: str, value: object) -> None:
        row[name] = value if name in self._dates else None
        if value is not None and name not in self._dates:
            self._held[name][row] = value

    def _other_place(self, typed: set[str]) -> set[str]:
        """The columns whose defaults would move a row from the place that was typed in it."""
        position = {"latitude", "longitude"}
        if "rkm" in typed:
            return position
        if typed & position:
            return position | {"reach", "rkm"}
        if "reach" in typed and self._form.name == "sightings":
            return position | {"rkm"}
        return set()


def _loose(code: str) -> str:
    """A spreadsheet may write the code 1 as 1.0."""
    return re.sub(r"(?<=\d)[.,]0+$", "", code.casefold())
