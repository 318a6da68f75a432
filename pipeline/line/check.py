"""Every problem in a study at once, without writing anything."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from pipeline.health.warnings import grave_warnings
from pipeline.ingest.receivers.folders import list_downloads
from pipeline.ingest.study import inspect_study
from pipeline.line.changes import health_warnings
from pipeline.line.job import require_study
from pipeline.line.memory import read_sites
from pipeline.line.season import Season
from schemas.problems import InputError, Problem, warning

_ORDER = ("error", "warning", "note")


@dataclass(frozen=True)
class Checked:
    """What checking a study found."""

    problems: list[Problem]
    """Errors first."""
    unreadable: list[str]
    """The receiver files that cannot be read at all."""
    has_only_unread_downloads: bool
    """Whether there are downloads, and each was skipped or had all its records set aside."""


def check_study(raw: Path) -> tuple[list[Problem], list[str]]:
    """A study's problems, errors first, and the receiver files that cannot be read at all."""
    checked = examine_study(raw)
    return checked.problems, checked.unreadable


def examine_study(raw: Path) -> Checked:
    """Try every stage of a run.

    The good rows of a faulty sheet go on to the river and the downloads, so that one error does
    not hide the next. Fates and the estimate are tried only once the input has no errors.
    """
    require_study(raw)
    study, found = inspect_study(raw)
    problems, unreadable = [*found, *list_downloads(raw)[1]], []
    is_unread = False
    if study is not None:
        season = Season(lambda: replace(study, problems=()), lambda s: read_sites(raw, s))
        problems += _attempt(lambda: season.study.problems)
        problems += _download_problems(season)
        problems[:0] = map(warning, grave_warnings(season.health.findings))
        unreadable = season.unreadable_files
        is_all_rejected = (pl.col("rejected") > 0) & (pl.col("rejected") >= pl.col("records_read"))
        unread = season.downloads.filter(pl.col("layout").is_null() | is_all_rejected)
        is_unread = 0 < unread.height == season.downloads.height
        if not any(problem.severity == "error" for problem in problems):
            problems += _attempt(lambda: _later_problems(season))
    once = {str(problem): problem for problem in problems}  # The estimate repeats some warnings.
    ordered = sorted(once.values(), key=lambda p: _ORDER.index(p.severity))
    return Checked(ordered, unreadable, is_unread)


def _attempt(stage: Callable[[], tuple[Problem, ...]]) -> tuple[Problem, ...]:
    try:
        return stage()
    except InputError as error:
        return error.problems


def _download_problems(season: Season) -> Iterator[Problem]:
    yield from season.file_problems
    yield from (warning(text) for text in health_warnings(season.health))


def _later_problems(season: Season) -> tuple[Problem, ...]:
    doubts = (warning(text) for text in season.estimation.estimate.warnings)
    return (*season.stage_problems, *doubts)
