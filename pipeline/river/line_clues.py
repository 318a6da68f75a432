"""Evidence from the lines themselves about which of their ends is the mouth."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import polars as pl

from pipeline.river.ends import Clue, LineEnds
from pipeline.river.geometry import MercatorMap, Segments
from pipeline.river.network import Edge
from pipeline.river.reach_names import name_key
from schemas.study import Study

_MIN_DROP = 5.0
"""Heights that differ by less than this, in metres or feet, are level."""
_BEARING_KM = 10.0
"""A branch's bearing is taken over up to this length, so that one meander does not set it."""

_Junction = tuple[int, list[tuple[Edge, Edge, int]]]


def line_clues(ends: LineEnds, study: Study) -> list[Clue]:
    """Return the clues from the lines' elevations, kinds, drawing direction and branching."""
    junctions = list(_junctions(ends))
    return [
        *_heights(ends, study.lines),
        _tributaries(ends, junctions, study),
        _direction(ends),
        _through_rivers(ends, junctions),
        _angles(ends, junctions),
        _midstream(ends),
    ]


def _heights(ends: LineEnds, lines: pl.DataFrame) -> list[Clue]:
    """Penalise the ends that are higher than the lowest.

    A line whose heights are all 0 was drawn without heights, and is ignored.
    """
    known = lines.drop_nulls("height").filter((pl.col("height") != 0).any().over("line"))
    known = known.filter(pl.len().over("line") > 1)
    if known.is_empty():
        return []
    heights = known["height"].to_numpy()
    segments = Segments(
        known["line"].cast(pl.Int64).to_numpy(), *known.select("latitude", "longitude").to_numpy().T
    )
    found = segments.nearest(ends.latitude, ends.longitude)
    at_end = heights[found["segment"].to_numpy() + (found["share"].to_numpy() > 0.5)]
    is_known = found["off_km"].to_numpy() < 0.1
    low, high = np.quantile(heights, [0.05, 0.95])
    level = max(_MIN_DROP, 0.1 * (high - low))
    lowest = at_end[is_known].min(initial=np.inf)
    if lowest > low + level:  # No end is low, so these are not the heights of the water.
        return []
    return [
        Clue(
            "the lines' heights fall toward it", -6.0 * is_known * (at_end > lowest + level), "firm"
        )
    ]


def _tributaries(ends: LineEnds, junctions: list[_Junction], study: Study) -> Clue:
    """Penalise the ends on a reach that the map, reaches sheet or an antenna calls a tributary."""
    named = pl.concat(
        [study.antennas["faces"], study.reaches.filter(kind="tributary")["reach"]]
    ).to_frame("name")
    drawn = pl.DataFrame(
        {"name": list({label.reach for label in ends.linework.labels})}, named.schema
    )
    keys = named.select(name_key("name")).to_series().implode()
    names = set(drawn.filter(name_key("name").is_in(keys))["name"])

    def is_tributary(edge: Edge) -> bool:
        return edge.label.kind == "tributary" or edge.label.reach in names

    votes = []
    for node, branches in junctions:
        river = [edge.label.reach for _, edge, _ in branches if not is_tributary(edge)]
        if len(set(river)) < len(river):  # A main river continues through this junction.
            votes += [(node, first, 1.0) for first, edge, _ in branches if is_tributary(edge)]
    against = ends.count_votes(vote for vote in votes if not vote[1].is_braid)
    return Clue("the first line starts up a tributary", -6.0 * (against > against.min()), "firm")


def _direction(ends: LineEnds) -> Clue:
    """Favour the end that nearly all lines are drawn toward, or nearly all away from.

    On a river without branches both ends qualify. The more branches there are, the less likely the
    agreement is to be chance.
    """
    network = ends.network
    edges = [
        edge
        for edge in network.downstream_edge.values()
        if edge.line is not None and not edge.is_braid
    ]
    total = sum(edge.km for edge in edges)
    toward = ends.count_votes((edge.nodes[0], edge, edge.km) for edge in edges)
    against = np.minimum(toward, total - toward)
    fits = (against <= 0.1 * total) & (against <= against.min() + 0.5)
    weight = 3.0 if len(ends) >= 5 else 1.8
    way = "toward" if 2 * toward[against.argmin()] > total else "away from"
    return Clue(f"the lines are drawn {way} it", weight * fits, "layout")


