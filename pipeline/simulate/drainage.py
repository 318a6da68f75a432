"""The simulated river: its reaches, their lines on the map, and its towers, weirs and villages."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from pipeline.simulate.basics import Floats, Points, Random, direction
from pipeline.simulate.basins import BASINS, MAINSTEM, STEP_KM, Basin
from pipeline.simulate.field_conditions import FieldConditions, conditions_of
from schemas.simulation import Design

_MOUTH = complex(-160.9, 60.4)
_CLEARANCE_KM, _MAX_ATTEMPTS = 0.6, 50
_ALONGSIDE_CLEARANCE_KM = 0.3
_REACH_SPACING_KM = 1000
_EQUATOR_KM, _ECCENTRICITY_SQUARED = 6378.137, 0.00669438


class Station(NamedTuple):
    """A tower. One at a confluence has a third antenna that points up the tributary."""

    name: str
    reach: int
    km: float
    role: str | None = None
    tributary: int | None = None
    tributary_name: str = ""

    @property
    def antennas(self) -> list[tuple[str, int, float]]:
        """Each antenna's label, and the reach and kilometre that it is aimed at."""
        aims = [("downstream", self.reach, self.km - 0.4), ("upstream", self.reach, self.km + 0.4)]
        if self.tributary is not None:
            aims.append((self.tributary_name, self.tributary, self.km + 0.4))
        return aims


@dataclass(frozen=True)
class Drainage:
    """The map of the river: each reach's vertices, and each settlement's position."""

    basin: Basin
    lines: tuple[Points, ...]
    settlements: dict[str, complex]

    @cached_property
    def _axis(self) -> Floats:
        """Every vertex's kilometre, with the reaches laid end to end on one axis."""
        numbers = range(len(self.lines))
        return np.concatenate([n * _REACH_SPACING_KM + self.basin.vertex_km(n) for n in numbers])

    def point(self, reach: ArrayLike, km: ArrayLike) -> Points:
        """Convert reaches and river kilometres to map points."""
        along = np.asarray(reach) * _REACH_SPACING_KM + np.asarray(km, dtype=float)
        return np.asarray(np.interp(along, self._axis, np.concatenate(self.lines)))

    def bank(self, reach: int, km: float, inland_km: float) -> complex:
        """Return a point on the right of the river, looking upstream."""
        here, ahead = self.point(reach, [km, km + STEP_KM])
        upstream = offset_km(ahead, here)
        return complex(moved(here, upstream / abs(upstream) * -1j * inland_km))


def draw_drainage(design: Design, random: Random) -> Drainage:
    """Draw the map. The reaches are the same for every seed, but their bends differ."""
    basin, conditions = BASINS[design.like], conditions_of(design)
    draw = _draw_close_tributary if conditions.alongside_km else _draw_tributary
    lines: list[Points] = []
    while len(lines) < len(basin.reaches):
        if not lines:
            valley = _valley_direction(basin, MAINSTEM)
            lines = [_trace(_MOUTH, _headings(basin, MAINSTEM, valley, conditions, random))]
        line = draw(basin, lines, conditions, random)
        # If the reaches so far leave no room for the next one, start the map again.
        lines = [] if line is None else [*lines, line]
    river = Drainage(basin, tuple(lines), {})
    banks = {name: river.bank(MAINSTEM, km, 0.25) for name, km in basin.settlement_km.items()}
    return Drainage(basin, river.lines, banks)


def place_stations(design: Design) -> tuple[Station, ...]:
    """Place the mainstem towers, numbered from the mouth up, and then the weirs."""
    basin = BASINS[design.like]
    spots = list(basin.tower_km[: design.towers])
    while len(spots) < design.towers:
        spots.append(_middle_of_widest_gap(basin, spots))
    confluences = {
        reach.mouth_km: (number, reach.name)
        for number, reach in enumerate(basin.reaches)
        if reach.parent == MAINSTEM
    }
    towers = [
        Station(
            f"T{number:02}",
            MAINSTEM,
            km,
            "entry" if km == basin.entry_km else None,
            *confluences.get(km, (None, "")),
        )
        for number, km in enumerate(sorted(spots), start=1)
    ]
    weirs = [
        Station(f"W{number}", reach, km, "count")
        for number, (reach, km) in enumerate(basin.weirs[: design.weirs], start=1)
    ]
    return (*towers, *weirs)


