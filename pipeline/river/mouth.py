"""Where kilometre 0 is: as typed, at the start of the first line, or where the evidence shows."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import polars as pl

from pipeline.river.ends import Clue, Ends
from pipeline.river.field_clues import FieldClues
from pipeline.river.from_lines import Drawn, draw_river
from pipeline.river.geometry import Floats
from pipeline.river.line_clues import line_clues
from pipeline.river.model import River
from pipeline.river.network import Linework, find_joins
from pipeline.river.places import FAR_KM, find_slips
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
_LEAD_OVER_RIVALS = 1.5
"""It is then used without asking only if it has this many more than every other end."""
_LEAD_OVER_FISH = 2.6
"""Lines and antennas that give another end this lead are heeded, whatever the fish did."""
_MOST_ENDS = 100
"""Of more ends than this, only those that the lines favour are held against the fish."""
_WHERE = "under [river] in study.toml"


def draw_from_mouth(
    study: Study, stays: Callable[[], dict[Site, pl.DataFrame]]
) -> tuple[pl.DataFrame, pl.DataFrame, list[Problem]]:
    """The tree and its vertices. The first problem says where kilometre 0 was put."""
    settings, work = study.settings.river, Linework(study.lines)
    joins = find_joins(work, settings.gap_km)
    if settings.mouth is not None:
        mouth, problems = _typed_mouth(work, settings.mouth, settings)
        drawn = draw_river(work, joins, mouth, settings)
        return drawn.tree, drawn.vertices, [*problems, *drawn.problems]
    drawn = draw_river(work, joins, float(work.measure[0]), settings)
    ends = Ends(work, drawn.network)
    _refuse_stray_start(study, drawn, ends)
    end, verdict = _choose(ends, _gather_clues(study, drawn, ends, stays()))
    if end:
        drawn = draw_river(work, joins, float(ends.measure[end]), settings)
    return drawn.tree, drawn.vertices, [replace(verdict, file=work.file), *drawn.problems]


def _typed_mouth(
    work: Linework, typed: tuple[float, float], settings: RiverSettings
) -> tuple[float, list[Problem]]:
    """The measure of rkm 0. A mouth typed near a line's end is at that end."""
    latitude, longitude = (np.array([degrees]) for degrees in typed)
    km = work.segments.off_km(latitude, longitude)[0]
    message = f"[river] mouth, {list(typed)}, is {km:,.0f} km from the river's lines."
    if km > FAR_KM or abs(latitude[0]) > 90:
        slip, remedy = find_slips(latitude, longitude, work.segments.off_km).row(0)
        remedy = f"{slip}. {remedy}" if slip else "Give it as [latitude, longitude]."
        raise InputError(Problem(message, remedy, "study.toml"))
    spot = work.measured(work.segments.nearest(latitude, longitude)).row(0, named=True)
    ends = work.measure[work.ends.reshape(-1, 2)[spot["line"]]]
    end = ends[np.abs(ends - spot["measure"]).argmin()]
    mouth = float(end if abs(end - spot["measure"]) <= settings.gap_km else spot["measure"])
    (north,), (east,) = work.position(np.array([mouth]))
    name = work.labels[spot["line"]].reach
    place = f"{north:.5f}, {east:.5f}" + (f" ({name})" if name else "")
    problems = [note(f"Kilometre 0 is at {place}, as [river] mouth asks.", file=work.file)]
    if km > settings.max_off_river_km:
        remedy = "Kilometres start at the nearest spot on them."
        problems.append(warning(message, remedy, "study.toml"))
    return mouth, problems


def _refuse_stray_start(study: Study, drawn: Drawn, ends: Ends) -> None:
    """Stop if the first line is a small piece by itself, and the study is on the other lines."""
    edges = drawn.network.edges
    joined = sum(edge.km for edge in edges if edge.nodes[0] in drawn.network.km)
    if joined >= 0.5 * sum(edge.km for edge in edges):
        return
    sheets = (study.tags, study.stations, study.sightings)
    places = pl.concat(sheet.select("latitude", "longitude") for sheet in sheets).drop_nulls()
    limit = study.settings.river.max_off_river_km
    is_on_piece = _river(drawn).snap(places)["off_river_km"] <= limit
    if is_on_piece.any() or not (ends.work.segments.off_km(*places.to_numpy().T) <= limit).any():
        return
    message = (
        f"The first line starts at {ends.describe(0)}, but it does not join the lines that "
        "the fish are on, so the river's mouth is not known."
    )
    remedy = f"Write mouth = [latitude, longitude] {_WHERE}."
    raise InputError(Problem(message, remedy, ends.work.file))


