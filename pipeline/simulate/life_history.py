"""Simulate what becomes of one tagged fish, and of its tag afterwards.

Some fish drop out because of handling. The rest spawn, die or are caught as they would have
without a tag.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pipeline.simulate.basics import DAY, HOUR, SEASON_MINUTES, Random, direction
from pipeline.simulate.basins import MAINSTEM
from pipeline.simulate.behavior import SILENT, Journey, Leg
from pipeline.simulate.drainage import Drainage, offset_km, weirs_of
from pipeline.simulate.field_conditions import happens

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
_BOAT_KM_PER_DAY = 25 * 24
_LOWEST_KM = 0.2


class UntaggedFate(NamedTuple):
    """Where and how a fish would end if it had not been tagged."""

    ending: str
    reach: int
    km: float


class Recovery(NamedTuple):
    """A tag that was handed in from the place where the journey ended."""

    kind: str
    minute: float


@dataclass
class LifeHistory:
    """A tagged fish's journey, what happened to it, and whether its tag worked."""

    journey: Journey
    story: str = ""
    recovery: Recovery | None = None
    fails_at: float | None = None
    extra_loss: float = 0.0

    @property
    def legs(self) -> list[Leg]:
        """The journey's legs, weakened if the tag is weak, and silent once it has failed."""
        legs = []
        for leg in self.journey.legs:
            heard = leg._replace(loss=leg.loss + self.extra_loss)
            if self.fails_at is None or leg.end <= self.fails_at:
                legs.append(heard)
            elif leg.start >= self.fails_at:
                legs.append(leg._replace(loss=SILENT))
            else:
                km = float(np.interp(self.fails_at, leg[:2], (leg.from_km, leg.to_km)))
                legs.append(heard._replace(end=self.fails_at, to_km=km))
                legs.append(leg._replace(start=self.fails_at, from_km=km, loss=SILENT))
        return legs


def simulate_fish(
    journey: Journey, untagged_fate: UntaggedFate, drainage: Drainage, tag_loss: float
) -> LifeHistory:
    """Simulate one tagged fish's season.

    Handling effects are drawn independently of where the fish was going, so the fish that escape
    them are still a fair sample of the run.
    """
    random, basin = journey.random, journey.basin
    history = LifeHistory(journey)
    _draw_tag_faults(history)
    journey.swim(MAINSTEM, max(basin.release_km - min(random.exponential(2.5), 18), _LOWEST_KM))
    journey.rest(random.exponential(0.8 * DAY))
    if effect := _draw_handling_effect(random):
        history.story = effect
        _drop_out(history, drainage)
    elif random.random() < tag_loss and untagged_fate.km > basin.entry_km:
        history.story = "shed_its_tag"
        first_turnoff_km = basin.reaches[1].mouth_km
        journey.swim(
            MAINSTEM, random.uniform(basin.entry_km + 2, min(untagged_fate.km, first_turnoff_km))
        )
        journey.lie_still()
    else:
        journey.migrate(untagged_fate.reach, untagged_fate.km)
        _end_journey(history, untagged_fate, drainage)
    return history


def _draw_tag_faults(history: LifeHistory) -> None:
    """Draw whether the tag never works, fails during the season, or is weak."""
    journey = history.journey
    random, conditions = journey.random, journey.conditions
    if happens(conditions.never_working_share, random):
        history.fails_at = 0
        journey.events.append("its tag never worked")
    elif happens(conditions.failing_share, random):
        history.fails_at = journey.minute + random.uniform(1, 35) * DAY
        journey.events.append("its tag failed")
    elif happens(conditions.weak_share, random):
        history.extra_loss = random.uniform(14, 32)
        journey.events.append("its tag was weak")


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
    basin = journey.basin
    if history.story == "fell_back":
        journey.swim(MAINSTEM, basin.entry_km + random.uniform(0.3, 40))
        journey.rest(random.exponential(2 * DAY))
    if history.story == "caught_below":
        net_km = min(basin.settlement_km.values()) + random.uniform(-3, 3)
        journey.swim(MAINSTEM, max(net_km, _LOWEST_KM))
        _harvest(history, drainage)
    elif history.story == "left_the_river" or (
        history.story == "fell_back" and random.random() < 0.4
    ):
        journey.swim(MAINSTEM, 0)
        journey.fall_silent()
    else:
        if history.story == "died_of_handling":
            lowest, highest = 2.0, basin.release_km
        else:
            lowest, highest = max(basin.release_km - 9, 1), basin.entry_km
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
    journey.end_migration()
    if random.random() < _REPORTED_SHARE and journey.minute < SEASON_MINUTES:
        history.story, history.recovery = "harvest_reported", Recovery("harvest", journey.minute)
        journey.fall_silent()
    elif random.random() < _KEPT_TAG_SHARE:
        history.story = "harvest_taken_home"
        name = _take_tag_home(journey)
        village = offset_km(drainage.settlements[name], drainage.point(MAINSTEM, journey.km))
        journey.lie_still(ashore_km=complex(village) + complex(*random.normal(0, 0.12, 2)))
    else:
        history.story = "harvest_tag_destroyed"
        journey.fall_silent()


