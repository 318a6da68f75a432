"""Divide the network into reaches, each with a main channel and any side channels."""

import heapq
from collections import defaultdict, deque
from dataclasses import dataclass, field
from typing import NamedTuple

from pipeline.river.network import Edge, LineLabel, Network

_STUB_KM = 0.5
"""A dead end shorter than this, with no name of its own, is part of the reach that it leaves."""


class PathStep(NamedTuple):
    """An edge, entered at `node`, and the kilometres from the mouth at its two ends."""

    edge: Edge
    node: int
    from_km: float
    to_km: float


@dataclass(eq=False)
class TracedReach:
    """One reach, as paths through the network. The first path is the main channel."""

    name: str | None
    parent: "TracedReach | None"
    mouth_km: float
    paths: list[list[PathStep]] = field(default_factory=list)


def trace_reaches(network: Network) -> list[TracedReach]:
    """Return every reach that drains to the mouth, each after the one that it flows into."""
    _name_unnamed_links(network)
    return _Tracer(network).trace()


def _name_unnamed_links(network: Network) -> None:
    """Give a reach's name to the unnamed lines and bridges between its pieces."""
    name_below: dict[int, str | None] = {network.mouth: None}
    for top, edge in network.downstream_edge.items():
        node, name = edge.other_end(top), edge.label.reach
        name_below[top] = name or name_below[node]
        if name is not None and name == name_below[node]:
            while (link := network.downstream_edge[node]).label.reach is None:
                link.label, node = edge.label, link.other_end(node)


