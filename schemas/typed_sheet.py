"""A sheet as it was typed, so that the report can save it again with more rows."""

from dataclasses import dataclass


@dataclass(frozen=True)
class TypedRow:
    """One row's cells, and the fish that it names, as the tags sheet spells it."""

    cells: tuple[str, ...]
    fish_id: str | None = None


@dataclass(frozen=True)
class TypedSheet:
    """Every cell of a sheet, including the comments and the columns that are not read."""

    name: str
    header: tuple[str, ...]
    positions: dict[str, int]
    """Where each column that is read stands in the header."""
    file: str | None = None
    """The file's name, or None if the study has no such sheet yet."""
    separator: str | None = ","
    """The character between cells, or None for a workbook."""
    above: tuple[tuple[str, ...], ...] = ()
    """The titles and comments above the header of a CSV file."""
    rows: tuple[TypedRow, ...] = ()
