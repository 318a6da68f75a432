"""Reaches traced up the network, each with its main channel and its side channels."""

import heapq
from collections import defaultdict, deque
from dataclasses import dataclass, field
from typing import NamedTuple

from pipeline.river.network import Edge, Label, Network

_STUB_KM = 0.5
"""A dead end shorter than this, with no name of its own, is part of the reach that it leaves."""


class Step(NamedTuple):
    """An edge, entered at `node`, and the kilometres from the mouth at its two ends."""

    edge: Edge
    node: int
    from_km: float
    to_km: float


@dataclass(eq=False)
class Course:
    """One reach. Its first path is the main channel."""

    name: str | None
    parent: "Course | None"
    mouth_km: float
    paths: list[list[Step]] = field(default_factory=list)


def trace_courses(network: Network) -> list[Course]:
    """Every reach that drains to the mouth, each after the one that it flows into."""
    _name_links(network)
    return _Tracer(network).trace()


def _name_links(network: Network) -> None:
    """Give a reach's name to the unnamed lines and bridges between its pieces."""
    name_below: dict[int, str | None] = {network.mouth: None}
    for top, edge in network.down.items():
        node, name = edge.beyond(top), edge.label.reach
        name_below[top] = name or name_below[node]
        if name is not None and name == name_below[node]:
            while (link := network.down[node]).label.reach is None:
                link.label, node = edge.label, link.beyond(node)


