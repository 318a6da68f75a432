"""The three invented rivers, each laid out like the river of a published study."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pipeline.simulate.basics import Floats

MAINSTEM = 0
STEP_KM = 0.25
"""The distance between the vertices of a river's line."""


class Reach(NamedTuple):
    """A river or tributary. A tributary's river kilometres continue from its confluence."""

    name: str
    parent: int
    mouth_km: float
    head_km: float
    bearing_degrees: float
    spawner_share: float
    is_flown: bool = True


@dataclass(frozen=True)
class Basin:
    """A river's reaches, and the places that a study of it uses.

    Fish that handling stops end below `entry_km`, and spawners end above it. A tower at that
    kilometre is the entry station. `tower_km` and `weirs` are in the order that they are added, and
    `pace` multiplies the swimming speed.
    """

    species: str
    reaches: tuple[Reach, ...]
    release_km: float
    entry_km: float
    settlement_km: dict[str, float]
    tower_km: tuple[float, ...]
    weirs: tuple[tuple[int, float], ...]
    pace: float = 1.0

    @cached_property
    def mouth_km(self) -> Floats:
        """The lower end of each reach."""
        return np.array([reach.mouth_km for reach in self.reaches], dtype=float)

    @cached_property
    def head_km(self) -> Floats:
        """The upper end of each reach."""
        return np.array([reach.head_km for reach in self.reaches], dtype=float)

    def vertex_km(self, reach: int) -> Floats:
        """Return the river kilometre of each vertex of a reach."""
        return np.arange(self.mouth_km[reach], self.head_km[reach] + STEP_KM / 2, STEP_KM)

    def reaches_to(self, reach: int) -> list[int]:
        """List the reaches that a fish swims through to reach this one, from the mainstem up."""
        if reach == MAINSTEM:
            return [reach]
        return [*self.reaches_to(self.reaches[reach].parent), reach]

    def route(
        self, reach: int, km: float, to_reach: int, to_km: float
    ) -> list[tuple[int, float, float]]:
        """List the stretches between two positions by water, each as (reach, from km, to km)."""
        stretches = []
        ascent = self.reaches_to(to_reach)
        while reach not in ascent:
            stretches.append((reach, km, self.reaches[reach].mouth_km))
            reach, km = self.reaches[reach].parent, self.reaches[reach].mouth_km
        for lower, upper in pairwise(ascent[ascent.index(reach) :]):
            stretches.append((lower, km, self.reaches[upper].mouth_km))
            km = self.reaches[upper].mouth_km
        return [*stretches, (to_reach, km, to_km)]


BASINS = {
    # A long river whose fish mostly spawn in tributaries. The towers are the entry station, one
    # at a confluence, one below the release, and a pair close together.
    "kuskokwim": Basin(
        species="Chinook",
        reaches=(
            Reach("Sample River", -1, 0, 240, 70, 0.15),
            Reach("Heron Creek", MAINSTEM, 64, 100, 150, 0.19),
            Reach("Marten River", MAINSTEM, 98, 146, -10, 0.13),
            Reach("Marten East Fork", 2, 120, 138, 55, 0.06),
            Reach("Sedge Creek", MAINSTEM, 131, 153, 155, 0.05, is_flown=False),
            Reach("Otter River", MAINSTEM, 163, 203, 150, 0.26),
            Reach("Slate River", MAINSTEM, 196, 230, -10, 0.16),
        ),
        release_km=24.0,
        entry_km=41.0,
        settlement_km={"Tidewater": 7.0, "Net Camp": 32.0, "Long Bar": 84.0, "Red Bluff": 149.0},
        tower_km=(41.0, 196, 13.0, 112.0, 112.9),
        weirs=((5, 170.0), (1, 73.0), (2, 106.0)),
    ),
    # A short river whose fish are tagged near the sea and mostly spawn in the mainstem. The weir
    # is 2 km up the lowest creek, and three towers stand at confluences.
    "togiak": Basin(
        species="Chinook",
        reaches=(
            Reach("Plover River", -1, 0, 92, 40, 0.74),
            Reach("Alder Creek", MAINSTEM, 21, 43, -45, 0.09),
            Reach("Tern Creek", MAINSTEM, 33, 51, 125, 0.03),
            Reach("Cobble River", MAINSTEM, 48, 70, -45, 0.03),
            Reach("Lichen River", MAINSTEM, 59, 79, -35, 0.04),
            Reach("Willow River", MAINSTEM, 74, 98, 120, 0.07),
        ),
        release_km=4.5,
        entry_km=8.0,
        settlement_km={"Cannery": 1.0, "Landing": 3.0, "Fish Camp": 12.0},
        tower_km=(8.0, 17.0, 74, 48, 28.0, 59),
        weirs=((1, 23.0), (5, 77.0), (3, 51.0)),
        pace=0.3,
    ),
    # A river with one large fork and no entry station. One tower is below the village and one is
    # at the fork. Fish are counted 8 km up the fork.
    "fish-river": Basin(
        species="coho",
        reaches=(
            Reach("Crane River", -1, 0, 125, 45, 0.27),
            Reach("Birch River", MAINSTEM, 44, 104, -35, 0.22),
            Reach("Placer Creek", 1, 72, 90, 25, 0.16),
            Reach("Fox Creek", MAINSTEM, 61, 85, 130, 0.13),
            Reach("Spruce River", MAINSTEM, 84, 114, -25, 0.14),
            Reach("Gravel Creek", MAINSTEM, 103, 121, 130, 0.08),
        ),
        release_km=25.0,
        entry_km=35.0,
        settlement_km={"Hillside": 20.0, "Upper Camp": 39.0},
        tower_km=(44, 19.0),
        weirs=((1, 52.0), (4, 89.0), (3, 65.0)),
        pace=0.35,
    ),
}
"""Each river, by the study that it resembles."""
