"""One warning for the same trouble in many receiver files."""

from collections.abc import Iterable
from dataclasses import replace

from pipeline.wording import counted, listed
from schemas.problems import Problem

_MOST_ALIKE = 3


def gather_files(problems: Iterable[Problem]) -> list[Problem]:
    """Where many files call for one remedy, the first file's problem stands for them all."""
    by_remedy: dict[tuple[str, str], list[Problem]] = {}
    for problem in problems:
        by_remedy.setdefault((problem.severity, problem.remedy), []).append(problem)
    return [problem for alike in by_remedy.values() for problem in _gathered(alike)]


def _gathered(alike: list[Problem]) -> list[Problem]:
    _, *others = dict.fromkeys(problem.file for problem in alike)
    if len(others) < _MOST_ALIKE:
        return alike
    likewise = f"Likewise in {counted(len(others), 'other file')}: {listed(others, most=2)}."
    return [replace(alike[0], message=f"{alike[0].message} {likewise}")]
