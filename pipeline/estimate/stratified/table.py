"""The table of releases and recoveries, and the pooling of its strata."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline.estimate.checks import check_counts, format_count
from pipeline.estimate.formulas import Floats
from pipeline.wording import listed
from schemas.problems import InputError, Problem, raise_errors

Groups = tuple[tuple[int, ...], ...]
"""The strata merged into each pooled stratum, numbered from 0."""

Counts = Sequence[float] | NDArray[Any]
Matrix = Sequence[Counts] | NDArray[Any]

_RUN = re.compile(r"\s*([0-9]{1,6})\s*(?:[-–]\s*([0-9]{1,6})\s*)?")


@dataclass(frozen=True)
class RecoveryTable:
    """Darroch's table. Rows are release strata and columns are recovery strata."""

    released: Floats
    recaptured: Floats
    unmarked: Floats
    rows: tuple[str, ...]
    columns: tuple[str, ...]

    @property
    def never_recovered(self) -> Floats:
        """Each release stratum's marks that were not seen again."""
        return np.asarray(np.maximum(self.released - self.recaptured.sum(axis=1), 0))

    @property
    def seen(self) -> float:
        """The distinct fish handled in either event."""
        return float(self.released.sum() + self.unmarked.sum())

    def pool(self, rows: Groups, columns: Groups) -> "RecoveryTable":
        """Merge strata into the given groups, and drop any group that has no fish."""
        caught = self.unmarked + self.recaptured.sum(axis=0)
        rows = tuple(group for group in rows if self.released[list(group)].any())
        columns = tuple(group for group in columns if caught[list(group)].any())
        down, across = _membership(rows, len(self.rows)), _membership(columns, len(self.columns))
        return RecoveryTable(
            down @ self.released,
            down @ self.recaptured @ across.T,
            across @ self.unmarked,
            tuple(_label(group, self.rows) for group in rows),
            tuple(_label(group, self.columns) for group in columns),
        )


def build_table(
    released: Counts,
    recaptured: Matrix,
    unmarked: Counts,
    rows: Sequence[str] | None,
    columns: Sequence[str] | None,
) -> RecoveryTable:
    """Check the counts and build the table. Strata without names are numbered from 1."""
    if not len(released):
        raise InputError(
            Problem("There are no release strata.", "Give the marks released in each.")
        )
    rows, columns = _names(rows, len(released)), _names(columns, len(unmarked))
    shape = {len(released), len(recaptured), len(rows)}, {*map(len, recaptured), len(columns)}
    if shape != ({len(released)}, {len(unmarked)}):
        raise InputError(
            Problem(
                f"The table does not have {len(released)} rows of {len(unmarked)} recaptures each.",
                "recaptured needs a row for each entry of released, and a column for each of "
                "unmarked; lists of names must match them too.",
            )
        )
    cells = {f"released in {row}": count for row, count in zip(rows, released, strict=True)}
    cells |= {f"unmarked in {name}": count for name, count in zip(columns, unmarked, strict=True)}
    for row, counts in zip(rows, recaptured, strict=True):
        cells |= {f"recaptured from {row} in {c}": n for c, n in zip(columns, counts, strict=True)}
    raise_errors([*_check_names(rows), *_check_names(columns), *check_counts(cells)])
    arrays = (np.array(counts, dtype=float) for counts in (released, recaptured, unmarked))
    table = RecoveryTable(next(arrays), next(arrays), next(arrays), rows, columns)
    raise_errors(_check_recaptures(table))
    return table


def adjust_table(
    table: RecoveryTable, unread: Counts | None, first_capture_shares: Counts | None
) -> RecoveryTable:
    """Prorate each column's unread tags, and reduce its unmarked catch to first captures."""
    if first_capture_shares is not None:
        shares = _by_column(table, first_capture_shares, "first_capture_shares")
        if not ((shares > 0) & (shares <= 1)).all():
            message = "Each of first_capture_shares must be above 0, and at most 1."
            raise InputError(Problem(message, "Write 92% as 0.92."))
        table = replace(table, unmarked=table.unmarked * shares)
    if unread is not None:
        marks, read = _by_column(table, unread, "unread"), table.recaptured.sum(axis=0)
        if blind := [c for c, n, r in zip(table.columns, marks, read, strict=True) if n and not r]:
            message = f"No tag was read in {listed(blind)}, so its unread ones cannot be prorated."
            raise InputError(Problem(message, "Add that column to a neighbouring one."))
        table = replace(table, recaptured=table.recaptured * (1 + marks / np.where(read, read, 1)))
        raise_errors(_check_recaptures(table))
    return table