def _junctions(ends: LineEnds) -> Iterator[_Junction]:
    """Yield each node where three or more branches meet, with those branches.

    A branch is given as its first edge, its first drawn edge, and the node where the drawn edge
    begins. The two edges differ where a gap was bridged.
    """
    network = ends.network
    for node in network.km:
        if len(network.edges_at[node]) < 3:
            continue
        branches = []
        for first in network.edges_at[node]:
            edge, start = first, node
            if edge.line is None:
                start = edge.other_end(node)
                onward = (other for other in network.edges_at[start] if other is not first)
                edge = max(onward, key=lambda other: other.km, default=first)
            branches.append((first, edge, start))
        yield node, branches


def _through_rivers(ends: LineEnds, junctions: list[_Junction]) -> Clue:
    """Penalise the ends of a river that stops where it meets another that continues."""
    votes = []
    for node, branches in junctions:
        names = [edge.label.reach for _, edge, _ in branches]
        numbers = [edge.line for _, edge, _ in branches]
        for keys, weight in ((names, 3.0), (numbers, 1.5)):
            through = [key for key, n in Counter(keys).items() if n == 2 and key is not None]
            if len(through) == 1:
                votes += [
                    (node, first, weight)
                    for (first, _, _), key in zip(branches, keys, strict=True)
                    if key != through[0] and not first.is_braid
                ]
                break
    against = ends.count_votes(votes)
    points = -np.minimum(against - against.min(), 3.0)
    return Clue("the first line starts up a branch that ends on another river", points, "layout")


def _angles(ends: LineEnds, junctions: list[_Junction]) -> Clue:
    """Favour the ends that confluences point toward: rivers mostly meet in a V pointing down."""
    forks = [
        (node, branches)
        for node, branches in junctions
        if len(branches) == 3 and all(edge.km >= 1 and not edge.is_braid for _, edge, _ in branches)
    ]
    spans = []
    for _, branches in forks:
        for _, edge, start in branches:
            near, far = edge.measures if edge.nodes[0] == start else edge.measures[::-1]
            spans += [near, near + max(-_BEARING_KM, min(far - near, _BEARING_KM))]
    xy = MercatorMap(float(ends.longitude[0])).project(
        *ends.linework.position(np.array(spans, float))
    )
    bearing = np.degrees(np.arctan2(*(xy[1::2] - xy[::2]).T)).reshape(-1, 3)
    between_others = np.abs((np.roll(bearing, 1, 1) - np.roll(bearing, 2, 1) + 180) % 360 - 180)
    narrowest, second, _ = np.sort(between_others, axis=1).T
    is_clear = (narrowest < 75) & (second > narrowest + 30)
    outlets = zip(forks, between_others.argmin(axis=1), is_clear, strict=True)
    votes = ends.count_votes(
        (node, branches[out][0], 0.7) for (node, branches), out, ok in outlets if ok
    )
    return Clue("the confluences point toward it", np.maximum(votes - votes.max(), -3.0), "layout")


def _midstream(ends: LineEnds) -> Clue:
    """Penalise the start of the first line if the same river runs both ways from it."""
    start = ends.network.mouth
    edges = [edge for edge in ends.network.edges_at[start] if not edge.is_braid]
    arriving = [edge for edge in edges if edge.nodes[1] == start or edge.line is None]
    points = np.zeros(len(ends))
    points[0] = -3.0 * any(
        one is not other and one.label.reach == other.label.reach
        for one in arriving
        for other in edges
    )
    return Clue("the first line starts partway along the river", points, "layout")
