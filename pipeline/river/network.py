"""The lines as a graph that drains to the mouth.

The drawn lines, measured.

Where lines touch, and which gaps between them to bridge.
"""

import heapq
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.cluster.hierarchy import DisjointSet

from pipeline.arrays import Indices, concatenated_ranges
from pipeline.river.geometry import Floats, Segments, between, straight_km, wrapped
from schemas.problems import InputError, Problem

_LONGEST_STEP_DEGREES = 0.01
"""Longer segments are divided, so that each is as straight on the ground as on any map."""


class Label(NamedTuple):
    """What the file says that a line is."""

    reach: str | None = None
    kind: str | None = None


class Linework:
    """All the lines laid along one tape, so that a single number names any spot on any line.

    That number, a measure, grows by each segment's geodesic length, and by 1 between lines.
    """

    def __init__(self, lines: pl.DataFrame) -> None:
        self.file: str = lines["source_file"][0]
        drawn = _without_repeats(lines)
        if drawn.is_empty():
            raise InputError(Problem("Its lines have no length.", "Draw them again.", self.file))
        firsts = drawn.filter(pl.col("line").is_first_distinct())
        self.labels = [Label(*row) for row in firsts.select("reach", "kind").iter_rows()]
        vertices = _divided(drawn)
        self.line: Indices = vertices["line"].to_numpy()
        self.latitude: Floats = vertices["latitude"].to_numpy()
        self.longitude: Floats = vertices["longitude"].to_numpy()
        self.measure: Floats = vertices.select(_measure()).to_series().to_numpy()
        self.segments = Segments(self.line, self.latitude, self.longitude)
        starts = np.flatnonzero(np.diff(self.line, prepend=-1))
        self.ends = np.column_stack([starts, np.append(starts[1:], self.line.size) - 1]).ravel()
        """The first and last vertex of each line, in turn."""

    def measured(self, found: pl.DataFrame) -> pl.DataFrame:
        """A search of the segments, with the line and the measure of each spot."""
        segment = found["segment"].to_numpy()
        measure = between(self.measure, segment, found["share"].to_numpy())
        return found.with_columns(line=self.line[segment], measure=measure)

    def line_at(self, measure: Floats) -> Indices:
        """The line that each measure lies on."""
        return np.searchsorted(self.measure[self.ends[::2]] - 0.5, measure) - 1

    def position(self, measure: Floats) -> tuple[Floats, Floats]:
        """The latitude and longitude at each measure."""
        first, last = self.ends.reshape(-1, 2)[self.line_at(measure)].T
        segment = np.clip(np.searchsorted(self.measure, measure) - 1, first, last - 1)
        low, high = self.measure[segment], self.measure[segment + 1]
        return self.segments.position(segment, (measure - low) / (high - low))


def _without_repeats(lines: pl.DataFrame) -> pl.DataFrame:
    """Drop a vertex that repeats the last, and then a line with no length. Renumber the rest."""
    is_repeat = pl.all_horizontal(pl.col("line", "latitude", "longitude").diff().abs() < 1e-9)
    return (
        lines.cast({"line": pl.Int64})
        .filter(~is_repeat.fill_null(False))
        .filter(pl.len().over("line") > 1)
        .with_columns(pl.col("line").rle_id().cast(pl.Int64))
    )


