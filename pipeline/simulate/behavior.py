"""Simulate how one tagged fish moves, and what becomes of it.

A fish's journey is a list of legs, each at a steady speed along one reach. Some fish drop out
because of handling. The rest spawn, die or are caught as they would have without a tag.
"""

from dataclasses import dataclass
from typing import NamedTuple

from pipeline.simulate.basics import DAY, HOUR, SEASON_MINUTES, Random
from pipeline.simulate.drainage import (
    ENTRY_KM,
    MAINSTEM,
    REACHES,
    RELEASE_KM,
    SETTLEMENT_KM,
    Drainage,
    Station,
    offset_km,
    reaches_to,
    route,
    weirs_of,
)

SILENT = 1000.0
"""The signal loss of a tag that cannot be heard because it is off, broken or at sea."""

_STILL_MINUTES = 6 * HOUR
_MEAN_KM_BETWEEN_RESTS = 30


_HANDLING_EFFECTS = {
    "regurgitated": 0.03,
    "died_of_handling": 0.025,
    "stalled": 0.015,
    "left_the_river": 0.025,
    "fell_back": 0.035,
    "caught_below": 0.015,
}
"""Each effect of handling, and the share of tagged fish that suffer it."""
_REPORTED_SHARE = 0.6
_KEPT_TAG_SHARE = 0.9
_CARCASS_SHARE = 0.04
_FAILED_TAG_SHARE = 0.005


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


class UntaggedFate(NamedTuple):
    """Where and how a fish would end if it had not been tagged."""

    ending: str
    reach: int
    km: float


class Recovery(NamedTuple):
    """A tag that was handed in from the place where the journey ended."""

    kind: str
    minute: float


class Journey:
    """One fish's movements from the tagging site on. Each method adds legs and advances time."""

    def __init__(
        self, start: float, stations: tuple[Station, ...], hold_hours: float, random: Random
    ) -> None:
        self.random, self.stations, self.hold_hours = random, stations, hold_hours
        self.minute, self.reach, self.km = start, MAINSTEM, RELEASE_KM
        self.km_per_day = random.lognormal(3.2, 0.25)
        self.has_arrived = False
        self.events: list[str] = []
        self.legs = [Leg(0, start, MAINSTEM, RELEASE_KM, RELEASE_KM, SILENT)]

    def migrate(self, reach: int, km: float) -> None:
        """Swim to a place. About a quarter of fish stray, fall back, overshoot or hold first."""
        turnoff = km if reach == MAINSTEM else REACHES[reaches_to(reach)[1]].mouth_km
        detour = self.random.random()
        if detour < 0.08:
            self._stray(turnoff)
        elif detour < 0.13:
            self._fall_back(turnoff)
        elif detour < 0.18 and reach != MAINSTEM:
            self.events.append("overshot its tributary")
            self.swim(MAINSTEM, turnoff + self.random.uniform(1, 20))
        elif detour < 0.26:
            self._hold(turnoff)
        self.swim(reach, km)

    def swim(self, reach: int, km: float) -> None:
        """Swim to a place by the shortest route, with pauses when going upstream."""
        for along, from_km, to_km in route(self.reach, self.km, reach, km):
            self.reach, self.km = along, from_km
            for stop_km, minutes in self._pauses(to_km):
                self._swim_to(stop_km)
                self.rest(minutes)
            self._swim_to(to_km)

    def rest(self, minutes: float) -> None:
        """Stay in place. A long rest sometimes sets off a brief false mortality signal."""
        if minutes > _STILL_MINUTES and self.random.random() < 0.06:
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

    def lie_still(self, until: float = SEASON_MINUTES, ashore_km: complex | None = None) -> None:
        """Leave the tag still, in the river or ashore. It signals mortality after six hours."""
        self.has_arrived = True
        self.move(self.km, _STILL_MINUTES)
        self.move(self.km, max(until - self.minute, 1), is_mortality=True)
        if ashore_km is not None:
            self.legs[-2:] = [
                leg._replace(east_km=ashore_km.real, north_km=ashore_km.imag, loss=0.0)
                for leg in self.legs[-2:]
            ]

    def fall_silent(self) -> None:
        """Silence the tag for the rest of the season."""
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
            for number, reach in enumerate(REACHES)
            if reach.parent == MAINSTEM and turnoff != reach.mouth_km < turnoff + 35
        ]
        if choices and turnoff > REACHES[choices[0]].mouth_km - 15:
            reach = choices[self.random.integers(len(choices))]
            weirs = [weir.km - 0.1 for weir in weirs_of(self.stations) if weir.reach == reach]
            self.events.append(f"strayed into {REACHES[reach].name}")
            self.swim(reach, min([REACHES[reach].mouth_km + self.random.uniform(0.5, 9), *weirs]))
            self.rest(self.random.uniform(0.2, 4) * DAY)

    def _fall_back(self, turnoff: float) -> None:
        """Swim part of the way up, then drop back downstream and rest."""
        self.events.append("fell back and went up again")
        self.swim(MAINSTEM, self.random.uniform(RELEASE_KM, turnoff))
        self.swim(MAINSTEM, max(self.km - self.random.uniform(3, 25), 1))
        self.rest(self.random.uniform(0.2, 2) * DAY)

    def _hold(self, turnoff: float) -> None:
        """Hold in the mainstem, often long enough for two or three flights to find the fish."""
        self.events.append("held in the mainstem")
        self.swim(MAINSTEM, self.random.uniform(RELEASE_KM, turnoff))
        self.rest(self.random.uniform(3, 16) * DAY)