def _river(drawn: Drawn) -> River:
    return River(drawn.tree, drawn.vertices, RiverSections.blank())


def _gather_clues(
    study: Study, drawn: Drawn, ends: Ends, stays: dict[Site, pl.DataFrame]
) -> list[Clue]:
    clues = line_clues(ends, study)
    likeliest = np.argsort(-_total(clues, ends), kind="stable")[:_MOST_ENDS]
    return clues + FieldClues(study, _river(drawn), ends, np.union1d(likeliest, [0])).find(stays)


def _total(clues: list[Clue], ends: Ends) -> Floats:
    points = np.zeros(len(ends))
    points[0] = _HEAD_START
    return np.round(sum((clue.points for clue in clues), points), 6)


def _choose(ends: Ends, clues: list[Clue]) -> tuple[int, Problem]:
    """The end to use and what to say about it. Raises InputError if only the user can tell."""
    points = _total(clues, ends)
    best = int(points.argmax())
    if points[best] - points[0] < _CLEAR_LEAD:
        return 0, _keep_start(ends, clues, best)
    if not _is_settled(ends, clues, best):
        raise InputError(_question(ends, clues, best, points))
    message = (
        f"Kilometre 0 was put at {ends.describe(best)}, not where the first line starts: "
        f"{_reasons(clues, best)}."
    )
    return best, warning(message, f"If that is right, write {_line(ends, best)} {_WHERE}.")


def _without_fish(clues: list[Clue]) -> list[Clue]:
    return [clue for clue in clues if clue.kind != "habit"]


def _keep_start(ends: Ends, clues: list[Clue], best: int) -> Problem:
    """No end has a clear lead. That may only be because fish going down were taken to go up."""
    surer = _without_fish(clues)
    points = _total(surer, ends)
    rival = int(points.argmax())
    if points[rival] - points[0] >= _LEAD_OVER_FISH:
        if all(clue.points[0] <= clue.points[rival] for clue in surer):
            raise InputError(_question(ends, clues, rival, points))
        best = rival
    start = f"Kilometre 0 is at {ends.describe(0)}, where the first line starts."
    if best == 0 or points[0] - points[best] > _HEAD_START:
        return note(start, f"If that is not the mouth, set mouth {_WHERE}.")
    doubt = f"The mouth may instead be {ends.describe(best)}: {_reasons(clues, best)}."
    return warning(f"{start} {doubt}", _choices(ends, [0, best]))


def _is_settled(ends: Ends, clues: list[Clue], best: int) -> bool:
    """Whether the best end has no close rival, and little speaks for the first line's start.

    The fish alone never settle it, because a river upside down with fish going up it looks just
    like the right river with fish going down.
    """
    surer, others = _without_fish(clues), np.arange(len(ends)) != best
    points, surer_points = _total(clues, ends), _total(surer, ends)
    support = sum(max(clue.points[best] - clue.points[0], 0) for clue in surer)
    contrary = [clue for clue in clues if clue.points[0] > clue.points[best]]
    return bool(
        (points[best] - points[others] >= _LEAD_OVER_RIVALS).all()
        and (surer_points[best] > surer_points[others]).all()
        and all(clue.kind != "firm" for clue in contrary)
        and 3 * sum(clue.points[0] - clue.points[best] for clue in contrary) < support
    )


def _question(ends: Ends, clues: list[Clue], best: int, points: Floats) -> Problem:
    message = (
        f"The river may be upside down. Its first line starts at {ends.describe(0)}, but the "
        f"mouth seems to be {ends.describe(best)}: {_reasons(clues, best)}."
    )
    rivals = [int(end) for end in np.argsort(-points, kind="stable")[:3]]
    rivals = [end for end in rivals if points[best] - points[end] < 5]
    choices = _choices(ends, list(dict.fromkeys([best, *rivals, 0])))
    return Problem(message, choices, ends.work.file)


def _reasons(clues: list[Clue], end: int) -> str:
    """The three strongest reasons to prefer an end to the start of the first line."""
    strongest = sorted(clues, key=lambda clue: clue.points[0] - clue.points[end])[:3]
    return "; ".join(clue.reason for clue in strongest if clue.points[end] > clue.points[0])


def _choices(ends: Ends, choices: list[int]) -> str:
    lines = listed((_line(ends, end) for end in choices), joiner="or")
    return f"Look at a map, and write the right one {_WHERE}: {lines}"


def _line(ends: Ends, end: int) -> str:
    return f"mouth = [{ends.position(end)}]"
