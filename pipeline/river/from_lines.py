"""Build the tables of reaches and vertices from a study's centre lines.

`network` joins the lines and `reaches` divides them into reaches. This module names the reaches,
gives each vertex its river kilometre, and reports what was repaired or left out.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np
import polars as pl

from pipeline.arrays import concatenated_ranges
from pipeline.river.geometry import Segments
from pipeline.river.network import Joins, Linework, Network
from pipeline.river.reaches import TracedReach, trace_reaches
from pipeline.wording import counted, listed
from schemas.problems import InputError, Problem, note, warning
from schemas.settings.river_settings import RiverSettings
from schemas.tables.river_tables import MAINSTEM_NAME

_WIDE_GAP_KM = 0.01
"""Bridged gaps wider than this are reported."""


class TracedRiver(NamedTuple):
    """The reaches and their vertices, with kilometres as measured along the lines."""

    tree: pl.DataFrame
    vertices: pl.DataFrame
    problems: list[Problem]
    network: Network


def trace_river(
    linework: Linework, joins: Joins, mouth: float, settings: RiverSettings
) -> TracedRiver:
    """Trace the river upstream from `mouth`, which is a measure on the lines (see Linework)."""
    network = Network(linework, joins, mouth, settings.side_channel_km)
    if not network.edges_at[network.mouth]:
        message = "The line at the mouth has no length."
        raise InputError(
            Problem(message, "Set [river] mouth = [latitude, longitude].", linework.file)
        )
    reaches = trace_reaches(network)
    names = _unique_names(reaches)
    vertices = _vertex_table(linework, reaches, names)
    problems = [
        *_check_mouth(reaches, vertices, linework.file),
        *_warn_unconnected(network, linework, vertices),
        *_report_repairs(reaches, names, linework.file),
    ]
    return TracedRiver(_tree_table(reaches, names), vertices, problems, network)


def _check_mouth(reaches: list[TracedReach], vertices: pl.DataFrame, file: str) -> list[Problem]:
    """Warn if several lines leave the mouth, since one of them probably leads downstream."""
    if not any(reach.mouth_km == 0 for reach in reaches[1:]):
        return []
    message = (
        f"The mouth was taken to be {vertices['latitude'][0]:.5f}, {vertices['longitude'][0]:.5f}, "
        "but more than one line leads away from there, and each was taken to go upstream."
    )
    remedy = "Set [river] mouth = [latitude, longitude] to the lowest end of the lines."
    return [warning(message, remedy, file)]


def _unique_names(reaches: list[TracedReach]) -> dict[TracedReach, str]:
    """Give each reach a unique name. If several share a name, the longest keeps it."""
    names: dict[TracedReach, str] = {}
    taken = {reach.name for reach in reaches}
    seen: Counter[str] = Counter()
    for reach in sorted(reaches, key=lambda c: (c.parent is not None, c.mouth_km - _top_km(c))):
        unnamed = f"Tributary at rkm {reach.mouth_km:.1f}" if reach.parent else MAINSTEM_NAME
        name = base = reach.name or unnamed
        is_free = not seen[base] and (reach.name is not None or base not in taken)
        seen[base] = seen[base] or 1
        while not is_free:
            seen[base] += 1
            name = f"{base} ({seen[base]})"
            is_free = name not in taken
        names[reach] = name
    return names


def _top_km(reach: TracedReach) -> float:
    """Return the kilometre at the upper end of a reach's main channel."""
    return reach.paths[0][-1].to_km


