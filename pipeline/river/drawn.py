"""The river of a study that has centre lines."""

from collections import Counter
from typing import NamedTuple

import numpy as np
import polars as pl

from pipeline.river.courses import Course, trace_courses
from pipeline.river.joining import Joins
from pipeline.river.linework import Linework
from pipeline.river.network import Network
from pipeline.river.runs import runs
from pipeline.river.segments import Segments
from pipeline.wording import counted, listed
from schemas.problems import InputError, Problem, note, warning
from schemas.settings.river import RiverSettings
from schemas.tables.river import MAINSTEM_NAME

_WIDE_GAP_KM = 0.01


class Drawn(NamedTuple):
    """A tree and its vertices, in kilometres as measured along the lines."""

    tree: pl.DataFrame
    vertices: pl.DataFrame
    problems: list[Problem]
    network: Network


def draw_river(work: Linework, joins: Joins, mouth: float, settings: RiverSettings) -> Drawn:
    """Trace the river up from the spot on the lines whose measure is `mouth`."""
    network = Network(work, joins, mouth, settings.side_channel_km)
    if not network.at[network.mouth]:
        message = "The line at the mouth has no length."
        raise InputError(Problem(message, "Set [river] mouth = [latitude, longitude].", work.file))
    courses = trace_courses(network)
    names = _names(courses)
    vertices = _vertices(work, courses, names)
    problems = [
        *_doubtful_mouth(courses, vertices, work.file),
        *_left_out(network, work, vertices),
        *_repairs(courses, names, work.file),
    ]
    return Drawn(_tree(courses, names), vertices, problems, network)


def _doubtful_mouth(courses: list[Course], vertices: pl.DataFrame, file: str) -> list[Problem]:
    """A true mouth is the end of one line. From anywhere else, one way leads downstream."""
    if not any(course.mouth_km == 0 for course in courses[1:]):
        return []
    message = (
        f"The mouth was taken to be {vertices['latitude'][0]:.5f}, {vertices['longitude'][0]:.5f}, "
        "but more than one line leads away from there, and each was taken to go upstream."
    )
    remedy = "Set [river] mouth = [latitude, longitude] to the lowest end of the lines."
    return [warning(message, remedy, file)]


def _names(courses: list[Course]) -> dict[Course, str]:
    """A different name for each reach. Of those that share one, the longest keeps it."""
    names: dict[Course, str] = {}
    taken = {course.name for course in courses}
    seen: Counter[str] = Counter()
    for course in sorted(courses, key=lambda c: (c.parent is not None, c.mouth_km - _top_km(c))):
        unnamed = f"Tributary at rkm {course.mouth_km:.1f}" if course.parent else MAINSTEM_NAME
        name = base = course.name or unnamed
        is_free = not seen[base] and (course.name is not None or base not in taken)
        seen[base] = seen[base] or 1
        while not is_free:
            seen[base] += 1
            name = f"{base} ({seen[base]})"
            is_free = name not in taken
        names[course] = name
    return names


def _top_km(course: Course) -> float:
    return course.paths[0][-1].to_km


def _tree(courses: list[Course], names: dict[Course, str]) -> pl.DataFrame:
    """Where lines give no kind, the mainstem is the reach at the mouth and what carries it on."""
    at_top = Counter(c.parent for c in courses if c.parent and c.mouth_km >= _top_km(c.parent))
    kinds: dict[Course, str] = {}
    for course in courses:
        parent = course.parent
        drawn: Counter[str] = Counter()
        for step in course.paths[0]:
            if step.edge.label.kind is not None:
                drawn[step.edge.label.kind] += round(step.edge.km * 1000)
        if drawn:
            kinds[course] = max(sorted(drawn), key=drawn.__getitem__)
        elif parent is None:
            kinds[course] = "mainstem"
        else:
            carries_on = at_top[parent] == 1 and course.mouth_km >= _top_km(parent)
            kinds[course] = kinds[parent] if carries_on else "tributary"
    return pl.DataFrame(
        {
            "reach": [names[course] for course in courses],
            "kind": [kinds[course] for course in courses],
            "flows_into": pl.Series(
                [c.parent and names[c.parent] for c in courses], dtype=pl.String
            ),
            "mouth_rkm": [course.mouth_km for course in courses],
            "top_rkm": [max(path[-1].to_km for path in course.paths) for course in courses],
        }
    )


