"""Problems in a user's input: what is wrong, where it is, and what to do about it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

Severity = Literal["error", "warning", "note"]

_MAX_LINES_NAMED = 6


@dataclass(frozen=True)
class Problem:
    """One error, warning or note about the input.

    Attributes
    ----------
    message : str
        What is wrong.
    remedy : str
        What to do about it. It may be empty.
    file : str or None
        The file that it is in.
    lines : tuple of int
        The lines or spreadsheet rows, counted from 1.
    severity : {"error", "warning", "note"}
        An error prevents a result. Warnings and notes are reported with the result.

    Examples
    --------
    >>> print(Problem("F1 is listed twice.", "Remove one row.", "tags.csv", (4, 9)))
    tags.csv, lines 4 and 9: F1 is listed twice. Remove one row.
    """

    message: str
    remedy: str = ""
    file: str | None = None
    lines: tuple[int, ...] = ()
    severity: Severity = "error"

    def __str__(self) -> str:
        text = f"{self.message} {self.remedy}".strip()
        if self.file is None:
            return text
        return f"{self.file}{_name_lines(self.lines)}: {text}"


def warning(
    message: str, remedy: str = "", file: str | None = None, lines: tuple[int, ...] = ()
) -> Problem:
    """Make a warning: the run goes on, but the user should look into it."""
    return Problem(message, remedy, file, lines, "warning")


def note(
    message: str, remedy: str = "", file: str | None = None, lines: tuple[int, ...] = ()
) -> Problem:
    """Make a note: it tells the user how the input was handled, and needs no action."""
    return Problem(message, remedy, file, lines, "note")


class InputError(ValueError):
    """A `ValueError` raised when the input prevents a result. Its text lists the errors.

    Attributes
    ----------
    problems : tuple of Problem
        Every problem found, warnings included.
    """

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(str(p) for p in self.problems if p.severity == "error")


def raise_errors(problems: Iterable[Problem]) -> tuple[Problem, ...]:
    """Raise an InputError with all the problems if any is an error. Otherwise return them."""
    found = tuple(problems)
    if any(problem.severity == "error" for problem in found):
        raise InputError(*found)
    return found


def _name_lines(lines: tuple[int, ...]) -> str:
    if not lines:
        return ""
    if len(lines) == 1:
        return f", line {lines[0]}"
    named = [str(line) for line in lines[:_MAX_LINES_NAMED]]
    if len(lines) > _MAX_LINES_NAMED:
        named.append(f"{len(lines) - _MAX_LINES_NAMED:,} more")
    return f", lines {', '.join(named[:-1])} and {named[-1]}"