@dataclass
class LifeHistory:
    """A tagged fish's journey, what happened to it, and whether its tag worked."""

    journey: Journey
    story: str = ""
    recovery: Recovery | None = None
    has_failed_tag: bool = False

    @property
    def legs(self) -> list[Leg]:
        """The journey's legs, all silent if the tag never worked."""
        legs = self.journey.legs
        return [leg._replace(loss=SILENT) for leg in legs] if self.has_failed_tag else legs


def simulate_fish(
    journey: Journey, untagged_fate: UntaggedFate, drainage: Drainage, tag_loss: float
) -> LifeHistory:
    """Simulate one tagged fish's season.

    Handling effects are drawn independently of where the fish was going, so the fish that escape
    them are still a fair sample of the run.
    """
    random = journey.random
    history = LifeHistory(journey, has_failed_tag=random.random() < _FAILED_TAG_SHARE)
    if history.has_failed_tag:
        journey.events.append("its tag never worked")
    journey.swim(MAINSTEM, RELEASE_KM - min(random.exponential(2.5), 18))
    journey.rest(random.exponential(0.8 * DAY))
    if effect := _draw_handling_effect(random):
        history.story = effect
        _drop_out(history, drainage)
    elif random.random() < tag_loss and untagged_fate.km > ENTRY_KM:
        history.story = "shed_its_tag"
        first_turnoff_km = REACHES[1].mouth_km
        journey.swim(
            MAINSTEM, random.uniform(ENTRY_KM + 2, min(untagged_fate.km, first_turnoff_km))
        )
        journey.lie_still()
    else:
        journey.migrate(untagged_fate.reach, untagged_fate.km)
        _end_journey(history, untagged_fate, drainage)
    return history


def _draw_handling_effect(random: Random) -> str | None:
    """Draw an effect of handling, or None if the fish is unaffected."""
    draw = random.random()
    for effect, share in _HANDLING_EFFECTS.items():
        if (draw := draw - share) < 0:
            return effect
    return None


