"""How one fish moves: a chain of legs, each at a steady speed along one reach.

What becomes of each tagged fish: the harm of handling, or else what the run had in store.
"""

from dataclasses import dataclass
from typing import NamedTuple

from pipeline.simulate.basics import DAY, HOUR, SEASON, Random
from pipeline.simulate.drainage import (
    ENTRY_KM,
    MAINSTEM,
    REACHES,
    RELEASE_KM,
    SETTLEMENT_KM,
    Drainage,
    Station,
    lineage,
    offset_km,
    route,
    weirs_of,
)

SILENT = 1000.0
"""The signal loss of a tag that is off, broken or at sea."""

_STILL_MINUTES = 6 * HOUR
_MEAN_KM_BETWEEN_RESTS = 30


class Leg(NamedTuple):
    """Part of a journey. `east_km` and `north_km` take a tag off the river's centre line."""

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


class Journey:
    """A fish from the tagging site on. Each method adds legs and moves its clock forward."""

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
        """Go to a place as salmon do: most directly, some by a detour."""
        turnoff = km if reach == MAINSTEM else REACHES[lineage(reach)[1]].mouth_km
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
        """Go by the shortest way, pausing here and there on the way up."""
        for along, from_km, to_km in route(self.reach, self.km, reach, km):
            self.reach, self.km = along, from_km
            for stop_km, minutes in self._pauses(to_km):
                self._swim_to(stop_km)
                self.rest(minutes)
            self._swim_to(to_km)

    def rest(self, minutes: float) -> None:
        """Stay put, now and then so still that the tag gives a blip of the mortality signal."""
        if minutes > _STILL_MINUTES and self.random.random() < 0.06:
            blip = min(minutes - _STILL_MINUTES, self.random.uniform(0.5, 8) * HOUR)
            self.move(self.km, minutes - blip)
            self.move(self.km, blip, is_mortality=True)
        else:
            self.move(self.km, minutes)

    def move(self, to_km: float, minutes: float, is_mortality: bool = False) -> None:
        """Add one leg. Deep water muffles a tag, sometimes past hearing."""
        is_deep = self.reach == MAINSTEM and self.random.random() < 0.03
        loss = self.random.uniform(40, 95) if is_deep else self.random.exponential(4)
        end = self.minute + minutes
        self.legs.append(
            Leg(self.minute, end, self.reach, self.km, to_km, loss, is_mortality, self.has_arrived)
        )
        self.minute, self.km = end, to_km

    def lie(self, until: float = SEASON, ashore_km: complex | None = None) -> None:
        """The tag stops moving, in the river or ashore, and in time signals mortality."""
        self.has_arrived = True
        self.move(self.km, _STILL_MINUTES)
        self.move(self.km, max(until - self.minute, 1), is_mortality=True)
        if ashore_km is not None:
            self.legs[-2:] = [
                leg._replace(east_km=ashore_km.real, north_km=ashore_km.imag, loss=0.0)
                for leg in self.legs[-2:]
            ]

    def fall_silent(self) -> None:
        """The tag is never heard again."""
        end = max(SEASON, self.minute + 1)
        self.legs.append(Leg(self.minute, end, self.reach, self.km, self.km, SILENT, False, True))

    def _swim_to(self, km: float) -> None:
        pace = self.km_per_day * self.random.lognormal(0, 0.25)
        pace *= 2 if km < self.km else 1 if self.reach == MAINSTEM else 0.5
        if km != self.km:
            self.move(km, abs(km - self.km) / pace * DAY)

    def _pauses(self, to_km: float) -> list[tuple[float, float]]:
        """Rests in open river, milling by towers, and the wait below a weir."""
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
        """Nose into a tributary on the way, or the next one beyond, but never past a weir."""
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
        self.events.append("fell back and went up again")
        self.swim(MAINSTEM, self.random.uniform(RELEASE_KM, turnoff))
        self.swim(MAINSTEM, max(self.km - self.random.uniform(3, 25), 1))
        self.rest(self.random.uniform(0.2, 2) * DAY)

    def _hold(self, turnoff: float) -> None:
        """A stay in the mainstem, long enough to be found there by two or three flights."""
        self.events.append("held in the mainstem")
        self.swim(MAINSTEM, self.random.uniform(RELEASE_KM, turnoff))
        self.rest(self.random.uniform(3, 16) * DAY)


_HARMS = {
    "regurgitated": 0.03,
    "died_of_handling": 0.025,
    "stalled": 0.015,
    "left_the_river": 0.025,
    "fell_back": 0.035,
    "caught_below": 0.015,
}
_REPORTED_SHARE = 0.6
_KEPT_TAG_SHARE = 0.9
_CARCASS_SHARE = 0.04
_DUD_SHARE = 0.005


class Destiny(NamedTuple):
    """Where and how a fish would end had it never been tagged."""

    ending: str
    reach: int
    km: float


class Recovery(NamedTuple):
    """A tag handed in, from where the journey ended."""

    kind: str
    minute: float


@dataclass
class Life:
    """A tagged fish's journey, and what its tag cannot tell."""

    journey: Journey
    story: str = ""
    recovery: Recovery | None = None
    is_dud: bool = False

    @property
    def legs(self) -> list[Leg]:
        """The journey as a receiver could follow it."""
        legs = self.journey.legs
        return [leg._replace(loss=SILENT) for leg in legs] if self.is_dud else legs


