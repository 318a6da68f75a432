"""The simulated river: its reaches, their lines on the map, and its towers, weirs and villages."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pipeline.simulate.basics import Floats, Points, Random
from schemas.simulation import Design


class Reach(NamedTuple):
    """A river or tributary. A tributary's river kilometres continue from its confluence."""

    name: str
    parent: int
    mouth_km: float
    head_km: float
    bearing_degrees: float
    spawner_share: float
    is_flown: bool = True


MAINSTEM, HERON, MARTEN, MARTEN_FORK, SEDGE, OTTER, SLATE = range(7)
REACHES = (
    Reach("Sample River", -1, 0, 240, 70, 0.15),
    Reach("Heron Creek", MAINSTEM, 64, 100, 150, 0.19),
    Reach("Marten River", MAINSTEM, 98, 146, -10, 0.13),
    Reach("Marten East Fork", MARTEN, 120, 138, 55, 0.06),
    Reach("Sedge Creek", MAINSTEM, 131, 153, 155, 0.05, is_flown=False),
    Reach("Otter River", MAINSTEM, 163, 203, 150, 0.26),
    Reach("Slate River", MAINSTEM, 196, 230, -10, 0.16),
)
MOUTH_KM = np.array([reach.mouth_km for reach in REACHES], dtype=float)
HEAD_KM = np.array([reach.head_km for reach in REACHES], dtype=float)

RELEASE_KM = 24.0
ENTRY_KM = 41.0
SETTLEMENT_KM = {"Tidewater": 7.0, "Net Camp": 32.0, "Long Bar": 84.0, "Red Bluff": 149.0}


_CONFLUENCE_KM = REACHES[SLATE].mouth_km
_FIRST_TOWERS_KM = (ENTRY_KM, _CONFLUENCE_KM, 13.0, 112.0, 112.9)
"""The first five towers: entry, confluence, below the release, and a pair close together."""
_WEIRS = ((OTTER, 170.0), (HERON, 73.0), (MARTEN, 106.0))

_MOUTH = complex(-160.9, 60.4)
_STEP_KM = 0.25
_CLEARANCE_KM, _MAX_ATTEMPTS = 0.6, 50
_REACH_SPACING_KM = 1000
_EQUATOR_KM, _ECCENTRICITY_SQUARED = 6378.137, 0.00669438


class Station(NamedTuple):
    """A tower. One at a confluence has a third antenna that points up the tributary."""

    name: str
    reach: int
    km: float
    role: str | None = None
    tributary: int | None = None

    @property
    def antennas(self) -> list[tuple[str, int, float]]:
        """Each antenna's label, and the reach and kilometre that it is aimed at."""
        aims = [("downstream", self.reach, self.km - 0.4), ("upstream", self.reach, self.km + 0.4)]
        if self.tributary is not None:
            aims.append((REACHES[self.tributary].name, self.tributary, self.km + 0.4))
        return aims


@dataclass(frozen=True)
class Drainage:
    """The map of the river: each reach's vertices, and each settlement's position."""

    lines: tuple[Points, ...]
    settlements: dict[str, complex]

    def point(self, reach: ArrayLike, km: ArrayLike) -> Points:
        """Convert reaches and river kilometres to map points."""
        axis = [number * _REACH_SPACING_KM + vertex_km(number) for number in range(len(REACHES))]
        along = np.asarray(reach) * _REACH_SPACING_KM + np.asarray(km, dtype=float)
        return np.asarray(np.interp(along, np.concatenate(axis), np.concatenate(self.lines)))

    def bank(self, reach: int, km: float, inland_km: float) -> complex:
        """Return a point on the right of the river, looking upstream."""
        here, ahead = self.point(reach, [km, km + _STEP_KM])
        upstream = offset_km(ahead, here)
        return complex(moved(here, upstream / abs(upstream) * -1j * inland_km))


def draw_drainage(random: Random) -> Drainage:
    """Draw the map. The reaches are the same for every seed, but their bends differ."""
    lines = [_meander(_MOUTH, _valley_direction(MAINSTEM), MAINSTEM, random)]
    for number, reach in enumerate(REACHES[1:], start=1):
        lines.append(_draw_tributary(lines[reach.parent], number, random))
    river = Drainage(tuple(lines), {})
    banks = {name: river.bank(MAINSTEM, km, 0.25) for name, km in SETTLEMENT_KM.items()}
    return Drainage(river.lines, banks)


def place_stations(design: Design) -> tuple[Station, ...]:
    """Place the mainstem towers, numbered from the mouth up, and then the weirs."""
    spots = list(_FIRST_TOWERS_KM[: design.towers])
    while len(spots) < design.towers:
        spots.append(_middle_of_widest_gap(spots))
    towers = [
        Station(
            f"T{number:02}",
            MAINSTEM,
            km,
            "entry" if km == ENTRY_KM else None,
            SLATE if km == _CONFLUENCE_KM else None,
        )
        for number, km in enumerate(sorted(spots), start=1)
    ]
    weirs = [
        Station(f"W{number}", reach, km, "count")
        for number, (reach, km) in enumerate(_WEIRS[: design.weirs], start=1)
    ]
    return (*towers, *weirs)


