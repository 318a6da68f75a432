"""How a sheet is described: once, for the reader and for the blank templates."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from pipeline.ingest.grid import header_key
from pipeline.ingest.sheets.kinds import Kind, Number, Words
from schemas.tables.base import Table

Need = Literal["value", "column", "nothing"]


@dataclass(frozen=True)
class Column:
    """A column as users type it."""

    name: str
    about: str = ""
    """Its line in the template. A column without one is accepted but not offered."""
    example: str = ""
    kind: Kind = field(default_factory=Words)
    needs: Need = "nothing"
    """Whether every row needs a value, or just the sheet the column."""
    aliases: str = ""
    """Other names for it, as header keys with spaces between."""
    stored_as: str = ""
    """Its name in the table model, where that differs."""
    time_of: str = ""
    """The date column whose time of day this one holds."""
    usual: str = ""
    """Less certain names. One is used, with a note, where the column has no other."""

    @property
    def setting(self) -> str:
        """Its name in study.toml."""
        return self.name.replace(" ", "_")

    def is_named(self, name: str) -> bool:
        """Whether that is the column's own name, in any case and spacing."""
        return header_key(name) == header_key(self.name)

    @property
    def keys(self) -> list[str]:
        """Every header key that means this column, its own first."""
        scaled = self.kind.scales if isinstance(self.kind, Number) else ()
        return [header_key(self.name), *self.aliases.split(), *scaled]


@dataclass(frozen=True)
class Form:
    """A sheet as users type it, and the table that it becomes."""

    name: str
    model: type[Table]
    about: str
    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()
    """Columns in which two different rows may not agree."""

    @cached_property
    def by_key(self) -> dict[str, Column]:
        """The column that each header key means."""
        return {key: column for column in self.columns for key in column.keys}

    @cached_property
    def heading_keys(self) -> set[str]:
        """Every header key that may mean one of its columns."""
        return {*self.by_key, *(key for column in self.columns for key in column.usual.split())}

    def named(self, name: str, in_any_unit: bool = False) -> Column | None:
        """The column that study.toml means by a name. In any unit, length_cm means length_mm."""
        for column in self.columns:
            units = column.kind.scales if in_any_unit and isinstance(column.kind, Number) else ()
            if column.is_named(name) or header_key(name) in units:
                return column
        return None