def live(journey: Journey, destiny: Destiny, drainage: Drainage, tag_loss: float) -> Life:
    """Play one fish's season. Harm is blind to destiny, so the unharmed stay a fair sample."""
    random = journey.random
    life = Life(journey, is_dud=random.random() < _DUD_SHARE)
    if life.is_dud:
        journey.events.append("its tag never worked")
    journey.swim(MAINSTEM, RELEASE_KM - min(random.exponential(2.5), 18))
    journey.rest(random.exponential(0.8 * DAY))
    if harm := _draw_harm(random):
        life.story = harm
        _drop_out(life, drainage)
    elif random.random() < tag_loss and destiny.km > ENTRY_KM:
        life.story = "shed_its_tag"
        first_turnoff_km = REACHES[1].mouth_km
        journey.swim(MAINSTEM, random.uniform(ENTRY_KM + 2, min(destiny.km, first_turnoff_km)))
        journey.lie()
    else:
        journey.migrate(destiny.reach, destiny.km)
        _meet(life, destiny, drainage)
    return life


def _draw_harm(random: Random) -> str | None:
    draw = random.random()
    for harm, share in _HARMS.items():
        if (draw := draw - share) < 0:
            return harm
    return None


def _drop_out(life: Life, drainage: Drainage) -> None:
    """Every way to end below the entry station."""
    journey, random = life.journey, life.journey.random
    if life.story == "fell_back":
        journey.swim(MAINSTEM, ENTRY_KM + random.uniform(0.3, 40))
        journey.rest(random.exponential(2 * DAY))
    if life.story == "caught_below":
        journey.swim(MAINSTEM, min(SETTLEMENT_KM.values()) + random.uniform(-3, 3))
        _land(life, drainage)
    elif life.story == "left_the_river" or (life.story == "fell_back" and random.random() < 0.4):
        journey.swim(MAINSTEM, 0)
        journey.fall_silent()
    else:
        lowest, highest = (2, RELEASE_KM) if life.story == "died_of_handling" else (15, ENTRY_KM)
        journey.swim(MAINSTEM, random.uniform(lowest, highest - 0.2))
        if life.story in ("stalled", "fell_back"):
            journey.has_arrived = True
            journey.rest(random.uniform(5, 30) * DAY)
        journey.lie()


def _meet(life: Life, destiny: Destiny, drainage: Drainage) -> None:
    if destiny.ending == "caught":
        _land(life, drainage)
    elif destiny.ending == "died":
        life.story = "died_on_the_way"
        _die(life)
    else:
        life.story = "spawned"
        _spawn(life.journey)
        _die(life)


def _land(life: Life, drainage: Drainage) -> None:
    """A fisher reports the tag, takes it home still sending, or destroys it."""
    journey, random = life.journey, life.journey.random
    if random.random() < _REPORTED_SHARE and journey.minute < SEASON:
        life.story, life.recovery = "harvest_reported", Recovery("harvest", journey.minute)
        journey.fall_silent()
    elif random.random() < _KEPT_TAG_SHARE:
        life.story = "harvest_taken_home"
        name = min(SETTLEMENT_KM, key=lambda name: abs(SETTLEMENT_KM[name] - journey.km))
        journey.move(SETTLEMENT_KM[name], HOUR)
        village = offset_km(drainage.settlements[name], drainage.point(MAINSTEM, journey.km))
        journey.lie(ashore_km=complex(village) + complex(*random.normal(0, 0.12, 2)))
    else:
        life.story = "harvest_tag_destroyed"
        journey.fall_silent()


def _spawn(journey: Journey) -> None:
    """Two or three weeks about the redd."""
    journey.has_arrived = True
    redd_km = journey.km
    for _ in range(3):
        journey.rest(journey.random.uniform(3, 8) * DAY)
        journey.move(_within_bounds(journey, redd_km + journey.random.normal(0, 0.12)), HOUR)


def _die(life: Life) -> None:
    """The carcass drifts and lodges. A crew on foot picks up a few."""
    journey, random = life.journey, life.journey.random
    drift_km = min(random.exponential(0.4), 3)
    journey.move(_within_bounds(journey, journey.km - drift_km), 8 * HOUR)
    found_at = (journey.minute // DAY + random.integers(2, 8)) * DAY + 14 * HOUR
    if journey.reach != MAINSTEM and random.random() < _CARCASS_SHARE and found_at < SEASON:
        life.recovery = Recovery("carcass", found_at)
        journey.lie(until=found_at)
        journey.fall_silent()
    else:
        journey.lie()


def _within_bounds(journey: Journey, km: float) -> float:
    """The nearest spot in the fish's own reach, and on its own side of any weir."""
    lowest, highest = REACHES[journey.reach].mouth_km, REACHES[journey.reach].head_km
    for weir in weirs_of(journey.stations):
        if weir.reach in lineage(journey.reach):
            if journey.km >= weir.km:
                lowest = max(lowest, weir.km)
            else:
                highest = weir.km
    return min(max(km, lowest + 0.02), highest - 0.02)
