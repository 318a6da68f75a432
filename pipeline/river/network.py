"""Join the drawn lines into a graph that drains to the mouth.

There are three steps. `Linework` measures the lines. `find_joins` finds where they touch and which
gaps to bridge. `Network` cuts them into edges and finds each node's route to the mouth.
"""

import heapq
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from pipeline.arrays import Indices, concatenated_ranges
from pipeline.river.disjoint_set import DisjointSet
from pipeline.river.geometry import Floats, Segments, interpolate, straight_km, wrap_longitude
from schemas.problems import InputError, Problem

_MAX_SEGMENT_DEGREES = 0.01
"""Longer segments are divided, so that each is as straight on the ground as on any map."""

TOUCH_KM = 0.001
"""Lines closer than this are touching."""
_BATCH = 20_000
"""The number of line ends searched at a time, which limits memory."""


class LineLabel(NamedTuple):
    """The reach name and kind that the file gives a line."""

    reach: str | None = None
    kind: str | None = None


class Linework:
    """All the lines measured end to end, so that one number identifies any position on them.

    That number is called a measure, as in GIS linear referencing. It grows by each segment's length
    in kilometres, and by 1 between one line and the next.
    """

    def __init__(self, lines: pl.DataFrame) -> None:
        self.file: str = lines["source_file"][0]
        drawn = _without_repeats(lines)
        if drawn.is_empty():
            raise InputError(Problem("Its lines have no length.", "Draw them again.", self.file))
        firsts = drawn.filter(pl.col("line").is_first_distinct())
        self.labels = [LineLabel(*row) for row in firsts.select("reach", "kind").iter_rows()]
        vertices = _split_long_segments(drawn)
        self.line: Indices = vertices["line"].to_numpy()
        self.latitude: Floats = vertices["latitude"].to_numpy()
        self.longitude: Floats = vertices["longitude"].to_numpy()
        self.measure: Floats = vertices.select(_running_measure()).to_series().to_numpy()
        self.segments = Segments(self.line, self.latitude, self.longitude)
        starts = np.flatnonzero(np.diff(self.line, prepend=-1))
        self.ends = np.column_stack([starts, np.append(starts[1:], self.line.size) - 1]).ravel()
        """The first and last vertex of each line, in turn."""

    def measured(self, found: pl.DataFrame) -> pl.DataFrame:
        """Add the `line` and `measure` to each row of a search of the segments."""
        segment = found["segment"].to_numpy()
        measure = interpolate(self.measure, segment, found["share"].to_numpy())
        return found.with_columns(line=self.line[segment], measure=measure)

    def line_at(self, measure: Floats) -> Indices:
        """Return the number of the line that each measure lies on."""
        return np.searchsorted(self.measure[self.ends[::2]] - 0.5, measure) - 1

    def position(self, measure: Floats) -> tuple[Floats, Floats]:
        """Return the latitude and longitude at each measure."""
        first, last = self.ends.reshape(-1, 2)[self.line_at(measure)].T
        segment = np.clip(np.searchsorted(self.measure, measure) - 1, first, last - 1)
        low, high = self.measure[segment], self.measure[segment + 1]
        return self.segments.position(segment, (measure - low) / (high - low))


def _without_repeats(lines: pl.DataFrame) -> pl.DataFrame:
    """Drop repeated vertices and lines with no length, and renumber the remaining lines."""
    is_repeat = pl.all_horizontal(pl.col("line", "latitude", "longitude").diff().abs() < 1e-9)
    return (
        lines.cast({"line": pl.Int64})
        .filter(~is_repeat.fill_null(False))
        .filter(pl.len().over("line") > 1)
        .with_columns(pl.col("line").rle_id().cast(pl.Int64))
    )


