"""What becomes of each tagged fish: the harm of handling, or else what the run had in store."""

from dataclasses import dataclass
from typing import NamedTuple

from pipeline.simulate.arrays import Random
from pipeline.simulate.calendar import DAY, HOUR, SEASON
from pipeline.simulate.drainage import (
    ENTRY_KM,
    MAINSTEM,
    REACHES,
    RELEASE_KM,
    SETTLEMENT_KM,
    Drainage,
    lineage,
    offset_km,
)
from pipeline.simulate.journey import SILENT, Journey, Leg
from pipeline.simulate.stations import weirs_of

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
