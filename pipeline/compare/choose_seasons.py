"""Open the seasons to compare, label them, and choose those that the tests may use."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from pipeline.compare.compared_season import ComparedSeason, read_season
from pipeline.wording import counted, day_name, listed
from schemas.problems import InputError, Problem, raise_errors

Seasons = Sequence[ComparedSeason]

_SAME_PLACE_KM = 1.0


def open_seasons(
    folders: Sequence[Path], labels: Sequence[str] | None
) -> tuple[list[ComparedSeason], list[str]]:
    """Open each folder once, in the order given. Also return a note for each one given again."""
    if not folders:
        raise InputError(Problem("There is nothing to compare.", "Give the results folders."))
    if labels is not None and len(labels) != len(folders):
        message = f"{counted(len(folders), 'folder')} came with {counted(len(labels), 'label')}."
        raise InputError(Problem(message, "Give one label for each folder, in the same order."))
    seasons: list[ComparedSeason] = []
    problems: list[Problem] = []
    notes = []
    for n, folder in enumerate(folders):
        if folder.exists() and any(folder.samefile(season.folder) for season in seasons):
            notes.append(f"{folder} was given more than once, and is shown once.")
            continue
        try:
            seasons.append(replace(read_season(folder), label=labels[n].strip() if labels else ""))
        except InputError as error:
            problems += error.problems
    raise_errors(dict.fromkeys(problems))
    if labels is None:
        return _label_seasons(seasons), list(dict.fromkeys(notes))
    if len({season.label for season in seasons} - {""}) < len(seasons):
        raise InputError(Problem("A label is empty or used twice.", "Give each season its own."))
    return seasons, list(dict.fromkeys(notes))


def _label_seasons(seasons: Seasons) -> list[ComparedSeason]:
    """Label each season by its year. Where that is shared, add what tells the seasons apart."""
    labels = [str(s.middle_day.year) if s.middle_day else s.name for s in seasons]
    for label, uses in Counter(labels).items():
        if uses > 1:
            places = [n for n, other in enumerate(labels) if other == label]
            for n, part in zip(places, _tell_apart([seasons[n] for n in places]), strict=True):
                labels[n] = part if label in part else f"{label} {part}"
    if len(set(labels)) < len(labels):
        labels = [str(season.folder) for season in seasons]
    return [replace(season, label=label) for season, label in zip(seasons, labels, strict=True)]


def _tell_apart(seasons: Seasons) -> list[str]:
    """Return the studies' names if they all differ, or else a part of each path that is its own."""
    if len({season.name for season in seasons}) == len(seasons):
        return [season.name for season in seasons]
    uses = Counter(part for season in seasons for part in set(season.folder.parts))
    return [
        next((part for part in reversed(s.folder.parts) if uses[part] == 1), s.folder.name)
        for s in seasons
    ]


def choose_tested(seasons: Seasons) -> tuple[list[ComparedSeason], list[str]]:
    """Choose the final results, one for each season. Also say why each other one is left out."""
    tested: list[ComparedSeason] = []
    notes = []
    for season in seasons:
        if reasons := list(_why_not_final(season)):
            notes.append(f"{season.label} is not final, and no test uses it. {' '.join(reasons)}")
        elif twin := next(filter(season.has_same_fish, tested), None):
            notes.append(
                f"{season.label} has the same fish as {twin.label}. It is another run of that "
                "season, so no test uses it."
            )
        else:
            tested.append(season)
    return tested, notes


def _why_not_final(season: ComparedSeason) -> Iterator[str]:
    estimate = season.estimate
    if season.is_in_season:
        yield "It was run before the season was over, so its figures will change."
        if estimate.run_through:
            yield f"Its abundance is the run through {day_name(estimate.run_through)}."
    if estimate.is_in_doubt:
        doubts = f": {'; '.join(estimate.doubts)}" if estimate.doubts else ""
        yield f"A likely data mistake puts it in doubt{doubts}. Its own report says what to check."


def note_differences(seasons: Seasons) -> Iterator[str]:
    """Say what, besides the fish, could make these seasons' figures differ."""
    for season in seasons:
        if skipped := season.record.unreadable_files:
            yield f"{season.label} leaves out {listed(skipped)}, which could not be read."
        if season.has_later_ingest:
            yield f"{season.label} was ingested after its last run. Run it to use any new records."
        if season.record.as_of and not season.is_in_season:
            yield f"{season.label} uses only the data up to {season.record.as_of}."
    if older := [season.label for season in seasons if not season.is_checked_for_mistakes]:
        yield (
            f"Release 0.1.0 made {listed(older)}. It did not look for data mistakes, and it judged "
            "some fates differently. Run the study again for results that are made alike."
        )
    tagged = [season for season in seasons if season.fish.height]
    if differ_in(tagged, lambda season: season.fate_rules):
        yield (
            "The seasons did not all use the same fate rules. That alone can change the fates, "
            "and a fate with no fish may be one that a season's rules never give."
        )
    if moved := _moved_stations(seasons):
        yield (
            f"The river kilometre of {listed(moved)} differs between seasons. Sections and counts "
            "are matched by name, so check that they are of the same places."
        )
    estimated = [season for season in seasons if season.estimate.abundance is not None]
    for key in ("marks", "min_length_mm", "adjust_ends"):
        if len({season.setting("estimate", key) for season in estimated}) > 1:
            yield (
                f"The seasons differ in [estimate] {key}, so their abundances are not of the "
                "same part of the run."
            )


def _moved_stations(seasons: Seasons) -> list[str]:
    rkms = defaultdict(list)
    for season in seasons:
        for station, rkm in season.station_rkms.items():
            rkms[station].append(rkm)
    return [station for station, found in rkms.items() if max(found) - min(found) > _SAME_PLACE_KM]


def differ_in(seasons: Seasons, value: Callable[[ComparedSeason], object]) -> bool:
    """Tell whether some value is not the same for all of the seasons."""
    return any(value(season) != value(seasons[0]) for season in seasons)