def weirs_of(stations: tuple[Station, ...]) -> list[Station]:
    """Return the stations where fish are counted."""
    return [station for station in stations if station.role == "count"]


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


def _valley_direction(basin: Basin, reach: int) -> float:
    """Return the direction of a reach's valley, in radians anticlockwise from east."""
    return float(np.radians(90 - basin.reaches[reach].bearing_degrees))


def _draw_tributary(
    basin: Basin, lines: list[Points], conditions: FieldConditions, random: Random
) -> Points:
    """Draw the next tributary, and try again until its first bends keep clear of its parent."""
    number = len(lines)
    reach = basin.reaches[number]
    parent, parent_valley = lines[reach.parent], _valley_direction(basin, reach.parent)
    at = int(basin.vertex_km(reach.parent).searchsorted(reach.mouth_km))
    below, mouth, above = parent[at - 4 : at + 5 : 4]
    side = np.sign(_valley_direction(basin, number) - parent_valley)
    for _ in range(_MAX_ATTEMPTS):
        leaving = np.angle(offset_km(above, below)) + side * np.radians(random.uniform(55, 105))
        line = _trace(mouth, _headings(basin, number, float(leaving), conditions, random))
        if abs(offset_km(line[6:40, None], parent)).min() > _CLEARANCE_KM:
            break
    return line


def _draw_close_tributary(
    basin: Basin, lines: list[Points], conditions: FieldConditions, random: Random
) -> Points | None:
    """Draw the next tributary so that it follows its parent's valley before turning away.

    Try again, with a shorter stretch alongside, until it keeps clear of itself and of the reaches
    already drawn. Return None if it never does.
    """
    number = len(lines)
    reach = basin.reaches[number]
    mouth = lines[reach.parent][basin.vertex_km(reach.parent).searchsorted(reach.mouth_km)]
    parent_valley = _valley_direction(basin, reach.parent)
    side = np.sign(_valley_direction(basin, number) - parent_valley)
    along = basin.vertex_km(number)[1:] - reach.mouth_km
    clearance_km = np.minimum(0.8 * along, _ALONGSIDE_CLEARANCE_KM)
    others = offset_km(np.concatenate(lines), mouth)
    drawn = KDTree(np.column_stack([others.real, others.imag]))
    for shortening in np.linspace(1, 0, 2 * _MAX_ATTEMPTS):
        leaving = parent_valley + side * np.radians(random.uniform(20, 160))
        turn_km = random.uniform(0.5, 3.5)
        alongside_km = conditions.alongside_km * random.random() * shortening
        heading = np.select(
            [along <= turn_km, along <= turn_km + alongside_km],
            [leaving, parent_valley + 0.15 * side],
            _headings(basin, number, leaving, conditions, random),
        )
        course = np.cumsum(STEP_KM * direction(heading))
        vertices = np.column_stack([course.real, course.imag])
        apart_km, _ = drawn.query(vertices)
        if (apart_km > clearance_km).all() and not KDTree(vertices).query_pairs(0.8 * STEP_KM):
            return _trace(mouth, heading)
    return None


def _headings(
    basin: Basin, reach: int, leaving: float, conditions: FieldConditions, random: Random
) -> Floats:
    """Draw a sine-generated curve, whose heading swings about the direction of the valley."""
    along = basin.vertex_km(reach)[1:] - basin.mouth_km[reach]
    scale = 1.0 if reach == MAINSTEM else 0.6
    swing = sum(
        radians * np.sin(2 * np.pi * (along / (wave_km * scale) + random.random()))
        for radians, wave_km in conditions.bends
    )
    turn = _valley_direction(basin, reach) + swing - leaving
    return np.asarray(leaving + turn * np.minimum(along / 3, 1))


def _trace(start: complex, heading: Floats) -> Points:
    """Take one step in each direction, and return the points."""
    points = [start]
    for step in STEP_KM * direction(heading):
        points.append(complex(moved(points[-1], step)))
    return np.array(points)


def _middle_of_widest_gap(basin: Basin, spots: list[float]) -> float:
    """Return the middle of the longest stretch above the entry station that has no tower."""
    ends = [*sorted(km for km in spots if km >= basin.entry_km), basin.reaches[MAINSTEM].head_km]
    width, lower = max((ends[i + 1] - ends[i], ends[i]) for i in range(len(ends) - 1))
    return round(lower + width / 2, 1) + 0.05
