"""What the lines themselves say about which end is the mouth."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import polars as pl

from pipeline.river.ends import Clue, Ends
from pipeline.river.geometry import Chart, Segments
from pipeline.river.network import Edge
from pipeline.river.reach_names import name_key
from schemas.study import Study

_LEAST_FALL = 5.0
"""Heights that differ by less than this, in metres or feet, are level."""
_BEARING_KM = 10.0
"""A branch's bearing is taken over up to this length, so that one meander does not set it."""

_Junction = tuple[int, list[tuple[Edge, Edge, int]]]


def line_clues(ends: Ends, study: Study) -> list[Clue]:
    """The evidence of heights, kinds, direction and branching."""
    junctions = list(_junctions(ends))
    return [
        *_heights(ends, study.lines),
        _tributaries(ends, junctions, study),
        _direction(ends),
        _through_rivers(ends, junctions),
        _angles(ends, junctions),
        _midstream(ends),
    ]


def _heights(ends: Ends, lines: pl.DataFrame) -> list[Clue]:
    """The mouth is the lowest end. Lines that are all at height 0 were drawn without heights."""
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
    level = max(_LEAST_FALL, 0.1 * (high - low))
    lowest = at_end[is_known].min(initial=np.inf)
    if lowest > low + level:  # No end is low, so these are not the heights of the water.
        return []
    return [
        Clue(
            "the lines' heights fall toward it", -6.0 * is_known * (at_end > lowest + level), "firm"
        )
    ]


def _tributaries(ends: Ends, junctions: list[_Junction], study: Study) -> Clue:
    """The mouth is not up what the map, the reaches sheet or an antenna calls a tributary."""
    named = pl.concat(
        [study.antennas["faces"], study.reaches.filter(kind="tributary")["reach"]]
    ).to_frame("name")
    drawn = pl.DataFrame({"name": list({label.reach for label in ends.work.labels})}, named.schema)
    keys = named.select(name_key("name")).to_series().implode()
    names = set(drawn.filter(name_key("name").is_in(keys))["name"])

    def is_tributary(edge: Edge) -> bool:
        return edge.label.kind == "tributary" or edge.label.reach in names

    votes = []
    for node, ways in junctions:
        river = [edge.label.reach for _, edge, _ in ways if not is_tributary(edge)]
        if len(set(river)) < len(river):  # A river that is no tributary runs past this junction.
            votes += [(node, first, 1.0) for first, edge, _ in ways if is_tributary(edge)]
    against = ends.tally(vote for vote in votes if not vote[1].is_braid)
    return Clue("the first line starts up a tributary", -6.0 * (against > against.min()), "firm")


def _direction(ends: Ends) -> Clue:
    """Lines that are all drawn one way all run to the mouth, or all from it.

    Without branches that is true of both ends. The more branches, the less likely it is chance.
    """
    network = ends.network
    edges = [edge for edge in network.down.values() if edge.line is not None and not edge.is_braid]
    total = sum(edge.km for edge in edges)
    toward = ends.tally((edge.nodes[0], edge, edge.km) for edge in edges)
    against = np.minimum(toward, total - toward)
    fits = (against <= 0.1 * total) & (against <= against.min() + 0.5)
    weight = 3.0 if len(ends) >= 5 else 1.8
    way = "toward" if 2 * toward[against.argmin()] > total else "away from"
    return Clue(f"the lines are drawn {way} it", weight * fits, "layout")


def _junctions(ends: Ends) -> Iterator[_Junction]:
    """Each node where three or more ways meet.

    A way is its first edge, the first drawn edge along it, and the node where that one begins.
    They differ where a gap was bridged.
    """
    network = ends.network
    for node in network.km:
        if len(network.at[node]) < 3:
            continue
        ways = []
        for first in network.at[node]:
            edge, start = first, node
            if edge.line is None:
                start = edge.beyond(node)
                onward = (other for other in network.at[start] if other is not first)
                edge = max(onward, key=lambda other: other.km, default=first)
            ways.append((first, edge, start))
        yield node, ways


def _through_rivers(ends: Ends, junctions: list[_Junction]) -> Clue:
    """Where one river ends on another that carries on, the mouth is not up the one that ends."""
    votes = []
    for node, ways in junctions:
        names = [edge.label.reach for _, edge, _ in ways]
        numbers = [edge.line for _, edge, _ in ways]
        for keys, weight in ((names, 3.0), (numbers, 1.5)):
            through = [key for key, n in Counter(keys).items() if n == 2 and key is not None]
            if len(through) == 1:
                votes += [
                    (node, first, weight)
                    for (first, _, _), key in zip(ways, keys, strict=True)
                    if key != through[0] and not first.is_braid
                ]
                break
    against = ends.tally(votes)
    points = -np.minimum(against - against.min(), 3.0)
    return Clue("the first line starts up a branch that ends on another river", points, "layout")


def _angles(ends: Ends, junctions: list[_Junction]) -> Clue:
    """Two rivers mostly meet in a V that points downstream."""
    forks = [
        (node, ways)
        for node, ways in junctions
        if len(ways) == 3 and all(edge.km >= 1 and not edge.is_braid for _, edge, _ in ways)
    ]
    spans = []
    for _, ways in forks:
        for _, edge, start in ways:
            near, far = edge.measures if edge.nodes[0] == start else edge.measures[::-1]
            spans += [near, near + max(-_BEARING_KM, min(far - near, _BEARING_KM))]
    xy = Chart(float(ends.longitude[0])).flatten(*ends.work.position(np.array(spans, float)))
    bearing = np.degrees(np.arctan2(*(xy[1::2] - xy[::2]).T)).reshape(-1, 3)
    between_others = np.abs((np.roll(bearing, 1, 1) - np.roll(bearing, 2, 1) + 180) % 360 - 180)
    narrowest, second, _ = np.sort(between_others, axis=1).T
    is_clear = (narrowest < 75) & (second > narrowest + 30)
    ways_out = zip(forks, between_others.argmin(axis=1), is_clear, strict=True)
    votes = ends.tally((node, ways[out][0], 0.7) for (node, ways), out, ok in ways_out if ok)
    return Clue("the confluences point toward it", np.maximum(votes - votes.max(), -3.0), "layout")


def _midstream(ends: Ends) -> Clue:
    """The first line may start partway along a river, which then runs both ways from there."""
    start = ends.network.mouth
    edges = [edge for edge in ends.network.at[start] if not edge.is_braid]
    arriving = [edge for edge in edges if edge.nodes[1] == start or edge.line is None]
    points = np.zeros(len(ends))
    points[0] = -3.0 * any(
        one is not other and one.label.reach == other.label.reach
        for one in arriving
        for other in edges
    )
    return Clue("the first line starts partway along the river", points, "layout")