def weirs_of(stations: tuple[Station, ...]) -> list[Station]:
    """Return the stations where fish are counted."""
    return [station for station in stations if station.role == "count"]


def vertex_km(reach: int) -> Floats:
    """Return the river kilometre of each vertex of a reach."""
    return np.arange(MOUTH_KM[reach], HEAD_KM[reach] + _STEP_KM / 2, _STEP_KM)


def reaches_to(reach: int) -> list[int]:
    """List the reaches that a fish swims through to reach this one, from the mainstem up."""
    return [reach] if reach == MAINSTEM else [*reaches_to(REACHES[reach].parent), reach]


def route(reach: int, km: float, to_reach: int, to_km: float) -> list[tuple[int, float, float]]:
    """List the stretches between two positions by water, each as (reach, from km, to km)."""
    stretches = []
    ascent = reaches_to(to_reach)
    while reach not in ascent:
        stretches.append((reach, km, REACHES[reach].mouth_km))
        reach, km = REACHES[reach].parent, REACHES[reach].mouth_km
    for lower, upper in pairwise(ascent[ascent.index(reach) :]):
        stretches.append((lower, km, REACHES[upper].mouth_km))
        km = REACHES[upper].mouth_km
    return [*stretches, (to_reach, km, to_km)]


def offset_km(points: ArrayLike, origin: ArrayLike) -> Points:
    """Measure the kilometres east and north from an origin to points near it."""
    east, north = _km_per_degree(np.imag(np.asarray(origin)))
    degrees = np.asarray(points) - np.asarray(origin)
    return np.asarray(degrees.real * east + 1j * (degrees.imag * north))


def moved(points: ArrayLike, by_km: ArrayLike) -> Points:
    """Shift points a short distance east and north."""
    start, shift = np.asarray(points), np.asarray(by_km)
    east, north = _km_per_degree(start.imag)
    return np.asarray(start + shift.real / east + 1j * (shift.imag / north))


def _km_per_degree(latitude: ArrayLike) -> tuple[Floats, Floats]:
    """Return the kilometres in a degree of longitude and of latitude.

    The WGS 84 ellipsoid is used, so that river kilometres are true geodesic lengths.
    """
    angle = np.radians(latitude)
    flattened = 1 - _ECCENTRICITY_SQUARED * np.sin(angle) ** 2
    across = np.radians(_EQUATOR_KM) / np.sqrt(flattened)
    return across * np.cos(angle), across * (1 - _ECCENTRICITY_SQUARED) / flattened


def _valley_direction(reach: int) -> float:
    """Return the direction of a reach's valley, in radians anticlockwise from east."""
    return float(np.radians(90 - REACHES[reach].bearing_degrees))


def _draw_tributary(parent: Points, number: int, random: Random) -> Points:
    """Draw a tributary, and try again until its first bends keep clear of its parent."""
    reach = REACHES[number]
    at = int(vertex_km(reach.parent).searchsorted(reach.mouth_km))
    below, mouth, above = parent[at - 4 : at + 5 : 4]
    side = np.sign(_valley_direction(number) - _valley_direction(reach.parent))
    for _ in range(_MAX_ATTEMPTS):
        leaving = np.angle(offset_km(above, below)) + side * np.radians(random.uniform(55, 105))
        line = _meander(mouth, float(leaving), number, random)
        if abs(offset_km(line[6:40, None], parent)).min() > _CLEARANCE_KM:
            break
    return line


def _meander(start: complex, leaving: float, reach: int, random: Random) -> Points:
    """Draw a sine-generated curve, whose heading swings about the direction of the valley."""
    along = vertex_km(reach)[1:] - MOUTH_KM[reach]
    scale = 1.0 if reach == MAINSTEM else 0.6
    swing = sum(
        radians * np.sin(2 * np.pi * (along / (wave_km * scale) + random.random()))
        for radians, wave_km in ((0.75, 11), (0.3, 6.7), (0.3, 47))
    )
    heading = leaving + (_valley_direction(reach) + swing - leaving) * np.minimum(along / 3, 1)
    points = [start]
    for step in _STEP_KM * np.exp(1j * heading):
        points.append(complex(moved(points[-1], step)))
    return np.array(points)


def _middle_of_widest_gap(spots: list[float]) -> float:
    """Return the middle of the longest stretch above the entry station that has no tower."""
    ends = [*sorted(km for km in spots if km >= ENTRY_KM), REACHES[MAINSTEM].head_km]
    width, lower = max((ends[i + 1] - ends[i], ends[i]) for i in range(len(ends) - 1))
    return round(lower + width / 2, 1) + 0.05