def _divided(lines: pl.DataFrame) -> pl.DataFrame:
    line, latitude, longitude = (lines[n].to_numpy() for n in ("line", "latitude", "longitude"))
    is_segment = np.diff(line, append=-1) == 0
    north = np.diff(latitude, append=0) * is_segment
    east = wrapped(np.diff(longitude, append=0)) * is_segment
    pieces = (np.hypot(north, east) // _LONGEST_STEP_DEGREES).astype(np.int64) + 1
    nth, vertex = concatenated_ranges(np.zeros_like(pieces), pieces)
    share = nth / pieces[vertex]
    return pl.DataFrame(
        {
            "line": line[vertex],
            "latitude": latitude[vertex] + share * north[vertex],
            "longitude": wrapped(longitude[vertex] + share * east[vertex]),
        }
    )


def _measure() -> pl.Expr:
    here = pl.col("latitude"), pl.col("longitude")
    step = straight_km(*here, *(side.shift() for side in here))
    return pl.when(pl.col("line").diff() == 0).then(step).otherwise(1.0).cum_sum()


TOUCH_KM = 0.001
_BATCH = 20_000


class Join(NamedTuple):
    """A line's end, the spot on another line that it joins, and the gap between them."""

    end: float
    measure: float
    gap_km: float


class Joins(NamedTuple):
    """The joins that make the lines one network, and those that would close a loop across a gap."""

    needed: list[Join]
    spare: list[Join]


def find_joins(work: Linework, gap_km: float) -> Joins:
    """Join every end that touches a line, then bridge gaps between pieces that are still apart.

    Gaps within one named reach go first, then the narrowest. Since a bridge only ever joins
    separate pieces, it cannot cut across a meander.
    """
    near = _near_ends(work, max(gap_km, TOUCH_KM))
    pieces, needed = DisjointSet(range(len(work.labels))), []
    for own, line, *join in near.select("own", "line", *Join._fields).iter_rows():
        if pieces.merge(own, line) or join[-1] <= TOUCH_KM:
            needed.append(Join(*join))
    used = pl.Series([spot for join in needed for spot in join[:2]], dtype=pl.Float64)
    loose = near.filter(
        ~pl.col("end").is_in(used.implode()),
        pl.col("end").is_first_distinct(),
    )
    return Joins(needed, [Join(*row) for row in loose.select(Join._fields).iter_rows()])


def _near_ends(work: Linework, radius_km: float) -> pl.DataFrame:
    """For each end, the nearest spot on each other line within reach, best joins first."""
    found = []
    for ends in np.array_split(work.ends, work.ends.size // _BATCH + 1):
        radii = np.full(ends.size, radius_km)
        near = work.measured(work.segments.within(work.latitude[ends], work.longitude[ends], radii))
        vertex = ends[near["point"].to_numpy()]
        found.append(
            near.select("line", "measure", gap_km="off_km")
            .with_columns(own=work.line[vertex], end=work.measure[vertex])
            .filter(pl.col("own") != pl.col("line"))
            .sort("gap_km", maintain_order=True)
            .unique(["end", "line"], keep="first", maintain_order=True)
        )
    near = pl.concat(found)
    names = pl.Series([label.reach for label in work.labels], dtype=pl.String)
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
    label: Label
    line: int | None
    """None for a bridge."""
    is_braid: bool = False
    """It lies on a loop small enough to be two channels of one river."""

    def beyond(self, node: int) -> int:
        """The node at its other end."""
        return self.nodes[self.nodes[0] == node]


class Network:
    """The edges, and for each node that the mouth can be reached from, its way down."""

    def __init__(self, work: Linework, joins: Joins, mouth: float, side_channel_km: float) -> None:
        spots = _Spots(work, joins, mouth)
        self.mouth = spots.node(mouth)
        self.edges: list[Edge] = []
        self.at: dict[int, list[Edge]] = defaultdict(list)
        self.down: dict[int, Edge] = {}
        """In order from the mouth: a node comes after the one that it drains to."""
        self.km: dict[int, float] = {}
        self._longest_loop_km = 2 * side_channel_km
        self._add([*spots.pieces(), *spots.bridges(joins.needed)])
        self._drain()
        if closing := [edge for edge in spots.bridges(joins.spare) if self._closes_braid(edge)]:
            self._add(closing)
            self._drain()
        self._mark_braids()

    def is_way_up(self, edge: Edge, node: int) -> bool:
        """Whether the water beyond an edge drains through it to this node."""
        return self.down.get(edge.beyond(node)) is edge

    def _add(self, edges: list[Edge]) -> None:
        self.edges += edges
        for edge in edges:
            for node in set(edge.nodes):
                self.at[node].append(edge)

    def _drain(self) -> None:
        """Find each node's way down: with the fewest changes of name, and then the shortest.

        So a named river keeps its course where an unnamed slough offers a short cut.
        """
        self.down, self.km = {}, {}
        queue: list[tuple[int, float, int, int, Label | None, Edge | None]]
        queue, pushed = [(0, 0.0, 0, self.mouth, None, None)], 0
        while queue:
            changes, km, _, node, label, arrival = heapq.heappop(queue)
            if node in self.km:
                continue
            self.km[node] = km
            if arrival is not None:
                self.down[node] = arrival
            for edge in self.at[node]:
                if (beyond := edge.beyond(node)) not in self.km:
                    onward = label if edge.line is None else edge.label
                    cost = changes + (label is not None and onward != label), km + edge.km
                    pushed += 1
                    heapq.heappush(queue, (*cost, pushed, beyond, onward, edge))

    def _loop(self, closing: Edge) -> list[Edge]:
        """The loop that an edge makes with the ways down from its ends; none if it is too long."""
        (one, other), loop, km = closing.nodes, [closing], closing.km
        while one != other and km <= self._longest_loop_km:
            if self.km[one] < self.km[other]:
                one, other = other, one
            loop.append(self.down[one])
            one, km = loop[-1].beyond(one), km + loop[-1].km
        return loop if km <= self._longest_loop_km else []

    def _closes_braid(self, bridge: Edge) -> bool:
        """Whether a loose end is a side channel's: not a stub's, nor a creek's near another."""
        if not all(node in self.km for node in bridge.nodes):
            return False
        loop = self._loop(bridge)
        names = {edge.label.reach for edge in loop} - {None}
        return len(names) <= 2 and sum(edge.km for edge in loop) > 10 * bridge.km

    def _mark_braids(self) -> None:
        """Mark the small loops, and open the large ones, such as two creeks that share a source."""
        ways_down = set(self.down.values())
        for edge in self.edges:
            if edge in ways_down or edge.nodes[0] not in self.km:
                continue
            loop = self._loop(edge)
            for member in loop:
                member.is_braid = True
            if not loop:
                self._open(edge)

    def _open(self, edge: Edge) -> None:
        """Give an edge a tip of its own, at the end away from the river that it continues."""

        def claim(node: int) -> tuple[bool, float]:
            is_continued = node in self.down and self.down[node].label == edge.label
            return not (is_continued and edge.label.reach), self.km[node]

        foot = min(edge.nodes, key=claim)
        tip = -len(self.km)
        if edge.beyond(foot) != foot:
            self.at[edge.beyond(foot)].remove(edge)
        edge.nodes = (foot, tip) if edge.nodes[0] == foot else (tip, foot)
        self.at[tip], self.down[tip], self.km[tip] = [edge], edge, self.km[foot] + edge.km


class _Spots:
    """The measures where lines are cut. Those that touch are one node."""

    def __init__(self, work: Linework, joins: Joins, mouth: float) -> None:
        self._work = work
        joined = [join.measure for join in (*joins.needed, *joins.spare)]
        cuts = np.unique(np.concatenate([work.measure[work.ends], joined, [mouth]]))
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
        return self._node_at[measure]

    def pieces(self) -> list[Edge]:
        lines: Indices = self._work.line_at(self._cuts)
        is_piece = (np.diff(lines) == 0) & (np.diff(self._cuts) > TOUCH_KM)
        columns = (
            column[is_piece].tolist() for column in (self._cuts[:-1], self._cuts[1:], lines[1:])
        )
        return [
            Edge((self.node(a), self.node(b)), (a, b), b - a, self._work.labels[line], line)
            for a, b, line in zip(*columns, strict=True)
        ]

    def bridges(self, joins: list[Join]) -> list[Edge]:
        return [
            Edge((self.node(a), self.node(b)), (a, b), gap_km, Label(), None)
            for a, b, gap_km in joins
            if gap_km > TOUCH_KM
        ]
