"""The lines as a graph that drains to the mouth."""

import heapq
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from pipeline.river.geodesy import Floats, Indices
from pipeline.river.joining import TOUCH_KM, Groups, Join, Joins
from pipeline.river.linework import Label, Linework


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
        self._number = {measure: n for n, measure in enumerate(cuts.tolist())}
        self._nodes = Groups(cuts.size)
        for n in np.flatnonzero(np.diff(cuts) <= TOUCH_KM).tolist():
            self._nodes.merge(n, n + 1)
        for join in joins.needed:
            if join.gap_km <= TOUCH_KM:
                self._nodes.merge(self._number[join.end], self._number[join.measure])

    def node(self, measure: float) -> int:
        return self._nodes.of(self._number[measure])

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
