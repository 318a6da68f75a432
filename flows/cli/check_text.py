"""Write the text that `fishfate check` prints."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from pipeline.runner.check import Checked
from pipeline.wording import counted
from schemas.problems import Problem

_DETAILS = re.compile(r'"[^"]*"|\S*\d\S*|s\b')
"""Matches quoted text, numbers and plural endings, which are ignored in grouping problems."""


def describe_check(checked: Checked) -> Iterator[str]:
    """Yield the problems, with similar ones grouped, and then whether the study can be run."""
    groups: dict[tuple[str, str, str], list[Problem]] = {}
    for problem in checked.problems:
        key = problem.severity, _DETAILS.sub("", problem.message), problem.remedy
        groups.setdefault(key, []).append(problem)
    for similar in groups.values():
        yield from _describe_group(similar)
    found = Counter(problem.severity for problem in checked.problems)
    tally = ", ".join(counted(found[kind], kind) for kind in ("error", "warning", "note"))
    yield f"{tally if found else 'No problems'}. {_conclusion(checked, found['error'])}"


def _describe_group(similar: list[Problem]) -> Iterator[str]:
    """Yield similar problems with their remedy given once, naming every file and line."""
    first, *others = similar
    yield f"{first.severity}: {first}"
    if others:
        yield f"  and {len(others):,} more like it:"
    for problem in others:
        is_same = problem.message == first.message and problem.file
        brief = replace(problem, message="" if is_same else problem.message, remedy="")
        yield f"  - {brief}".removesuffix(": ")


def _conclusion(checked: Checked, errors: int) -> str:
    if errors:
        return "The errors prevent a run."
    if checked.has_only_unread_downloads:
        return "No download could be read, so a run would have no receiver records."
    if checked.unreadable:
        return f"A run would skip {counted(len(checked.unreadable), 'download')} and use the rest."
    return "The study can be run."
