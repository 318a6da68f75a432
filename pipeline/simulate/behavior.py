"""Simulate how one tagged fish moves.

A fish's journey is a list of legs, each at a steady speed along one reach.
"""

from typing import NamedTuple

from pipeline.simulate.basics import DAY, HOUR, SEASON_MINUTES, Random
from pipeline.simulate.basins import BASINS, MAINSTEM
from pipeline.simulate.drainage import Station, weirs_of
from pipeline.simulate.field_conditions import conditions_of, happens
from schemas.simulation import Design

SILENT = 1000.0
"""The signal loss of a tag that cannot be heard because it is off, broken or at sea."""

_STILL_MINUTES = 6 * HOUR
_MEAN_KM_BETWEEN_RESTS = 30
_OUT_OF_WATER_LOSS = -6.0


class Leg(NamedTuple):
    """Part of a journey, from minute `start` to minute `end`.

    `loss` weakens the tag's signal. `is_final` is true once the fish is at its final place.
    `east_km` and `north_km` move a tag off the river's centre line.
    """

    start: float
    end: float
    reach: int
    from_km: float
    to_km: float
    loss: float
    is_mortality: bool = False
    is_final: bool = False
    east_km: float = 0.0
    north_km: float = 0.0


class JourneyEnd(NamedTuple):
    """Where and when a tag stopped showing a live fish's place, and the furthest that it got."""

    reach: int
    km: float
    minute: float
    highest_km: float


