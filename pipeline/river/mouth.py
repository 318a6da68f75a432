"""Decide where river kilometre 0 is.

`[river] mouth` decides it when set. Otherwise every end of the lines is scored with the clues from
`line_clues` and `field_clues`. The start of the first line is kept unless another end clearly
scores higher, and the run stops to ask if the evidence conflicts.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import polars as pl

from pipeline.river.ends import Clue, LineEnds
from pipeline.river.field_clues import FieldClues
from pipeline.river.from_lines import TracedRiver, trace_river
from pipeline.river.geometry import Floats
from pipeline.river.line_clues import line_clues
from pipeline.river.model import River
from pipeline.river.network import Linework, find_joins
from pipeline.river.place_checks import FAR_KM, find_typos
from pipeline.wording import listed
from schemas.problems import InputError, Problem, note, warning
from schemas.settings.river_settings import RiverSettings
from schemas.site import Site
from schemas.study import Study
from schemas.tables.river_tables import RiverSections

_HEAD_START = 1.0
"""The points that the start of the first line has before any evidence."""
_CLEAR_LEAD = 2.0
"""An end with this many more points than the start of the first line rules that start out."""
_LEAD_OVER_OTHERS = 1.5
"""It is then used without asking only if it has this many more than every other end."""
_LEAD_OVER_FISH = 2.6
"""If lines and antennas give another end this lead, it is reported whatever the fish did."""
_MAX_ENDS = 100
"""At most this many ends, those that the lines favour, are scored against the field data."""
_IN_SETTINGS = "under [river] in study.toml"


def trace_from_mouth(
    study: Study, stays: Callable[[], dict[Site, pl.DataFrame]]
) -> tuple[pl.DataFrame, pl.DataFrame, list[Problem]]:
    """Find the mouth and trace the river from it.

    Returns the tree, the vertices and the problems. The first problem says where kilometre 0 is.
    """
    settings, linework = study.settings.river, Linework(study.lines)
    joins = find_joins(linework, settings.gap_km)
    if settings.mouth is not None:
        mouth, problems = _typed_mouth(linework, settings.mouth, settings)
        traced = trace_river(linework, joins, mouth, settings)
        return traced.tree, traced.vertices, [*problems, *traced.problems]
    traced = trace_river(linework, joins, float(linework.measure[0]), settings)
    ends = LineEnds(linework, traced.network)
    _check_start_is_connected(study, traced, ends)
    end, problem = _choose_end(ends, _gather_clues(study, traced, ends, stays()))
    if end:
        traced = trace_river(linework, joins, float(ends.measure[end]), settings)
    return traced.tree, traced.vertices, [replace(problem, file=linework.file), *traced.problems]


def _typed_mouth(
    linework: Linework, typed: tuple[float, float], settings: RiverSettings
) -> tuple[float, list[Problem]]:
    """Return the measure of the typed mouth. One typed near a line's end moves to that end."""
    latitude, longitude = (np.array([degrees]) for degrees in typed)
    km = linework.segments.off_km(latitude, longitude)[0]
    message = f"[river] mouth, {list(typed)}, is {km:,.0f} km from the river's lines."
    if km > FAR_KM or abs(latitude[0]) > 90:
        typo, remedy = find_typos(latitude, longitude, linework.segments.off_km).row(0)
        remedy = f"{typo}. {remedy}" if typo else "Give it as [latitude, longitude]."
        raise InputError(Problem(message, remedy, "study.toml"))
    nearest = linework.measured(linework.segments.nearest(latitude, longitude)).row(0, named=True)
    ends = linework.measure[linework.ends.reshape(-1, 2)[nearest["line"]]]
    end = ends[np.abs(ends - nearest["measure"]).argmin()]
    mouth = float(end if abs(end - nearest["measure"]) <= settings.gap_km else nearest["measure"])
    (north,), (east,) = linework.position(np.array([mouth]))
    name = linework.labels[nearest["line"]].reach
    place = f"{north:.5f}, {east:.5f}" + (f" ({name})" if name else "")
    problems = [note(f"Kilometre 0 is at {place}, as [river] mouth asks.", file=linework.file)]
    if km > settings.max_off_river_km:
        remedy = "Kilometres start at the nearest spot on them."
        problems.append(warning(message, remedy, "study.toml"))
    return mouth, problems


def _check_start_is_connected(study: Study, traced: TracedRiver, ends: LineEnds) -> None:
    """Raise InputError if the first line is a small piece, cut off from the study's places."""
    edges = traced.network.edges
    joined = sum(edge.km for edge in edges if edge.nodes[0] in traced.network.km)
    if joined >= 0.5 * sum(edge.km for edge in edges):
        return
    sheets = (study.tags, study.stations, study.sightings)
    places = pl.concat(sheet.select("latitude", "longitude") for sheet in sheets).drop_nulls()
    limit = study.settings.river.max_off_river_km
    is_on_piece = _as_river(traced).snap(places)["off_river_km"] <= limit
    if (
        is_on_piece.any()
        or not (ends.linework.segments.off_km(*places.to_numpy().T) <= limit).any()
    ):
        return
    message = (
        f"The first line starts at {ends.describe(0)}, but it does not join the lines that "
        "the fish are on, so the river's mouth is not known."
    )
    remedy = f"Write mouth = [latitude, longitude] {_IN_SETTINGS}."
    raise InputError(Problem(message, remedy, ends.linework.file))


