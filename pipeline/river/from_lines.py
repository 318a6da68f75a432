"""The river of a study that has centre lines.

Stations that stand where two rivers meet.

Measured kilometres, stretched to agree with an agency's own at its stations.
"""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from pipeline.arrays import concatenated_ranges
from pipeline.river.geometry import Floats, Segments
from pipeline.river.model import PositionColumns, River
from pipeline.river.network import Joins, Linework, Network
from pipeline.river.reach_names import report
from pipeline.river.reaches import Course, trace_courses
from pipeline.wording import counted, listed
from schemas.problems import InputError, Problem, note, raise_errors, warning
from schemas.settings.river_settings import RiverSettings
from schemas.study import Study
from schemas.tables.river_tables import MAINSTEM_NAME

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
    nth, step = concatenated_ranges(np.zeros_like(inner), inner + 2)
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


_ANTENNA_RANGE_KM = 1.0
"""A station with an antenna on a tributary stands at its mouth, if it is as near as this."""


def stand_at_confluences(stations: pl.DataFrame, typed: Study, river: River) -> pl.DataFrame:
    """Put each station that is at a confluence exactly there, on the larger river.

    Otherwise a few metres of GPS error would decide whether the tributary's fish are above it.
    `stations` are the placed rows of the study as it was `typed`.
    """
    gap, is_count = pl.col("gap"), pl.col("role").eq_missing("count")
    may_move = (pl.col("reach") == pl.col("flows_into")) | (
        pl.col("typed_reach").is_null() & ~is_count
    )
    is_near = (gap <= typed.settings.river.confluence_km) & pl.col("typed_rkm").is_null()
    is_at = pl.when("is_faced").then(gap <= _ANTENNA_RANGE_KM).otherwise(is_near & ~is_count)
    moves = (
        _with_mouths(stations, typed, river)
        .filter(may_move, is_at)
        .sort("is_faced", gap, "tributary", nulls_last=True)
        .unique("station", keep="first")
        .select("station", reach="flows_into", rkm="mouth_rkm")
    )
    return stations.update(moves, on="station")


def _with_mouths(stations: pl.DataFrame, typed: Study, river: River) -> pl.DataFrame:
    """Each station beside its own reach's mouth and those of the reaches that flow into it."""
    mouths = river.tree.drop_nulls("flows_into").select(
        "flows_into", "mouth_rkm", tributary="reach"
    )
    here = stations.with_columns(
        typed_reach=typed.stations["reach"], typed_rkm=typed.stations["rkm"]
    )
    faced = typed.antennas.select("station", tributary="faces", is_faced=True).unique()
    pairs = pl.concat(
        here.join(mouths, left_on="reach", right_on=side, coalesce=False)
        for side in ("flows_into", "tributary")
    )
    return (
        pairs.join(faced, on=["station", "tributary"], how="left")
        .with_columns(gap=(pl.col("rkm") - pl.col("mouth_rkm")).abs())
        .sort("station", "tributary")
    )


def check_confluences(stations: pl.DataFrame, typed: Study, river: River) -> list[Problem]:
    """Say which typed figures were moved, and which weirs and antennas may be misplaced."""
    moved = stations.with_columns(typed=typed.stations["rkm"]).filter(
        pl.col("rkm") != pl.col("typed")
    )
    unclear = _with_mouths(stations, typed, river).filter(
        pl.col("role") == "count",
        pl.col("typed_reach").is_null(),
        pl.col("gap") <= typed.settings.river.confluence_km,
    )
    facing = (
        typed.antennas.join(river.tree, left_on="faces", right_on="reach", maintain_order="left")
        .join(stations.select("station", "reach", "rkm"), on="station", maintain_order="left")
        .with_columns(
            gap=river.distance_km(PositionColumns(), PositionColumns("faces", "mouth_rkm"))
        )
        .filter(pl.col("gap") > _ANTENNA_RANGE_KM, pl.col("faces") != pl.col("reach"))
    )
    return [
        *report(
            moved,
            "{station} is given rkm {typed:g}, and was put at the confluence, rkm {rkm:g}.",
            "",
            by=["station"],
            severity="note",
        ),
        *report(
            unclear,
            "{station} is at the mouth of {tributary}, and was taken to count the fish of {reach}.",
            "Name its reach beside its position.",
            by=["station"],
            severity="warning",
        ),
        *report(
            facing,
            "An antenna of {station} faces {faces}, whose mouth is {gap:.1f} km away.",
            "Check that name and the station's place.",
            by=["station", "faces"],
            severity="warning",
        ),
    ]