def _vertices(work: Linework, courses: list[Course], names: dict[Course, str]) -> pl.DataFrame:
    """Each step's two ends and the drawn vertices between them, going upstream."""
    paths = [(names[course], path) for course in courses for path in course.paths]
    steps = [
        (
            number,
            *(edge.measures if edge.nodes[0] == node else edge.measures[::-1]),
            from_km,
            to_km,
            edge.line is not None,
        )
        for number, (_, path) in enumerate(paths)
        for edge, node, from_km, to_km in path
    ]
    path, start, stop, from_km, to_km, is_drawn = np.array(steps).T
    first = np.asarray(np.searchsorted(work.measure, np.minimum(start, stop), "right"))
    after = np.searchsorted(work.measure, np.maximum(start, stop), "left")
    inner = np.where(is_drawn, after - first, 0)
    nth, step = runs(np.zeros_like(inner), inner + 2)
    vertex = first[step] + np.where((start < stop)[step], nth - 1, inner[step] - nth)
    measure = np.select(
        [nth == 0, nth > inner[step]],
        [start[step], stop[step]],
        work.measure.take(vertex, mode="clip"),
    )
    share = (measure - start[step]) / (stop - start)[step]
    latitude, longitude = work.position(measure)
    number = path.astype(np.int64)[step]
    return pl.DataFrame(
        {
            "path": number,
            "reach": pl.Series([name for name, _ in paths]).gather(number),
            "rkm": from_km[step] + share * (to_km - from_km)[step],
            "latitude": latitude,
            "longitude": longitude,
        }
    ).filter((nth > 0) | (np.diff(number, prepend=-1) != 0))


def _left_out(network: Network, work: Linework, vertices: pl.DataFrame) -> list[Problem]:
    """Name the pieces with no way to the mouth, and the gap that parts the nearest from it."""
    apart = [e for e in network.edges if e.line is not None and e.nodes[0] not in network.km]
    if not apart:
        return []
    latitude, longitude = work.position(np.array([edge.measures for edge in apart]).ravel())
    river = Segments(*(vertices[name].to_numpy() for name in ("path", "latitude", "longitude")))
    gaps = river.off_km(latitude, longitude)
    end = gaps.argmin()
    names = sorted({edge.label.reach or "unnamed" for edge in apart})
    message = (
        f"Left out {counted(len({edge.line for edge in apart}), 'line')} ({listed(names)}; "
        f"{sum(edge.km for edge in apart):,.1f} km) with no way to the mouth, so a fish there "
        f"will seem far from water. The nearest ends {gaps[end]:,.2f} km from the river, "
        f"at {latitude[end]:.5f}, {longitude[end]:.5f}."
    )
    return [warning(message, "Draw the missing piece, or raise [river] gap_km.", work.file)]


def _repairs(courses: list[Course], names: dict[Course, str], file: str) -> list[Problem]:
    """Say what was bridged, merged and renamed."""
    edges = [step.edge for course in courses for path in course.paths for step in path]
    problems = []
    if gaps := [edge.km for edge in edges if edge.line is None and edge.km > _WIDE_GAP_KM]:
        message = f"Bridged {counted(len(gaps), 'gap')} of up to {max(gaps) * 1000:,.0f} m."
        problems.append(note(message, file=file))
    if merged := {edge.label.reach for edge in edges} - {None, *names.values()}:
        message = (
            f"Taken as side channels of the reach beside them: {listed(sorted(map(str, merged)))}."
        )
        problems.append(note(message, "Give a line the kind tributary to keep it apart.", file))
    if renamed := sorted(n for course, n in names.items() if course.name not in (None, n)):
        message = f"Separate branches share a name, so these were numbered: {listed(renamed)}."
        problems.append(warning(message, "Give each branch a name of its own.", file))
    return problems
