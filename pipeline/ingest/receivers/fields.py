"""Turning a block's cells into values, and noting each line that holds an impossible one."""

from collections.abc import Callable, Mapping
from math import isnan

import polars as pl

from pipeline.ingest.values import parse_numbers
from schemas.problems import Problem

MOST = 2**31 - 1

_NOTHING = ["", "na", "n/a", "#n/a", "nan", "null", "none", "-"]
_MOST_SHOWN = 30


class Fields:
    """A block's cells, read role by role. Columns that polars already typed cost a range check."""

    def __init__(self, cells: pl.DataFrame) -> None:
        self.cells = cells
        self.faults: list[pl.DataFrame] = []
        self.problems: list[Problem] = []
        self._roles = set(cells.columns)

    def __contains__(self, role: str) -> bool:
        return role in self._roles

    def text(self, role: str) -> pl.Series:
        """The cells trimmed, and null where they say that there is no value."""
        cells = self.cells[role].cast(pl.String)
        if not cells.count():
            return cells
        if cells[0] == "NA" and (cells == "NA").all():
            return pl.Series(role, [None], pl.String).new_from_index(0, len(cells))
        distinct = cells.unique()
        trimmed = distinct.str.strip_chars(" \t\xa0\x00")
        clean = trimmed.set(trimmed.str.to_lowercase().is_in(_NOTHING).fill_null(False), None)
        return cells if clean.equals(distinct) else cells.replace(distinct, clean)

    def number(
        self,
        role: str,
        lowest: float,
        highest: float,
        parse: Callable[[pl.Series], pl.Series] | None = None,
    ) -> pl.Series:
        """A column of numbers within limits; null where empty, or where the line is at fault."""
        cells = self.cells[role]
        if cells.dtype == pl.String:
            plain = cells.head(1).cast(pl.Int32, strict=False)
            if plain.count():
                plain = cells.cast(pl.Int32, strict=False)
            if plain.count() == cells.count() > 0 and is_within(plain, lowest, highest):
                return plain
            cells = self.text(role)
            values = (parse or _parse_either_mark)(cells)
        elif is_within(cells, lowest, highest):
            return cells
        else:
            values = cells
        is_wrong = cells.is_not_null() & ~values.is_between(lowest, highest).fill_null(False)
        self.refuse_value(role, is_wrong)
        return values.set(is_wrong, None)

    def whole(
        self,
        role: str,
        lowest: int = 0,
        highest: int = MOST,
        words: Mapping[str, int] | None = None,
    ) -> pl.Series:
        """A column of whole numbers, some of which may be written as words."""

        def parse(cells: pl.Series) -> pl.Series:
            values = _parse_either_mark(cells)
            if words and values.null_count() > cells.null_count():
                spelt = cells.str.to_lowercase().replace_strict(dict(words), default=None)
                values = values.fill_null(spelt)
            return values.set((values % 1 != 0).fill_null(False), None)

        values = self.number(role, lowest, highest, parse)
        return values if values.dtype == pl.Int32 else values.cast(pl.Int32)

    def refuse_value(self, role: str, is_wrong: pl.Series) -> None:
        """Set aside the lines whose cell in this column cannot be right."""
        if is_wrong.any():
            shown = pl.col(role).cast(pl.String).str.strip_chars().str.slice(0, _MOST_SHOWN)
            name = role.replace("_", " ")
            self.refuse(is_wrong, pl.format(f'the {name} cannot be "{{}}"', shown.fill_null("")))

    def refuse(self, is_wrong: pl.Series, reason: pl.Expr) -> None:
        """Set aside some lines. A line keeps the first reason that it is given."""
        if is_wrong.any():
            self.faults.append(self.cells.filter(is_wrong).select("source_line", reason=reason))


def is_within(values: pl.Series, lowest: float, highest: float) -> bool:
    """Whether every value, if there is any, lies between the limits."""
    least, most = values.min(), values.max()
    if not isinstance(least, int | float) or not isinstance(most, int | float):
        return True
    has_nan = values.dtype.is_float() and isnan(values.sum())
    return lowest <= least and most <= highest and not has_nan


def _parse_either_mark(cells: pl.Series) -> pl.Series:
    """Receivers write no thousands marks, so a comma within a cell is a decimal one."""
    return parse_numbers(cells.str.replace(",", ".", literal=True))
