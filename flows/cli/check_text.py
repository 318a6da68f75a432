"""What `fishfate check` prints."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from pipeline.runner.check import Checked
from pipeline.wording import counted
from schemas.problems import Problem

_PARTICULARS = re.compile(r'"[^"]*"|\S*\d\S*|s\b')
"""Quoted text, numbers and plural endings, in which like problems may differ."""


def describe_check(checked: Checked) -> Iterator[str]:
    """The problems, with like ones together, and then whether the study can be run."""
    groups: dict[tuple[str, str, str], list[Problem]] = {}
    for problem in checked.problems:
        key = problem.severity, _PARTICULARS.sub("", problem.message), problem.remedy
        groups.setdefault(key, []).append(problem)
    for alike in groups.values():
        yield from _describe_group(alike)
    found = Counter(problem.severity for problem in checked.problems)
    tally = ", ".join(counted(found[kind], kind) for kind in ("error", "warning", "note"))
    yield f"{tally if found else 'No problems'}. {_verdict(checked, found['error'])}"


def _describe_group(alike: list[Problem]) -> Iterator[str]:
    """The remedy is given once. Every file and line is still named."""
    first, *others = alike
    yield f"{first.severity}: {first}"
    if others:
        yield f"  and {len(others):,} more like it:"
    for problem in others:
        is_same = problem.message == first.message and problem.file
        brief = replace(problem, message="" if is_same else problem.message, remedy="")
        yield f"  - {brief}".removesuffix(": ")


def _verdict(checked: Checked, errors: int) -> str:
    if errors:
        return "The errors prevent a run."
    if checked.has_only_unread_downloads:
        return "No download could be read, so a run would have no receiver records."
    if checked.unreadable:
        return f"A run would skip {counted(len(checked.unreadable), 'download')} and use the rest."
    return "The study can be run."