def _split_long_segments(lines: pl.DataFrame) -> pl.DataFrame:
    """Add vertices so that no segment is longer than `_MAX_SEGMENT_DEGREES`."""
    line, latitude, longitude = (lines[n].to_numpy() for n in ("line", "latitude", "longitude"))
    is_segment = np.diff(line, append=-1) == 0
    north = np.diff(latitude, append=0) * is_segment
    east = wrap_longitude(np.diff(longitude, append=0)) * is_segment
    pieces = (np.hypot(north, east) // _MAX_SEGMENT_DEGREES).astype(np.int64) + 1
    nth, vertex = concatenated_ranges(np.zeros_like(pieces), pieces)
    share = nth / pieces[vertex]
    return pl.DataFrame(
        {
            "line": line[vertex],
            "latitude": latitude[vertex] + share * north[vertex],
            "longitude": wrap_longitude(longitude[vertex] + share * east[vertex]),
        }
    )


def _running_measure() -> pl.Expr:
    """Return the measure of each vertex."""
    here = pl.col("latitude"), pl.col("longitude")
    step = straight_km(*here, *(side.shift() for side in here))
    return pl.when(pl.col("line").diff() == 0).then(step).otherwise(1.0).cum_sum()


class Join(NamedTuple):
    """The measure of a line's end, the measure it joins on another line, and the gap between."""

    end: float
    measure: float
    gap_km: float


class Joins(NamedTuple):
    """The joins `needed` to connect the lines, and the `optional` ones that would close a loop."""

    needed: list[Join]
    optional: list[Join]


def find_joins(linework: Linework, gap_km: float) -> Joins:
    """Join every end that touches a line, then bridge gaps between pieces that are still apart.

    Gaps within one named reach go first, then the narrowest. Since a bridge only ever joins
    separate pieces, it cannot cut across a meander.
    """
    near = _lines_near_ends(linework, max(gap_km, TOUCH_KM))
    pieces, needed = DisjointSet(range(len(linework.labels))), []
    for own, line, *join in near.select("own", "line", *Join._fields).iter_rows():
        if pieces.merge(own, line) or join[-1] <= TOUCH_KM:
            needed.append(Join(*join))
    used = pl.Series([measure for join in needed for measure in join[:2]], dtype=pl.Float64)
    loose = near.filter(
        ~pl.col("end").is_in(used.implode()),
        pl.col("end").is_first_distinct(),
    )
    return Joins(needed, [Join(*row) for row in loose.select(Join._fields).iter_rows()])


def _lines_near_ends(linework: Linework, radius_km: float) -> pl.DataFrame:
    """Find the nearest position on each other line near each end, with the best joins first."""
    found = []
    for ends in np.array_split(linework.ends, linework.ends.size // _BATCH + 1):
        radii = np.full(ends.size, radius_km)
        near = linework.measured(
            linework.segments.within(linework.latitude[ends], linework.longitude[ends], radii)
        )
        vertex = ends[near["point"].to_numpy()]
        found.append(
            near.select("line", "measure", gap_km="off_km")
            .with_columns(own=linework.line[vertex], end=linework.measure[vertex])
            .filter(pl.col("own") != pl.col("line"))
            .sort("gap_km", maintain_order=True)
            .unique(["end", "line"], keep="first", maintain_order=True)
        )
    near = pl.concat(found)
    names = pl.Series([label.reach for label in linework.labels], dtype=pl.String)
    is_same = names.gather(near["own"]) == names.gather(near["line"])
    return near.with_columns(is_same_reach=is_same).sort(
        pl.col("gap_km") > TOUCH_KM,
        ~pl.col("is_same_reach").fill_null(False),
        "gap_km",
        maintain_order=True,
    )


@dataclass(slots=True, eq=False)
class Edge:
    """A piece of line between two nodes, or a bridge across a gap."""

    nodes: tuple[int, int]
    measures: tuple[float, float]
    km: float
    label: LineLabel
    line: int | None
    """None for a bridge."""
    is_braid: bool = False
    """Whether it lies on a loop small enough to be two channels of one river."""

    def other_end(self, node: int) -> int:
        """Return the node at the opposite end from `node`."""
        return self.nodes[self.nodes[0] == node]


class Network:
    """The edges of the river, and the route downstream from each node connected to the mouth."""

    def __init__(
        self, linework: Linework, joins: Joins, mouth: float, side_channel_km: float
    ) -> None:
        cut_lines = _CutLines(linework, joins, mouth)
        self.mouth = cut_lines.node(mouth)
        self.edges: list[Edge] = []
        self.edges_at: dict[int, list[Edge]] = defaultdict(list)
        self.downstream_edge: dict[int, Edge] = {}
        """The edge that leads downstream from each node.

        A node comes after the one that it drains to.
        """
        self.km: dict[int, float] = {}
        """Each node's distance from the mouth."""
        self._max_loop_km = 2 * side_channel_km
        self._add([*cut_lines.pieces(), *cut_lines.bridges(joins.needed)])
        self._find_routes_down()
        if closing := [
            edge for edge in cut_lines.bridges(joins.optional) if self._closes_braid(edge)
        ]:
            self._add(closing)
            self._find_routes_down()
        self._mark_braids()

    def leads_upstream(self, edge: Edge, node: int) -> bool:
        """Test whether an edge leads upstream from this node."""
        return self.downstream_edge.get(edge.other_end(node)) is edge

    def _add(self, edges: list[Edge]) -> None:
        """Add edges to the graph."""
        self.edges += edges
        for edge in edges:
            for node in set(edge.nodes):
                self.edges_at[node].append(edge)

    def _find_routes_down(self) -> None:
        """Find each node's route to the mouth, by Dijkstra's algorithm.

        The route with the fewest changes of name wins, and then the shortest. This keeps a named
        river on its course where an unnamed slough offers a short cut.
        """
        self.downstream_edge, self.km = {}, {}
        queue: list[tuple[int, float, int, int, LineLabel | None, Edge | None]]
        queue, pushed = [(0, 0.0, 0, self.mouth, None, None)], 0
        while queue:
            changes, km, _, node, label, arrival = heapq.heappop(queue)
            if node in self.km:
                continue
            self.km[node] = km
            if arrival is not None:
                self.downstream_edge[node] = arrival
            for edge in self.edges_at[node]:
                if (beyond := edge.other_end(node)) not in self.km:
                    onward = label if edge.line is None else edge.label
                    cost = changes + (label is not None and onward != label), km + edge.km
                    pushed += 1
                    heapq.heappush(queue, (*cost, pushed, beyond, onward, edge))

    def _loop(self, closing: Edge) -> list[Edge]:
        """Return the loop made by an edge and the routes down from its ends, or [] if too long."""
        (one, other), loop, km = closing.nodes, [closing], closing.km
        while one != other and km <= self._max_loop_km:
            if self.km[one] < self.km[other]:
                one, other = other, one
            loop.append(self.downstream_edge[one])
            one, km = loop[-1].other_end(one), km + loop[-1].km
        return loop if km <= self._max_loop_km else []

    def _closes_braid(self, bridge: Edge) -> bool:
        """Test whether a bridge closes a side channel, rather than a stub or two creeks."""
        if not all(node in self.km for node in bridge.nodes):
            return False
        loop = self._loop(bridge)
        names = {edge.label.reach for edge in loop} - {None}
        return len(names) <= 2 and sum(edge.km for edge in loop) > 10 * bridge.km

    def _mark_braids(self) -> None:
        """Mark small loops as braids, and break large ones, such as two creeks with one source."""
        downstream_edges = set(self.downstream_edge.values())
        for edge in self.edges:
            if edge in downstream_edges or edge.nodes[0] not in self.km:
                continue
            loop = self._loop(edge)
            for member in loop:
                member.is_braid = True
            if not loop:
                self._break_loop(edge)

    def _break_loop(self, edge: Edge) -> None:
        """Make an edge a dead end, attached only to the river that it continues."""

        def attachment_rank(node: int) -> tuple[bool, float]:
            is_continued = (
                node in self.downstream_edge and self.downstream_edge[node].label == edge.label
            )
            return not (is_continued and edge.label.reach), self.km[node]

        lower_node = min(edge.nodes, key=attachment_rank)
        dead_end = -len(self.km)
        if edge.other_end(lower_node) != lower_node:
            self.edges_at[edge.other_end(lower_node)].remove(edge)
        edge.nodes = (
            (lower_node, dead_end) if edge.nodes[0] == lower_node else (dead_end, lower_node)
        )
        self.edges_at[dead_end], self.downstream_edge[dead_end], self.km[dead_end] = (
            [edge],
            edge,
            self.km[lower_node] + edge.km,
        )


class _CutLines:
    """The lines, cut at their ends, their joins and the mouth. Cuts that touch are one node."""

    def __init__(self, linework: Linework, joins: Joins, mouth: float) -> None:
        self._linework = linework
        joined = [join.measure for join in (*joins.needed, *joins.optional)]
        cuts = np.unique(np.concatenate([linework.measure[linework.ends], joined, [mouth]]))
        self._cuts: Floats = cuts
        measures: list[float] = cuts.tolist()
        touching = DisjointSet(measures)
        for n in np.flatnonzero(np.diff(cuts) <= TOUCH_KM).tolist():
            touching.merge(measures[n], measures[n + 1])
        for join in joins.needed:
            if join.gap_km <= TOUCH_KM:
                touching.merge(join.end, join.measure)
        # A node takes the number of its first cut, whichever cut scipy makes the root of the set.
        first_cut: dict[float, int] = {}
        self._node_at = {
            measure: first_cut.setdefault(touching[measure], n)
            for n, measure in enumerate(measures)
        }

    def node(self, measure: float) -> int:
        """Return the number of the node at a cut."""
        return self._node_at[measure]

    def pieces(self) -> list[Edge]:
        """Make an edge of each piece of line between two cuts."""
        lines: Indices = self._linework.line_at(self._cuts)
        is_piece = (np.diff(lines) == 0) & (np.diff(self._cuts) > TOUCH_KM)
        columns = (
            column[is_piece].tolist() for column in (self._cuts[:-1], self._cuts[1:], lines[1:])
        )
        return [
            Edge((self.node(a), self.node(b)), (a, b), b - a, self._linework.labels[line], line)
            for a, b, line in zip(*columns, strict=True)
        ]

    def bridges(self, joins: list[Join]) -> list[Edge]:
        """Make an edge of each join that crosses a gap."""
        return [
            Edge((self.node(a), self.node(b)), (a, b), gap_km, LineLabel(), None)
            for a, b, gap_km in joins
            if gap_km > TOUCH_KM
        ]