class _Tracer:
    """Walks up the network from the mouth, and assigns each edge to a reach."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._placed: dict[int, tuple[TracedReach, float]] = {}
        self._used: set[Edge] = set()
        self._km_upstream: dict[int, float] = defaultdict(float)
        """The length of the longest route upstream from each node."""
        for node, edge in reversed(network.downstream_edge.items()):
            below = edge.other_end(node)
            self._km_upstream[below] = max(
                self._km_upstream[below], self._km_upstream[node] + edge.km
            )
        self._rivers = {
            edge.label.reach
            for edge in network.edges
            if not edge.is_braid or edge.label.kind == "tributary"
        }
        """The names of rivers, as opposed to names that only side channels have."""

    def trace(self) -> list[TracedReach]:
        """Trace the reach at the mouth, then its branches, then theirs."""
        mouth = self._network.mouth
        first = max(
            self._network.edges_at[mouth], key=lambda edge: self._upstream_length(edge, mouth)
        )
        waiting: deque[tuple[TracedReach | None, int, Edge]] = deque([(None, mouth, first)])
        reaches = []
        while waiting:
            parent, node, edge = waiting.popleft()
            if edge in self._used:
                continue
            reach = TracedReach(None, parent, self._placed[node][1] if parent else 0.0)
            self._placed.setdefault(node, (reach, 0.0))
            reach.paths.append(self._follow(reach, node, edge))
            waiting += [(reach, *branch) for branch in self._branches(reach)]
            reaches.append(reach)
        return reaches

    def _follow(self, reach: TracedReach, node: int, first: Edge) -> list[PathStep]:
        """Follow edges upstream for as long as they belong to the same river."""
        path: list[PathStep] = []
        km, edge = self._placed[node][1], first
        is_slough = reach.parent is not None and not reach.paths
        while True:
            is_slough &= edge.is_braid
            path.append(PathStep(edge, node, km, km + edge.km))
            self._used.add(edge)
            if not reach.paths:
                reach.name = reach.name or edge.label.reach
            node, km = edge.other_end(node), km + edge.km
            if node in self._placed:
                return path
            self._placed[node] = reach, km
            branches = [
                branch
                for branch in self._network.edges_at[node]
                if branch not in self._used
                and (self._network.leads_upstream(branch, node) or (is_slough and branch.is_braid))
                and self._may_continue(reach, path, branch, node)
            ]
            if not branches:
                return path
            edge = max(branches, key=lambda branch: self._preference(reach, edge, branch, node))

    def _may_continue(
        self, reach: TracedReach, path: list[PathStep], branch: Edge, node: int
    ) -> bool:
        """Test whether a reach can continue along a branch.

        It ends where the name or kind changes. A bridge counts as the line that it leads to.
        """
        last = next((step.edge for step in reversed(path) if step.edge.line is not None), None)
        if last is None:
            return True
        label = self._label_ahead(branch, node)
        if label.reach is not None:
            return label.reach == reach.name or (
                reach.name is None and self._is_only_branch(branch, node)
            )
        return label.kind is None or last.label.kind in (None, label.kind)

    def _is_only_branch(self, branch: Edge, node: int) -> bool:
        """Test whether every other branch upstream from a node is only a stub."""
        others = (edge for edge in self._network.edges_at[node] if edge is not branch)
        return all(self._upstream_length(edge, node)[0] < _STUB_KM for edge in others)

    def _label_ahead(self, edge: Edge, node: int) -> LineLabel:
        """Return an edge's label or, for a bridge, that of the line it leads to."""
        while edge.line is None and edge.label.reach is None:
            node = edge.other_end(node)
            branches = [
                branch
                for branch in self._network.edges_at[node]
                if self._network.leads_upstream(branch, node)
            ]
            if not branches:
                break
            edge = max(branches, key=lambda branch: self._upstream_length(branch, node))
        return edge.label

    def _upstream_length(self, edge: Edge, node: int) -> tuple[float, float]:
        """Return the length of the longest route upstream through an edge, and its own length."""
        is_way_up = self._network.leads_upstream(edge, node)
        return (edge.km + self._km_upstream[edge.other_end(node)]) * is_way_up, edge.km

    def _preference(
        self, reach: TracedReach, last: Edge, branch: Edge, node: int
    ) -> tuple[float, ...]:
        """Rank a branch at a fork.

        Prefer one that is not a stub, then the same name, the same kind, the same drawn line, and
        last the longest.
        """
        size, label = self._upstream_length(branch, node), self._label_ahead(branch, node)
        is_long = size[0] >= _STUB_KM
        return (
            is_long,
            reach.name is not None and label.reach == reach.name,
            label.kind is not None and label.kind == last.label.kind,
            is_long
            and branch.line is not None
            and branch.line == last.line
            and not branch.is_braid,
            *size,
        )

    def _branches(self, reach: TracedReach) -> list[tuple[int, Edge]]:
        """Add a reach's side channels and stubs to it, and return its other branches in order."""
        branches = []
        for path in reach.paths:  # It grows as side channels are found.
            for node in (path[0].node, *(step.edge.other_end(step.node) for step in path)):
                if self._placed[node][0] is not reach:
                    continue
                for edge in self._network.edges_at[node]:
                    if edge not in self._used and not self._add_minor_channel(reach, node, edge):
                        branches.append((node, edge))
        return sorted(branches, key=lambda branch: self._placed[branch[0]][1])

    def _add_minor_channel(self, reach: TracedReach, node: int, edge: Edge) -> bool:
        """Add an edge to the reach if it starts a side channel or stub, and say whether it did."""
        if route := self._side_channel_route(reach, node, edge):
            reach.paths.append(self._side_channel(reach, route))
            return True
        is_stub = not edge.is_braid and self._upstream_length(edge, node)[0] < _STUB_KM
        if is_stub and self._label_ahead(edge, node).reach in (None, reach.name):
            reach.paths.append(self._follow(reach, node, edge))
            return True
        return False

    def _side_channel_route(
        self, reach: TracedReach, start: int, first: Edge
    ) -> list[tuple[Edge, int]]:
        """Find the shortest route from an edge through side channels back to a traced node."""

        def is_available(edge: Edge) -> bool:
            name = edge.label.reach
            is_own = name is None or name == reach.name or name not in self._rivers
            return edge.is_braid and is_own and edge not in self._used

        queue = [(first.km, 0, start, first)] if is_available(first) else []
        arrivals: dict[int, tuple[Edge, int]] = {}
        pushed = 0
        while queue:
            km, _, origin, edge = heapq.heappop(queue)
            node = edge.other_end(origin)
            if node in self._placed:
                route = [(edge, origin)]
                while route[-1][0] is not first:
                    route.append(arrivals[route[-1][1]])
                return route[::-1]
            if node not in arrivals:
                arrivals[node] = edge, origin
                for onward in self._network.edges_at[node]:
                    if onward is not edge and is_available(onward):
                        pushed += 1
                        heapq.heappush(queue, (km + onward.km, pushed, node, onward))
        return []

    def _side_channel(self, reach: TracedReach, route: list[tuple[Edge, int]]) -> list[PathStep]:
        """Make the path of a side channel, spacing its kilometres evenly between its two ends."""
        km = self._placed[route[0][1]][1]
        end_km = max(self._placed[route[-1][0].other_end(route[-1][1])][1], reach.mouth_km)
        if end_km < km:
            route = [(edge, edge.other_end(node)) for edge, node in reversed(route)]
            km, end_km = end_km, km
        scale = (end_km - km) / sum(edge.km for edge, _ in route)
        path = []
        for edge, node in route:
            path.append(PathStep(edge, node, km, km + scale * edge.km))
            km += scale * edge.km
            self._used.add(edge)
            self._placed.setdefault(edge.other_end(node), (reach, km))
        return path
