"""What is wrong with a user's input, where, and what to do about it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

Severity = Literal["error", "warning", "note"]

_MOST_LINES_NAMED = 6


@dataclass(frozen=True)
class Problem:
    """One finding. An error prevents a result; a warning or a note travels with it.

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
    """A problem that leaves the result standing but deserves a look."""
    return Problem(message, remedy, file, lines, "warning")


def note(
    message: str, remedy: str = "", file: str | None = None, lines: tuple[int, ...] = ()
) -> Problem:
    """Something that was done to the input and needs no action."""
    return Problem(message, remedy, file, lines, "note")


class InputError(ValueError):
    """The input prevents a result. Carries every problem found, warnings included."""

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(str(p) for p in self.problems if p.severity == "error")


def raise_errors(problems: Iterable[Problem]) -> tuple[Problem, ...]:
    """Raise all the problems at once if any is an error; otherwise hand them back."""
    found = tuple(problems)
    if any(problem.severity == "error" for problem in found):
        raise InputError(*found)
    return found


def _name_lines(lines: tuple[int, ...]) -> str:
    if not lines:
        return ""
    if len(lines) == 1:
        return f", line {lines[0]}"
    named = [str(line) for line in lines[:_MOST_LINES_NAMED]]
    if len(lines) > _MOST_LINES_NAMED:
        named.append(f"{len(lines) - _MOST_LINES_NAMED:,} more")
    return f", lines {', '.join(named[:-1])} and {named[-1]}"