def _as_river(traced: TracedRiver) -> River:
    """Make a River, without sections, for snapping and measuring."""
    return River(traced.tree, traced.vertices, RiverSections.blank())


def _gather_clues(
    study: Study, traced: TracedRiver, ends: LineEnds, stays: dict[Site, pl.DataFrame]
) -> list[Clue]:
    """Collect the clues from the lines, and then from the field data for the likeliest ends."""
    clues = line_clues(ends, study)
    likeliest = np.argsort(-_total_points(clues, ends), kind="stable")[:_MAX_ENDS]
    return clues + FieldClues(study, _as_river(traced), ends, np.union1d(likeliest, [0])).find(
        stays
    )


def _total_points(clues: list[Clue], ends: LineEnds) -> Floats:
    """Add up each end's points, including the head start of end 0."""
    points = np.zeros(len(ends))
    points[0] = _HEAD_START
    return np.round(sum((clue.points for clue in clues), points), 6)


def _choose_end(ends: LineEnds, clues: list[Clue]) -> tuple[int, Problem]:
    """Return the end to use and a message about it. Raise InputError if the user must choose."""
    points = _total_points(clues, ends)
    best = int(points.argmax())
    if points[best] - points[0] < _CLEAR_LEAD:
        return 0, _keep_start(ends, clues, best)
    if not _is_clear_winner(ends, clues, best):
        raise InputError(_ask_for_mouth(ends, clues, best, points))
    message = (
        f"Kilometre 0 was put at {ends.describe(best)}, not where the first line starts: "
        f"{_reasons(clues, best)}."
    )
    return best, warning(
        message, f"If that is right, write {_mouth_setting(ends, best)} {_IN_SETTINGS}."
    )


def _without_fish(clues: list[Clue]) -> list[Clue]:
    """Leave out the clues that depend on how the fish behaved."""
    return [clue for clue in clues if clue.kind != "behaviour"]


def _keep_start(ends: LineEnds, clues: list[Clue], best: int) -> Problem:
    """Return the message for keeping the start of the first line as the mouth.

    The start may have survived only because fish moving downstream were assumed to move upstream.
    So the ends are scored again without the fish, and InputError is raised if another then clearly
    wins.
    """
    reliable = _without_fish(clues)
    points = _total_points(reliable, ends)
    alternative = int(points.argmax())
    if points[alternative] - points[0] >= _LEAD_OVER_FISH:
        if all(clue.points[0] <= clue.points[alternative] for clue in reliable):
            raise InputError(_ask_for_mouth(ends, clues, alternative, points))
        best = alternative
    start = f"Kilometre 0 is at {ends.describe(0)}, where the first line starts."
    if best == 0 or points[0] - points[best] > _HEAD_START:
        return note(start, f"If that is not the mouth, set mouth {_IN_SETTINGS}.")
    caution = f"The mouth may instead be {ends.describe(best)}: {_reasons(clues, best)}."
    return warning(f"{start} {caution}", _list_choices(ends, [0, best]))


def _is_clear_winner(ends: LineEnds, clues: list[Clue], best: int) -> bool:
    """Test whether the best end is well ahead, with little evidence for the first line's start.

    The fish alone never decide it. Fish moving up a reversed river look just like fish moving down
    the true one.
    """
    reliable, others = _without_fish(clues), np.arange(len(ends)) != best
    points, reliable_points = _total_points(clues, ends), _total_points(reliable, ends)
    support = sum(max(clue.points[best] - clue.points[0], 0) for clue in reliable)
    contrary = [clue for clue in clues if clue.points[0] > clue.points[best]]
    return bool(
        (points[best] - points[others] >= _LEAD_OVER_OTHERS).all()
        and (reliable_points[best] > reliable_points[others]).all()
        and all(clue.kind != "firm" for clue in contrary)
        and 3 * sum(clue.points[0] - clue.points[best] for clue in contrary) < support
    )


def _ask_for_mouth(ends: LineEnds, clues: list[Clue], best: int, points: Floats) -> Problem:
    """Make the error that asks the user to choose among the likeliest ends."""
    message = (
        f"The river may be upside down. Its first line starts at {ends.describe(0)}, but the "
        f"mouth seems to be {ends.describe(best)}: {_reasons(clues, best)}."
    )
    alternatives = [int(end) for end in np.argsort(-points, kind="stable")[:3]]
    alternatives = [end for end in alternatives if points[best] - points[end] < 5]
    choices = _list_choices(ends, list(dict.fromkeys([best, *alternatives, 0])))
    return Problem(message, choices, ends.linework.file)


def _reasons(clues: list[Clue], end: int) -> str:
    """List the three strongest reasons to prefer an end to the start of the first line."""
    strongest = sorted(clues, key=lambda clue: clue.points[0] - clue.points[end])[:3]
    return "; ".join(clue.reason for clue in strongest if clue.points[end] > clue.points[0])


def _list_choices(ends: LineEnds, choices: list[int]) -> str:
    """Word a remedy that offers the setting for each of these ends."""
    lines = listed((_mouth_setting(ends, end) for end in choices), joiner="or")
    return f"Look at a map, and write the right one {_IN_SETTINGS}: {lines}"


def _mouth_setting(ends: LineEnds, end: int) -> str:
    """Format the line of study.toml that makes this end the mouth."""
    return f"mouth = [{ends.position(end)}]"