def _take_tag_home(journey: Journey) -> str:
    """Take the tag to the fisher's settlement, usually the nearest. Return its name."""
    places = journey.basin.settlement_km
    name = min(places, key=lambda name: abs(places[name] - journey.km))
    if happens(journey.conditions.carried_far_share, journey.random):
        name = list(places)[journey.random.integers(len(places))]
    if abs(places[name] - journey.km) > 3:
        journey.events.append(f"its tag went by boat to {name}")
        journey.carry(MAINSTEM, places[name], _BOAT_KM_PER_DAY, by_boat=True)
    else:
        journey.move(places[name], HOUR)
    return name


def _spawn(journey: Journey) -> None:
    """Keep the fish near its redd for two or three weeks."""
    journey.has_arrived = True
    redd_km = journey.km
    for _ in range(3):
        journey.rest(journey.random.uniform(3, 8) * DAY)
        journey.move(_within_bounds(journey, redd_km + journey.random.normal(0, 0.12)), HOUR)


def _die(history: LifeHistory) -> None:
    """Let the carcass drift and settle. Bears take some, and a ground crew recovers a few."""
    journey, random = history.journey, history.journey.random
    journey.end_migration()
    if happens(journey.conditions.bear_share, random):
        journey.events.append("a bear carried it off")
        inland_km = min(random.lognormal(np.log(0.25), 0.9), 2.5)
        journey.lie_still(ashore_km=complex(inland_km * direction(2 * np.pi * random.random())))
        return
    if journey.conditions.median_drift_km:
        _drift(journey)
    else:
        drift_km = min(random.exponential(0.4), 3)
        journey.move(_within_bounds(journey, journey.km - drift_km), 8 * HOUR)
    found_at = (journey.minute // DAY + random.integers(2, 8)) * DAY + 14 * HOUR
    if journey.reach != MAINSTEM and random.random() < _CARCASS_SHARE and found_at < SEASON_MINUTES:
        history.recovery = Recovery("carcass", found_at)
        journey.lie_still(until=found_at)
        journey.fall_silent()
    else:
        journey.lie_still()


def _drift(journey: Journey) -> None:
    """Wash the carcass down in up to three stages, past any weir or confluence on its way."""
    random, reaches = journey.random, journey.basin.reaches
    drift_km = random.lognormal(np.log(journey.conditions.median_drift_km), 1.2)
    drift_km = min(drift_km, journey.km - _LOWEST_KM)
    if drift_km > 3:
        journey.events.append(f"its carcass drifted {drift_km:.0f} km")
    for stage, share in enumerate(random.dirichlet(np.ones(random.integers(1, 4)))):
        if stage:
            journey.lie_still(until=journey.minute + random.uniform(0.5, 5) * DAY)
        reach, km = journey.reach, journey.km - share * drift_km
        while km < reaches[reach].mouth_km:
            reach = reaches[reach].parent
        journey.carry(reach, km, km_per_day=random.uniform(2, 20))


def _within_bounds(journey: Journey, km: float) -> float:
    """Limit a position to the fish's own reach, and to its own side of any weir."""
    reach = journey.basin.reaches[journey.reach]
    lowest, highest = reach.mouth_km, reach.head_km
    for weir in weirs_of(journey.stations):
        if weir.reach in journey.basin.reaches_to(journey.reach):
            if journey.km >= weir.km:
                lowest = max(lowest, weir.km)
            else:
                highest = weir.km
    return min(max(km, lowest + 0.02), highest - 0.02)
