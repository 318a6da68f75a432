"""Hold the rows of the field sheets and the problems found in them.

Similar problems are merged, so that one repeated mistake does not hide the others.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

from pipeline.wording import counted
from schemas.problems import Problem, Severity

_MAX_SIMILAR = 8


@dataclass(eq=False)
class Row:
    """One row of a sheet. A missing column reads as None, and an invalid row is left out later."""

    file: str
    line: int
    values: dict[str, Any] = field(default_factory=dict)
    other_cells: dict[int, str] = field(default_factory=dict)
    """The cells of the columns that are not read, by position."""
    is_invalid: bool = False

    def __getitem__(self, column: str) -> Any:
        return self.values.get(column)

    def __setitem__(self, column: str, value: object) -> None:
        self.values[column] = value


Sheets = dict[str, list[Row]]
"""Each sheet's rows. A sheet with no file has an empty list, and an unreadable one has no key."""


class SheetProblems:
    """A log of the problems found in the sheets.

    Rows with the same message share one problem. Many messages of the same `kind` in one file are
    merged into one.
    """

    def __init__(self) -> None:
        self._kinds: dict[tuple[str | None, str], dict[Problem, list[int]]] = {}

    def add(self, *problems: Problem) -> None:
        """Record problems that are about a whole file."""
        for problem in problems:
            self._store(problem.message, problem, problem.lines)

    def error(self, kind: str, rows: Row | list[Row], message: str, remedy: str) -> None:
        """Record an error and mark the row invalid. Of a list of rows, the first stays valid."""
        for row in [rows] if isinstance(rows, Row) else rows[1:]:
            row.is_invalid = True
        self._add_for_rows(kind, rows, message, remedy, "error")

    def warning(self, kind: str, rows: Row | list[Row], message: str, remedy: str) -> None:
        """Record a warning about rows that stay in the study but should be checked."""
        self._add_for_rows(kind, rows, message, remedy, "warning")

    def note(self, kind: str, rows: Row | list[Row], message: str) -> None:
        """Record a note about how rows were read or changed."""
        self._add_for_rows(kind, rows, message, "", "note")

    @property
    def problems(self) -> tuple[Problem, ...]:
        """All the problems, sorted by file and line."""
        found = [problem for similar in self._kinds.values() for problem in _merge_similar(similar)]
        return tuple(sorted(found, key=lambda problem: (problem.file or "", problem.lines[:1])))

    def _add_for_rows(
        self, kind: str, rows: Row | list[Row], message: str, remedy: str, severity: Severity
    ) -> None:
        rows = [rows] if isinstance(rows, Row) else rows
        if rows:
            problem = Problem(message, remedy, rows[0].file, (), severity)
            self._store(kind, problem, [row.line for row in rows])

    def _store(self, kind: str, problem: Problem, lines: Iterable[int]) -> None:
        similar = self._kinds.setdefault((problem.file, f"{problem.severity} {kind}"), {})
        similar.setdefault(replace(problem, lines=()), []).extend(lines)


def _merge_similar(similar: dict[Problem, list[int]]) -> list[Problem]:
    """Attach each problem's lines, and merge the problems into one if there are too many."""
    problems = [
        replace(problem, lines=tuple(sorted(set(lines)))) for problem, lines in similar.items()
    ]
    if len(problems) <= _MAX_SIMILAR:
        return problems
    lines = tuple(sorted({line for problem in problems for line in problem.lines}))
    message = f"{problems[0].message} The same goes for {counted(len(problems) - 1, 'other')}."
    return [replace(problems[0], message=message, lines=lines)]


def valid_rows(rows: Iterable[Row]) -> list[Row]:
    """Return the rows in which no error has been found."""
    return [row for row in rows if not row.is_invalid]


def group_rows(rows: Iterable[Row], *columns: str) -> list[list[Row]]:
    """Group the rows that have the same values in `columns`, keeping their order."""
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(map(row.values.get, columns)), []).append(row)
    return list(groups.values())