class Journey:
    """One fish's movements from the tagging site on. Each method adds legs and advances time."""

    def __init__(
        self, start: float, stations: tuple[Station, ...], design: Design, random: Random
    ) -> None:
        self.random, self.stations, self.hold_hours = random, stations, design.hold_hours
        self.basin, self.conditions = BASINS[design.like], conditions_of(design)
        self.minute, self.reach, self.km = start, MAINSTEM, self.basin.release_km
        self.km_per_day = random.lognormal(3.2, 0.25) * self.basin.pace
        self.end: JourneyEnd | None = None
        self.has_arrived = False
        self.events: list[str] = []
        self.legs = [Leg(0, start, MAINSTEM, self.km, self.km, SILENT)]

    def migrate(self, reach: int, km: float) -> None:
        """Swim to a place. Some fish stray, fall back, overshoot or hold first."""
        turnoff = (
            km
            if reach == MAINSTEM
            else self.basin.reaches[self.basin.reaches_to(reach)[1]].mouth_km
        )
        detour = self.random.random() / self.conditions.detour_rate
        if detour < 0.08:
            self._stray(turnoff)
        elif detour < 0.13:
            self._fall_back(turnoff)
        elif detour < 0.18 and reach != MAINSTEM:
            self.events.append("overshot its tributary")
            self.swim(
                MAINSTEM,
                min(turnoff + self.random.uniform(1, 20), self.basin.head_km[MAINSTEM] - 1),
            )
        elif detour < 0.26:
            self._hold(turnoff)
        self.swim(reach, km)

    def swim(self, reach: int, km: float) -> None:
        """Swim to a place by the shortest route, with pauses when going upstream."""
        for along, from_km, to_km in self.basin.route(self.reach, self.km, reach, km):
            self.reach, self.km = along, from_km
            for stop_km, minutes in self._pauses(to_km):
                self._swim_to(stop_km)
                self.rest(minutes)
            self._swim_to(to_km)

    def rest(self, minutes: float) -> None:
        """Stay in place. A long rest sometimes sets off a brief false mortality signal."""
        if minutes > _STILL_MINUTES and happens(
            self.conditions.resting_mortality_share, self.random
        ):
            signal_minutes = min(minutes - _STILL_MINUTES, self.random.uniform(0.5, 8) * HOUR)
            self.move(self.km, minutes - signal_minutes)
            self.move(self.km, signal_minutes, is_mortality=True)
        else:
            self.move(self.km, minutes)

    def move(self, to_km: float, minutes: float, is_mortality: bool = False) -> None:
        """Add one leg. A few mainstem legs are in deep water, which weakens or hides the signal."""
        is_deep = self.reach == MAINSTEM and self.random.random() < 0.03
        loss = self.random.uniform(40, 95) if is_deep else self.random.exponential(4)
        end = self.minute + minutes
        self.legs.append(
            Leg(self.minute, end, self.reach, self.km, to_km, loss, is_mortality, self.has_arrived)
        )
        self.minute, self.km = end, to_km

    def end_migration(self) -> JourneyEnd:
        """Record where the fish is now as its last place alive, unless that is already known."""
        if self.end is None:
            highest_km = max(leg.to_km for leg in self.legs)
            self.end = JourneyEnd(self.reach, float(self.km), self.minute, highest_km)
        return self.end

    def carry(self, reach: int, km: float, km_per_day: float, by_boat: bool = False) -> None:
        """Move the tag at a steady speed, in a drifting carcass or out of the water in a boat."""
        for along, from_km, to_km in self.basin.route(self.reach, self.km, reach, km):
            self.reach, self.km = along, from_km
            self.move(to_km, abs(to_km - from_km) / km_per_day * DAY)
            if by_boat:
                self.legs[-1] = self.legs[-1]._replace(loss=_OUT_OF_WATER_LOSS)

    def lie_still(self, until: float = SEASON_MINUTES, ashore_km: complex | None = None) -> None:
        """Leave the tag still, in the river or ashore. It signals mortality after six hours.

        The current rocks some tags in the river, which turns their mortality signal off again.
        """
        self.end_migration()
        self.has_arrived = True
        self.move(self.km, _STILL_MINUTES)
        if ashore_km is None and happens(self.conditions.flickering_share, self.random):
            while (on := self.random.exponential(2 * DAY)) + self.minute + 2 * DAY < until:
                self.move(self.km, on, is_mortality=True)
                self.move(self.km, self.random.uniform(_STILL_MINUTES, 1.5 * DAY))
        self.move(self.km, max(until - self.minute, 1), is_mortality=True)
        if ashore_km is not None:
            self.legs[-2:] = [
                leg._replace(east_km=ashore_km.real, north_km=ashore_km.imag, loss=0.0)
                for leg in self.legs[-2:]
            ]

    def fall_silent(self) -> None:
        """Silence the tag for the rest of the season."""
        self.end_migration()
        end = max(SEASON_MINUTES, self.minute + 1)
        self.legs.append(Leg(self.minute, end, self.reach, self.km, self.km, SILENT, False, True))

    def _swim_to(self, km: float) -> None:
        pace = self.km_per_day * self.random.lognormal(0, 0.25)
        pace *= 2 if km < self.km else 1 if self.reach == MAINSTEM else 0.5
        if km != self.km:
            self.move(km, abs(km - self.km) / pace * DAY)

    def _pauses(self, to_km: float) -> list[tuple[float, float]]:
        """Draw the (km, minutes) of rests in open river, beside towers and below weirs."""
        if to_km <= self.km:
            return []
        draw = self.random
        rests = draw.poisson((to_km - self.km) / _MEAN_KM_BETWEEN_RESTS)
        pauses = [(draw.uniform(self.km, to_km), draw.exponential(5 * HOUR)) for _ in range(rests)]
        for station in self.stations:
            if station.reach == self.reach and self.km < station.km <= to_km:
                spot = station.km + draw.uniform(-0.5, -0.02 if station.role == "count" else 0.3)
                pauses.append((spot, draw.exponential(self.hold_hours * HOUR)))
        return sorted(pause for pause in pauses if self.km < pause[0] < to_km)

    def _stray(self, turnoff: float) -> None:
        """Enter another tributary for a while, without passing a weir."""
        choices = [
            number
            for number, reach in enumerate(self.basin.reaches)
            if reach.parent == MAINSTEM and turnoff != reach.mouth_km < turnoff + 35
        ]
        if choices and turnoff > self.basin.reaches[choices[0]].mouth_km - 15:
            reach = choices[self.random.integers(len(choices))]
            weirs = [weir.km - 0.1 for weir in weirs_of(self.stations) if weir.reach == reach]
            self.events.append(f"strayed into {self.basin.reaches[reach].name}")
            self.swim(
                reach,
                min([self.basin.reaches[reach].mouth_km + self.random.uniform(0.5, 9), *weirs]),
            )
            self.rest(self.random.uniform(0.2, 4) * DAY)

    def _fall_back(self, turnoff: float) -> None:
        """Swim part of the way up, then drop back downstream and rest."""
        self.events.append("fell back and went up again")
        self.swim(MAINSTEM, self.random.uniform(self.basin.release_km, turnoff))
        self.swim(MAINSTEM, max(self.km - self.random.uniform(3, 25), 1))
        self.rest(self.random.uniform(0.2, 2) * DAY)

    def _hold(self, turnoff: float) -> None:
        """Hold in the mainstem, often long enough for two or three flights to find the fish."""
        self.events.append("held in the mainstem")
        self.swim(MAINSTEM, self.random.uniform(self.basin.release_km, turnoff))
        self.rest(self.random.uniform(3, 16) * DAY)