class _Tracer:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._placed: dict[int, tuple[Course, float]] = {}
        self._used: set[Edge] = set()
        self._height: dict[int, float] = defaultdict(float)
        """The longest way on up from each node."""
        for node, edge in reversed(network.down.items()):
            below = edge.beyond(node)
            self._height[below] = max(self._height[below], self._height[node] + edge.km)
        self._rivers = {
            edge.label.reach
            for edge in network.edges
            if not edge.is_braid or edge.label.kind == "tributary"
        }
        """The names that are more than a side channel's."""

    def trace(self) -> list[Course]:
        mouth = self._network.mouth
        first = max(self._network.at[mouth], key=lambda edge: self._size(edge, mouth))
        waiting: deque[tuple[Course | None, int, Edge]] = deque([(None, mouth, first)])
        courses = []
        while waiting:
            parent, node, edge = waiting.popleft()
            if edge in self._used:
                continue
            course = Course(None, parent, self._placed[node][1] if parent else 0.0)
            self._placed.setdefault(node, (course, 0.0))
            course.paths.append(self._follow(course, node, edge))
            waiting += [(course, *branch) for branch in self._branches(course)]
            courses.append(course)
        return courses

    def _follow(self, course: Course, node: int, first: Edge) -> list[Step]:
        """Lay a path upstream for as long as the same river goes on."""
        path: list[Step] = []
        km, edge = self._placed[node][1], first
        is_slough = course.parent is not None and not course.paths
        while True:
            is_slough &= edge.is_braid
            path.append(Step(edge, node, km, km + edge.km))
            self._used.add(edge)
            if not course.paths:
                course.name = course.name or edge.label.reach
            node, km = edge.beyond(node), km + edge.km
            if node in self._placed:
                return path
            self._placed[node] = course, km
            ways = [
                way
                for way in self._network.at[node]
                if way not in self._used
                and (self._network.is_way_up(way, node) or (is_slough and way.is_braid))
                and self._may_continue(course, path, way, node)
            ]
            if not ways:
                return path
            edge = max(ways, key=lambda way: self._preference(course, edge, way, node))

    def _may_continue(self, course: Course, path: list[Step], way: Edge, node: int) -> bool:
        """A reach ends where a line has another name or kind. Bridges go with what they lead to."""
        last = next((step.edge for step in reversed(path) if step.edge.line is not None), None)
        if last is None:
            return True
        label = self._label_ahead(way, node)
        if label.reach is not None:
            return label.reach == course.name or (course.name is None and self._is_alone(way, node))
        return label.kind is None or last.label.kind in (None, label.kind)

    def _is_alone(self, way: Edge, node: int) -> bool:
        """Whether nothing else of any length goes on up from a node."""
        others = (edge for edge in self._network.at[node] if edge is not way)
        return all(self._size(edge, node)[0] < _STUB_KM for edge in others)

    def _label_ahead(self, edge: Edge, node: int) -> Label:
        while edge.line is None and edge.label.reach is None:
            node = edge.beyond(node)
            ways = [way for way in self._network.at[node] if self._network.is_way_up(way, node)]
            if not ways:
                break
            edge = max(ways, key=lambda way: self._size(way, node))
        return edge.label

    def _size(self, edge: Edge, node: int) -> tuple[float, float]:
        """How far the water runs on up through an edge."""
        is_way_up = self._network.is_way_up(edge, node)
        return (edge.km + self._height[edge.beyond(node)]) * is_way_up, edge.km

    def _preference(self, course: Course, last: Edge, way: Edge, node: int) -> tuple[float, ...]:
        """At a fork: the same name, the same kind, the same drawn line, and then the longest."""
        size, label = self._size(way, node), self._label_ahead(way, node)
        is_long = size[0] >= _STUB_KM
        return (
            is_long,
            course.name is not None and label.reach == course.name,
            label.kind is not None and label.kind == last.label.kind,
            is_long and way.line is not None and way.line == last.line and not way.is_braid,
            *size,
        )

    def _branches(self, course: Course) -> list[tuple[int, Edge]]:
        """Add a reach's side channels and stubs to it. What else leaves it, from its mouth up."""
        branches = []
        for path in course.paths:  # It grows as side channels are found.
            for node in (path[0].node, *(step.edge.beyond(step.node) for step in path)):
                if self._placed[node][0] is not course:
                    continue
                for edge in self._network.at[node]:
                    if edge not in self._used and not self._absorb(course, node, edge):
                        branches.append((node, edge))
        return sorted(branches, key=lambda branch: self._placed[branch[0]][1])

    def _absorb(self, course: Course, node: int, edge: Edge) -> bool:
        if route := self._way_round(course, node, edge):
            course.paths.append(self._side_channel(course, route))
            return True
        is_stub = not edge.is_braid and self._size(edge, node)[0] < _STUB_KM
        if is_stub and self._label_ahead(edge, node).reach in (None, course.name):
            course.paths.append(self._follow(course, node, edge))
            return True
        return False

    def _way_round(self, course: Course, start: int, first: Edge) -> list[tuple[Edge, int]]:
        """The shortest route on from an edge, through side channels, back to known water."""

        def is_open(edge: Edge) -> bool:
            name = edge.label.reach
            is_own = name is None or name == course.name or name not in self._rivers
            return edge.is_braid and is_own and edge not in self._used

        queue = [(first.km, 0, start, first)] if is_open(first) else []
        arrivals: dict[int, tuple[Edge, int]] = {}
        pushed = 0
        while queue:
            km, _, origin, edge = heapq.heappop(queue)
            node = edge.beyond(origin)
            if node in self._placed:
                route = [(edge, origin)]
                while route[-1][0] is not first:
                    route.append(arrivals[route[-1][1]])
                return route[::-1]
            if node not in arrivals:
                arrivals[node] = edge, origin
                for onward in self._network.at[node]:
                    if onward is not edge and is_open(onward):
                        pushed += 1
                        heapq.heappush(queue, (km + onward.km, pushed, node, onward))
        return []

    def _side_channel(self, course: Course, route: list[tuple[Edge, int]]) -> list[Step]:
        """A side channel's kilometres run evenly between those of its two ends."""
        km = self._placed[route[0][1]][1]
        end_km = max(self._placed[route[-1][0].beyond(route[-1][1])][1], course.mouth_km)
        if end_km < km:
            route = [(edge, edge.beyond(node)) for edge, node in reversed(route)]
            km, end_km = end_km, km
        scale = (end_km - km) / sum(edge.km for edge, _ in route)
        path = []
        for edge, node in route:
            path.append(Step(edge, node, km, km + scale * edge.km))
            km += scale * edge.km
            self._used.add(edge)
            self._placed.setdefault(edge.beyond(node), (course, km))
        return path
