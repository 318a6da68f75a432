"""Look at a study or its results without writing anything: `fishfate check` and `explain`."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from pipeline.fates.explain import explain_fish
from pipeline.health.assess import serious_warnings
from pipeline.ingest.receivers.folders import list_downloads
from pipeline.ingest.study_folder import inspect_study
from pipeline.mistakes.consequences import describe_mistakes
from pipeline.runner.job import require_study
from pipeline.runner.run_record import health_warnings
from pipeline.runner.season import PlacedStudy, Season
from pipeline.runner.site_summary import read_sites
from pipeline.store.results_folder import Store, read_last
from schemas.problems import InputError, Problem, warning
from schemas.stages import Fates, Tracks

_SEVERITIES = ("error", "warning", "note")


@dataclass(frozen=True)
class Checked:
    """The result of checking a study."""

    problems: list[Problem]
    """Every problem found, with the errors first."""
    unreadable: list[str]
    """The receiver files that cannot be read at all."""
    has_only_unread_downloads: bool
    """Whether there are downloads, and each was skipped or had all its records rejected."""


def check_study(raw: Path) -> tuple[list[Problem], list[str]]:
    """Return a study's problems, errors first, and the receiver files that cannot be read."""
    checked = examine_study(raw)
    return checked.problems, checked.unreadable


def examine_study(raw: Path) -> Checked:
    """Try every stage of a run, and collect the problems that they find.

    The good rows of a faulty sheet go on to the river and the downloads, so that one error does
    not hide the next. Fates and the estimate are tried only if the input has no errors.

    Parameters
    ----------
    raw : Path
        The folder that holds study.toml.

    Returns
    -------
    Checked
        The problems, and the receiver files that cannot be read.
    """
    require_study(raw)
    study, found = inspect_study(raw)
    problems, unreadable = [*found, *list_downloads(raw)[1]], []
    is_unread = False
    if study is not None:
        season = Season(lambda: replace(study, problems=()), lambda s: read_sites(raw, s))
        problems += _problems_of(lambda: season.study.problems)
        problems += _download_problems(season)
        problems[:0] = map(warning, serious_warnings(season.health.findings))
        unreadable = season.unreadable_files
        is_all_rejected = (pl.col("rejected") > 0) & (pl.col("rejected") >= pl.col("records_read"))
        unread = season.downloads.filter(pl.col("layout").is_null() | is_all_rejected)
        is_unread = 0 < unread.height == season.downloads.height
        if not any(problem.severity == "error" for problem in problems):
            problems[:0] = _problems_of(lambda: _likely_mistakes(season))
            problems += _problems_of(lambda: _later_problems(season))
    # The estimate repeats some warnings of the earlier stages.
    distinct = {str(problem): problem for problem in problems}
    ordered = sorted(distinct.values(), key=lambda p: _SEVERITIES.index(p.severity))
    return Checked(ordered, unreadable, is_unread)


def _problems_of(stage: Callable[[], tuple[Problem, ...]]) -> tuple[Problem, ...]:
    """Run a stage and return its problems, whether it finishes or raises InputError."""
    try:
        return stage()
    except InputError as error:
        return error.problems


def _download_problems(season: Season) -> Iterator[Problem]:
    yield from season.file_problems
    yield from (warning(text) for text in health_warnings(season.health))


def _likely_mistakes(season: Season) -> tuple[Problem, ...]:
    return tuple(map(warning, describe_mistakes(season.mistakes)))


def _later_problems(season: Season) -> tuple[Problem, ...]:
    """Run the stages from tracks to the estimate, and return their problems and warnings."""
    warnings = (warning(text) for text in season.estimation.estimate.warnings)
    return (*season.stage_problems, *warnings)


def explain_from_results(fish_id: str, out: Path) -> str:
    """Explain a fish's fate, from what the last run saved in a results folder."""
    store = Store(out)
    store.check_format()
    placed = read_last(store, "placed", PlacedStudy)
    tracks, fates = read_last(store, "tracks", Tracks), read_last(store, "fates", Fates)
    if placed is None or tracks is None or fates is None:
        remedy = "Run `fishfate run` first, or give its results folder with --out."
        raise InputError(Problem("No run has left its fates here.", remedy, str(out)))
    return explain_fish(fish_id, placed.study, tracks, fates)