def _by_column(table: RecoveryTable, values: Counts, name: str) -> Floats:
    if len(values) != len(table.columns):
        message = f"{name} has {len(values)} numbers for {len(table.columns)} recovery strata."
        raise InputError(Problem(message, "Give one for each, before any pooling."))
    names = (f"{name} in {column}" for column in table.columns)
    raise_errors(check_counts(dict(zip(names, values, strict=True))))
    return np.array(values, dtype=float)


def _names(given: Sequence[str] | None, count: int) -> tuple[str, ...]:
    return tuple(map(str, range(1, count + 1) if given is None else given))


def _check_names(names: Sequence[str]) -> Iterator[Problem]:
    if twice := sorted({name for name in names if names.count(name) > 1}):
        yield Problem(f"More than one stratum is named {listed(twice)}.", "Give each its own name.")


def _check_recaptures(table: RecoveryTable) -> Iterator[Problem]:
    if table.recaptured.sum() < 1:
        yield Problem(
            "There are no recaptures, so the data set no upper limit on the abundance and no "
            "estimate can be made."
        )
        return
    for name, marks, found in zip(table.rows, table.released, table.recaptured, strict=True):
        if found.sum() > marks * (1 + 1e-9):
            yield Problem(
                f"Release stratum {name} has more recaptures "
                f"({format_count(found.sum())}) than marks "
                f"({format_count(marks)}).",
                "Count each marked fish once, at its first recapture.",
            )


def read_groups(text: str | None, count: int, what: str) -> Groups:
    """Parse a pooling. `-` gives a range of strata, and `+` joins strata that are not adjacent.

    >>> read_groups("1-2,3+5,4", 5, "rows")
    ((0, 1), (2, 4), (3,))
    """
    if text is None:
        return tuple((index,) for index in range(count))
    remedy = f'Name each of the {what} 1 to {count} once, by position, in a list like "1-2,3,4".'

    def refuse(fault: str) -> InputError:
        return InputError(Problem(f'The pooling of {what} "{text}" {fault}.', remedy))

    def read_run(run: str) -> range:
        if not (match := _RUN.fullmatch(run)):
            raise refuse("cannot be read")
        first, last = int(match[1]), int(match[2] or match[1])
        if not 1 <= first <= last <= count:
            raise refuse(f"names {run.strip()}, which the table does not have")
        return range(first - 1, last)

    groups = tuple(
        tuple(sorted(index for run in group.split("+") for index in read_run(run)))
        for group in text.split(",")
    )
    named = [index for group in groups for index in group]
    if twice := [index + 1 for index in range(count) if named.count(index) > 1]:
        raise refuse(f"repeats {listed(twice)}")
    if absent := [index + 1 for index in range(count) if index not in named]:
        raise refuse(f"leaves out {listed(absent)}")
    return groups


def write_groups(groups: Groups) -> str:
    """Format a pooling in the form that `read_groups` parses.

    >>> write_groups(((0, 1), (2, 4), (3,)))
    '1-2,3+5,4'
    """
    numbers = _names(None, sum(map(len, groups)))
    return ",".join(_label(group, numbers) for group in groups)


def _label(group: tuple[int, ...], names: Sequence[str]) -> str:
    firsts = [names[index] for index in group if index - 1 not in group]
    lasts = [names[index] for index in group if index + 1 not in group]
    dash = "-" if all(name.isalnum() for name in names) else " to "
    return "+".join(a if a == b else f"{a}{dash}{b}" for a, b in zip(firsts, lasts, strict=True))


def _membership(groups: Groups, count: int) -> Floats:
    return np.array([[index in group for index in range(count)] for group in groups], dtype=float)