def _tree_table(reaches: list[TracedReach], names: dict[TracedReach, str]) -> pl.DataFrame:
    """Build the table of reaches.

    Where the lines give no kind, the mainstem is the reach at the mouth and any reach that
    continues it.
    """
    at_top = Counter(c.parent for c in reaches if c.parent and c.mouth_km >= _top_km(c.parent))
    kinds: dict[TracedReach, str] = {}
    for reach in reaches:
        parent = reach.parent
        drawn: Counter[str] = Counter()
        for step in reach.paths[0]:
            if step.edge.label.kind is not None:
                drawn[step.edge.label.kind] += round(step.edge.km * 1000)
        if drawn:
            kinds[reach] = max(sorted(drawn), key=drawn.__getitem__)
        elif parent is None:
            kinds[reach] = "mainstem"
        else:
            continues_parent = at_top[parent] == 1 and reach.mouth_km >= _top_km(parent)
            kinds[reach] = kinds[parent] if continues_parent else "tributary"
    return pl.DataFrame(
        {
            "reach": [names[reach] for reach in reaches],
            "kind": [kinds[reach] for reach in reaches],
            "flows_into": pl.Series(
                [c.parent and names[c.parent] for c in reaches], dtype=pl.String
            ),
            "mouth_rkm": [reach.mouth_km for reach in reaches],
            "top_rkm": [max(path[-1].to_km for path in reach.paths) for reach in reaches],
        }
    )


def _vertex_table(
    linework: Linework, reaches: list[TracedReach], names: dict[TracedReach, str]
) -> pl.DataFrame:
    """Build the table of vertices, going upstream along each path.

    Each step of a path gives its two ends and the drawn vertices between them.
    """
    paths = [(names[reach], path) for reach in reaches for path in reach.paths]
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
    first = np.asarray(np.searchsorted(linework.measure, np.minimum(start, stop), "right"))
    after = np.searchsorted(linework.measure, np.maximum(start, stop), "left")
    inner = np.where(is_drawn, after - first, 0)
    nth, step = concatenated_ranges(np.zeros_like(inner), inner + 2)
    vertex = first[step] + np.where((start < stop)[step], nth - 1, inner[step] - nth)
    measure = np.select(
        [nth == 0, nth > inner[step]],
        [start[step], stop[step]],
        linework.measure.take(vertex, mode="clip"),
    )
    share = (measure - start[step]) / (stop - start)[step]
    latitude, longitude = linework.position(measure)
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


def _warn_unconnected(
    network: Network, linework: Linework, vertices: pl.DataFrame
) -> list[Problem]:
    """Warn about lines that do not connect to the mouth, and give the narrowest gap."""
    unconnected = [e for e in network.edges if e.line is not None and e.nodes[0] not in network.km]
    if not unconnected:
        return []
    latitude, longitude = linework.position(
        np.array([edge.measures for edge in unconnected]).ravel()
    )
    river = Segments(*(vertices[name].to_numpy() for name in ("path", "latitude", "longitude")))
    gaps = river.off_km(latitude, longitude)
    end = gaps.argmin()
    names = sorted({edge.label.reach or "unnamed" for edge in unconnected})
    message = (
        f"Left out {counted(len({edge.line for edge in unconnected}), 'line')} ({listed(names)}; "
        f"{sum(edge.km for edge in unconnected):,.1f} km) not joined to the river, so a fish "
        f"there will seem far from water. The nearest ends {gaps[end]:,.2f} km from the river, "
        f"at {latitude[end]:.5f}, {longitude[end]:.5f}."
    )
    remedy = "If fish can go there, draw the missing piece, or raise [river] gap_km."
    return [warning(message, remedy, linework.file)]


def _report_repairs(
    reaches: list[TracedReach], names: dict[TracedReach, str], file: str
) -> list[Problem]:
    """Report the gaps that were bridged, the side channels merged and the branches renamed."""
    edges = [step.edge for reach in reaches for path in reach.paths for step in path]
    problems = []
    if gaps := [edge.km for edge in edges if edge.line is None and edge.km > _WIDE_GAP_KM]:
        message = f"Bridged {counted(len(gaps), 'gap')} of up to {max(gaps) * 1000:,.0f} m."
        problems.append(note(message, file=file))
    if merged := {edge.label.reach for edge in edges} - {None, *names.values()}:
        message = (
            "These side channels count as part of the reach beside them: "
            f"{listed(sorted(map(str, merged)))}."
        )
        remedy = "To make one a reach of its own, set its kind to tributary in the map."
        problems.append(note(message, remedy, file))
    if renamed := sorted(n for reach, n in names.items() if reach.name not in (None, n)):
        message = f"Separate branches share a name, so these were numbered: {listed(renamed)}."
        remedy = "Use these names in the sheets, or give each branch its own name in the map."
        problems.append(warning(message, remedy, file))
    return problems