def _drop_out(history: LifeHistory, drainage: Drainage) -> None:
    """End the journey of a fish that handling affected, below the entry station."""
    journey, random = history.journey, history.journey.random
    if history.story == "fell_back":
        journey.swim(MAINSTEM, ENTRY_KM + random.uniform(0.3, 40))
        journey.rest(random.exponential(2 * DAY))
    if history.story == "caught_below":
        journey.swim(MAINSTEM, min(SETTLEMENT_KM.values()) + random.uniform(-3, 3))
        _harvest(history, drainage)
    elif history.story == "left_the_river" or (
        history.story == "fell_back" and random.random() < 0.4
    ):
        journey.swim(MAINSTEM, 0)
        journey.fall_silent()
    else:
        lowest, highest = (2, RELEASE_KM) if history.story == "died_of_handling" else (15, ENTRY_KM)
        journey.swim(MAINSTEM, random.uniform(lowest, highest - 0.2))
        if history.story in ("stalled", "fell_back"):
            journey.has_arrived = True
            journey.rest(random.uniform(5, 30) * DAY)
        journey.lie_still()


def _end_journey(history: LifeHistory, untagged_fate: UntaggedFate, drainage: Drainage) -> None:
    """End the journey of a fish that reached its destination: it is caught, dies or spawns."""
    if untagged_fate.ending == "caught":
        _harvest(history, drainage)
    elif untagged_fate.ending == "died":
        history.story = "died_on_the_way"
        _die(history)
    else:
        history.story = "spawned"
        _spawn(history.journey)
        _die(history)


def _harvest(history: LifeHistory, drainage: Drainage) -> None:
    """Harvest the fish. The fisher reports the tag, takes it home working, or destroys it."""
    journey, random = history.journey, history.journey.random
    if random.random() < _REPORTED_SHARE and journey.minute < SEASON_MINUTES:
        history.story, history.recovery = "harvest_reported", Recovery("harvest", journey.minute)
        journey.fall_silent()
    elif random.random() < _KEPT_TAG_SHARE:
        history.story = "harvest_taken_home"
        name = min(SETTLEMENT_KM, key=lambda name: abs(SETTLEMENT_KM[name] - journey.km))
        journey.move(SETTLEMENT_KM[name], HOUR)
        village = offset_km(drainage.settlements[name], drainage.point(MAINSTEM, journey.km))
        journey.lie_still(ashore_km=complex(village) + complex(*random.normal(0, 0.12, 2)))
    else:
        history.story = "harvest_tag_destroyed"
        journey.fall_silent()


def _spawn(journey: Journey) -> None:
    """Keep the fish near its redd for two or three weeks."""
    journey.has_arrived = True
    redd_km = journey.km
    for _ in range(3):
        journey.rest(journey.random.uniform(3, 8) * DAY)
        journey.move(_within_bounds(journey, redd_km + journey.random.normal(0, 0.12)), HOUR)


def _die(history: LifeHistory) -> None:
    """Let the carcass drift and settle. A ground crew recovers a few in the tributaries."""
    journey, random = history.journey, history.journey.random
    drift_km = min(random.exponential(0.4), 3)
    journey.move(_within_bounds(journey, journey.km - drift_km), 8 * HOUR)
    found_at = (journey.minute // DAY + random.integers(2, 8)) * DAY + 14 * HOUR
    if journey.reach != MAINSTEM and random.random() < _CARCASS_SHARE and found_at < SEASON_MINUTES:
        history.recovery = Recovery("carcass", found_at)
        journey.lie_still(until=found_at)
        journey.fall_silent()
    else:
        journey.lie_still()


def _within_bounds(journey: Journey, km: float) -> float:
    """Limit a position to the fish's own reach, and to its own side of any weir."""
    lowest, highest = REACHES[journey.reach].mouth_km, REACHES[journey.reach].head_km
    for weir in weirs_of(journey.stations):
        if weir.reach in reaches_to(journey.reach):
            if journey.km >= weir.km:
                lowest = max(lowest, weir.km)
            else:
                highest = weir.km
    return min(max(km, lowest + 0.02), highest - 0.02)