_MOST_STRETCH = 1.5
"""Two honest measurements of one stretch of river differ by less than this factor."""
_SAME_SITE_KM = 1.0
"""Stations nearer than this, such as one on each bank, say nothing about the scale."""


class _Scale(NamedTuple):
    """Points where both kilometres are known. Above the last, they rise together."""

    measured: list[float]
    typed: list[float]

    def __call__(self, km: Any) -> Floats:
        beyond = np.maximum(km - self.measured[-1], 0)
        return np.asarray(np.interp(km, self.measured, self.typed) + beyond)


def calibrate(
    tree: pl.DataFrame, vertices: pl.DataFrame, anchors: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame, list[Problem]]:
    """Rescale each reach evenly between its anchors. A tributary starts from its rescaled mouth.

    An anchor is a station with its `reach`, its typed `rkm` and its `measured` one.
    """
    anchors = anchors.sort("measured", "station")
    by_reach = anchors.partition_by("reach", as_dict=True)
    scales: dict[str, _Scale] = {}
    ends, problems = [], []
    for reach, parent, mouth, top in tree.drop("kind").iter_rows():
        if top is None:  # It is not drawn, so its mouth was typed in the agency's kilometres.
            ends.append((mouth, np.nan))
            continue
        start = _start_rkm(anchors) if parent is None else float(scales[parent](mouth))
        scales[reach] = scale = _Scale([mouth], [start])
        for anchor in by_reach[reach,].to_dicts() if (reach,) in by_reach else []:
            problems += _add_anchor(scale, anchor)
        ends.append((start, float(scale(top))))
    raise_errors(problems)
    if abs(lowest := ends[0][0]) >= _SAME_SITE_KM:
        message = (
            f"The stations' typed kilometres make the mouth of the lines rkm {lowest:.1f}, not 0."
        )
        problems.append(note(message, file=anchors["source_file"][0]))

    rkm = vertices["rkm"].to_numpy().copy()
    rows = vertices.with_row_index().group_by("reach").agg("index")
    for reach, index in zip(rows["reach"], rows["index"], strict=True):
        rkm[index.to_numpy()] = scales[reach](rkm[index.to_numpy()])
    mouths, tops = np.array(ends).T
    return (
        tree.with_columns(mouth_rkm=mouths, top_rkm=pl.Series(tops, nan_to_null=True)),
        vertices.with_columns(rkm=rkm),
        problems,
    )


def _start_rkm(anchors: pl.DataFrame) -> float:
    """0, unless the lowest station's figure shows that the lines begin well up the river."""
    measured, typed = anchors.select("measured", "rkm").row(0)
    is_partial = typed > _MOST_STRETCH * measured or measured < _SAME_SITE_KM
    return float(typed - measured) if is_partial else 0.0


def _add_anchor(scale: _Scale, anchor: dict[str, Any]) -> list[Problem]:
    run, rise = anchor["measured"] - scale.measured[-1], anchor["rkm"] - scale.typed[-1]
    below = "the station below it" if len(scale.typed) > 1 else f"the mouth of {anchor['reach']}"
    where = anchor["source_file"], (anchor["source_line"],)
    message = (
        f"{anchor['station']} is given rkm {anchor['rkm']:g}, but lies {run:.1f} km along the "
        f"line above {below}, at rkm {scale.typed[-1]:.1f}."
    )
    if run > 0 and rise > 0:
        scale.measured.append(anchor["measured"])
        scale.typed.append(anchor["rkm"])
    if abs(rise - run) < _SAME_SITE_KM:
        return []
    if rise <= 0:
        remedy = (
            "River kilometres rise from the drainage's mouth and carry on up a tributary: "
            "check its rkm, its position and [river] mouth."
        )
        return [Problem(message, remedy, *where)]
    if max(rise, run) > _MOST_STRETCH * min(rise, run):
        return [warning(message, "Check its position, and that rkm is not in miles.", *where)]
    return []
