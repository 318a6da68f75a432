"""Apply the `values` and `defaults` that study.toml gives for a sheet."""

import re

from pipeline.ingest.sheets.column_types import DateOrTime, clean_cell
from pipeline.ingest.sheets.definitions import SheetDefinition
from pipeline.ingest.sheets.layout_settings import parse_setting_value
from pipeline.ingest.sheets.shared_columns import Column
from pipeline.ingest.sheets.sheet_problems import Row
from schemas.settings.sheet_settings import SheetLayout


class StatedValues:
    """The codes and defaults that study.toml gives for one sheet.

    They are kept pending until the cells have been read, so that the file's units and decimal mark
    are not applied to them. Dates go in at once as text, because a sheet's dates are read last and
    all together.
    """

    def __init__(self, definition: SheetDefinition, layout: SheetLayout) -> None:
        self._definition = definition
        self._codes = {
            column.name: {
                clean_cell(code): parse_setting_value(column, value)
                for code, value in codes.items()
            }
            for name, codes in layout.values.items()
            if (column := definition.find_column(name))
        }
        self.defaults = {
            column.name: parse_setting_value(column, value)
            for name, value in layout.defaults.items()
            if (column := definition.find_column(name))
        }
        self._pending: dict[str, dict[Row, object]] = {
            column.name: {} for column in definition.columns
        }
        self._dates = {
            column.name for column in definition.columns if isinstance(column.kind, DateOrTime)
        }

    def apply_codes(self, column: Column, rows: list[Row]) -> None:
        """Replace each cell that holds one of the study's codes, ignoring case."""
        codes = self._codes.get(column.name, {})
        normalized = {_normalize_code(code): value for code, value in codes.items()}
        for row in rows:
            cell = row.values.setdefault(column.name, None) or ""
            if normalized and _normalize_code(cell) in normalized:
                self._set(row, column.name, codes.get(cell, normalized[_normalize_code(cell)]))

    def apply_defaults(self, rows: list[Row]) -> None:
        """Fill empty cells with defaults, except where that would change a row's location."""
        for row in rows if self.defaults else ():
            typed = {
                n for n, pending in self._pending.items() if row[n] is not None or row in pending
            }
            for name in self.defaults.keys() - typed - self._conflicting_columns(typed):
                self._set(row, name, self.defaults[name])

    def rows_with(self, name: str) -> set[Row]:
        """Return the rows that have a pending value for a column."""
        return set(self._pending[name])

    def fill(self) -> None:
        """Write the pending values into their rows."""
        for name, pending in self._pending.items():
            for row, value in pending.items():
                row[name] = value

    def _set(self, row: Row, name: str, value: object) -> None:
        row[name] = value if name in self._dates else None
        if value is not None and name not in self._dates:
            self._pending[name][row] = value

    def _conflicting_columns(self, typed: set[str]) -> set[str]:
        """Return the columns whose defaults would conflict with the location typed in a row."""
        position = {"latitude", "longitude"}
        if "rkm" in typed:
            return position
        if typed & position:
            return position | {"reach", "rkm"}
        if "reach" in typed and self._definition.name == "sightings":
            return position | {"rkm"}
        return set()


def _normalize_code(code: str) -> str:
    """Normalize a code's case and trailing zeros, since a spreadsheet may write 1 as 1.0."""
    return re.sub(r"(?<=\d)[.,]0+$", "", code.casefold())
