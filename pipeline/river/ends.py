"""The ends of the lines, any of which could be the mouth."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from pipeline.river.geometry import Floats
from pipeline.river.network import Edge, Linework, Network

ClueKind = Literal["firm", "layout", "habit"]


@dataclass(frozen=True)
class Clue:
    """One kind of evidence, and the points that it gives to each end."""

    reason: str
    """Why an end with more points is the likelier mouth, as part of a sentence."""
    points: Floats
    kind: ClueKind
    """Heights and typed facts are firm. The layout of lines and antennas is less sure, and
    the habits of fish are the least sure.
    """


class Ends:
    """The network's own mouth first, then every dead end that is connected to it."""

    def __init__(self, work: Linework, network: Network) -> None:
        self.work, self.network = work, network
        tips = (node for node in network.down if node >= 0 and len(network.at[node]) == 1)
        self.nodes = [network.mouth, *tips]
        self.edges = [network.at[node][0] for node in self.nodes]
        pairs = zip(self.nodes, self.edges, strict=True)
        self.measure = np.array([edge.measures[edge.nodes[0] != node] for node, edge in pairs])
        self.latitude, self.longitude = work.position(self.measure)
        self.names = [work.labels[line].reach for line in work.line_at(self.measure).tolist()]

    def __len__(self) -> int:
        return len(self.nodes)

    def tally(self, votes: Iterable[tuple[int, Edge, float]]) -> Floats:
        """Add up votes. Each goes to all the ends reached by leaving a node along an edge."""
        network, for_all = self.network, 0.0
        above: dict[int, float] = defaultdict(float)
        for node, edge, weight in votes:
            if network.is_way_up(edge, node):
                above[edge.beyond(node)] += weight
            elif network.down.get(node) is edge:
                for_all += weight
                above[node] -= weight
        for node, edge in network.down.items():
            above[node] += above[edge.beyond(node)]
        return np.array([for_all + above[node] for node in self.nodes])

    def position(self, end: int) -> str:
        """An end's latitude and longitude, as they are typed."""
        return f"{self.latitude[end]:.5f}, {self.longitude[end]:.5f}"

    def describe(self, end: int) -> str:
        """An end's position, and its line's name if it has one."""
        return self.position(end) + (f" ({self.names[end]})" if self.names[end] else "")
