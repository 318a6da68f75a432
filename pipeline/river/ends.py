"""The ends of the river's lines, any of which could be the mouth, and the clues that score them."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from pipeline.river.geometry import Floats
from pipeline.river.network import Edge, Linework, Network

ClueKind = Literal["firm", "layout", "behaviour"]


@dataclass(frozen=True)
class Clue:
    """One piece of evidence about the mouth, with the points that it gives to each end."""

    reason: str
    """Why an end with more points is more likely the mouth, worded as part of a sentence."""
    points: Floats
    kind: ClueKind
    """How reliable it is.

    Elevations and typed facts are "firm". The "layout" of lines and antennas is less reliable, and
    the "behaviour" of fish is the least reliable.
    """


class LineEnds:
    """The candidates for the mouth.

    End 0 is the network's current mouth, and the rest are the dead ends connected to it.
    """

    def __init__(self, linework: Linework, network: Network) -> None:
        self.linework, self.network = linework, network
        dead_ends = (
            node
            for node in network.downstream_edge
            if node >= 0 and len(network.edges_at[node]) == 1
        )
        self.nodes = [network.mouth, *dead_ends]
        self.edges = [network.edges_at[node][0] for node in self.nodes]
        pairs = zip(self.nodes, self.edges, strict=True)
        self.measure = np.array([edge.measures[edge.nodes[0] != node] for node, edge in pairs])
        self.latitude, self.longitude = linework.position(self.measure)
        self.names = [
            linework.labels[line].reach for line in linework.line_at(self.measure).tolist()
        ]

    def __len__(self) -> int:
        return len(self.nodes)

    def count_votes(self, votes: Iterable[tuple[int, Edge, float]]) -> Floats:
        """Return each end's total of the votes.

        A vote is a node, an edge and a weight. It counts for every end that can be reached by
        leaving the node along that edge.
        """
        network, for_all = self.network, 0.0
        above: dict[int, float] = defaultdict(float)
        for node, edge, weight in votes:
            if network.leads_upstream(edge, node):
                above[edge.other_end(node)] += weight
            elif network.downstream_edge.get(node) is edge:
                for_all += weight
                above[node] -= weight
        for node, edge in network.downstream_edge.items():
            above[node] += above[edge.other_end(node)]
        return np.array([for_all + above[node] for node in self.nodes])

    def position(self, end: int) -> str:
        """Format an end's latitude and longitude as they would be typed in study.toml."""
        return f"{self.latitude[end]:.5f}, {self.longitude[end]:.5f}"

    def describe(self, end: int) -> str:
        """Format an end's position, followed by its line's name if it has one."""
        return self.position(end) + (f" ({self.names[end]})" if self.names[end] else "")
