"""The problems found in the sheets, gathered so that like ones do not bury the rest."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

from pipeline.wording import counted
from schemas.problems import Problem, Severity

_MOST_ALIKE = 8


@dataclass(eq=False)
class Row:
    """One row's values by column. An absent column is None; a faulty row stays out of the study."""

    file: str
    line: int
    values: dict[str, Any] = field(default_factory=dict)
    other_cells: dict[int, str] = field(default_factory=dict)
    """Those in columns that are not read, by position."""
    is_faulty: bool = False

    def __getitem__(self, column: str) -> Any:
        return self.values.get(column)

    def __setitem__(self, column: str, value: object) -> None:
        self.values[column] = value


Sheets = dict[str, list[Row]]
"""The rows of each sheet that was read. An absent sheet has none; an unreadable one is missing."""


def sound(rows: Iterable[Row]) -> list[Row]:
    """The rows in which no error has been found."""
    return [row for row in rows if not row.is_faulty]


def grouped(rows: Iterable[Row], *columns: str) -> list[list[Row]]:
    """Rows that agree in those columns, in the order typed."""
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(map(row.values.get, columns)), []).append(row)
    return list(groups.values())


class SheetProblems:
    """Problems by kind. Rows with the same message share one, and a long run is cut short."""

    def __init__(self) -> None:
        self._kinds: dict[tuple[str | None, str], dict[Problem, list[int]]] = {}

    def add(self, *problems: Problem) -> None:
        """Keep problems that concern a file rather than its rows."""
        for problem in problems:
            self._keep(problem.message, problem, problem.lines)

    def error(self, kind: str, rows: Row | list[Row], message: str, remedy: str) -> None:
        """Report an error, and set aside the row, or all of the rows but the first."""
        for row in [rows] if isinstance(rows, Row) else rows[1:]:
            row.is_faulty = True
        self._on_rows(kind, rows, message, remedy, "error")

    def warning(self, kind: str, rows: Row | list[Row], message: str, remedy: str) -> None:
        """Report rows that stay in the study but deserve a look."""
        self._on_rows(kind, rows, message, remedy, "warning")

    def note(self, kind: str, rows: Row | list[Row], message: str) -> None:
        """Report something that was done to rows."""
        self._on_rows(kind, rows, message, "", "note")

    @property
    def problems(self) -> tuple[Problem, ...]:
        """Everything found, file by file and down each file."""
        found = [problem for alike in self._kinds.values() for problem in _gather(alike)]
        return tuple(sorted(found, key=lambda problem: (problem.file or "", problem.lines[:1])))

    def _on_rows(
        self, kind: str, rows: Row | list[Row], message: str, remedy: str, severity: Severity
    ) -> None:
        rows = [rows] if isinstance(rows, Row) else rows
        if rows:
            problem = Problem(message, remedy, rows[0].file, (), severity)
            self._keep(kind, problem, [row.line for row in rows])

    def _keep(self, kind: str, problem: Problem, lines: Iterable[int]) -> None:
        alike = self._kinds.setdefault((problem.file, f"{problem.severity} {kind}"), {})
        alike.setdefault(replace(problem, lines=()), []).extend(lines)


def _gather(alike: dict[Problem, list[int]]) -> list[Problem]:
    each = [replace(problem, lines=tuple(sorted(set(lines)))) for problem, lines in alike.items()]
    if len(each) <= _MOST_ALIKE:
        return each
    lines = tuple(sorted({line for problem in each for line in problem.lines}))
    message = f"{each[0].message} The same goes for {counted(len(each) - 1, 'other')}."
    return [replace(each[0], message=message, lines=lines)]
