"""Simulate surveys by aircraft and boat: the track, the tags heard, noise and GPS dropouts."""

from typing import NamedTuple

import numpy as np
import polars as pl

from pipeline.simulate.basics import DAY, HOUR, SEASON_DAYS, Floats, Points, Random, day_of
from pipeline.simulate.basins import MAINSTEM
from pipeline.simulate.drainage import Drainage, moved, offset_km
from pipeline.simulate.field_conditions import FieldConditions, conditions_of, happens
from pipeline.simulate.radio import add_collisions, false_hits, hear, motor_noise
from pipeline.simulate.tagged_fish import TaggedFish
from schemas.simulation import Design

_FIRST_DAY, _FIRST_BOAT_DAY = 18, 10
_CANCELLED_SHARE = 0.08
_FERRY_KM_PER_MINUTE = 3.5
_SCANS_PER_MINUTE = 6
_FALSE_HITS_PER_MINUTE = 0.08
_DROPOUTS, _MAX_DROPOUT_MINUTES = 1.5, 6


class Craft(NamedTuple):
    """What carries the receiver. `wander_km` is how far it strays from the middle of the river."""

    km_per_minute: float
    height_km: float
    wander_km: float
    antenna_gain: float


_AIRCRAFT = Craft(km_per_minute=2.5, height_km=0.2, wander_km=0.12, antenna_gain=8)
_BOAT = Craft(km_per_minute=0.3, height_km=0.03, wander_km=0.02, antenna_gain=-14)


class Pass(NamedTuple):
    """Part of one reach, surveyed going upstream, beginning at minute `start`."""

    reach: int
    from_km: float
    to_km: float
    start: float
    craft: Craft = _AIRCRAFT

    @property
    def stop(self) -> float:
        """The minute when it ends."""
        return self.start + (self.to_km - self.from_km) / self.craft.km_per_minute


class Flight(NamedTuple):
    """One day's survey, beginning with the mainstem. It is complete if it covers all of that."""

    passes: list[Pass]
    is_complete: bool

    @property
    def name(self) -> str:
        """The survey's folder under surveys/, which is named for its date."""
        first = self.passes[0]
        return day_of(first.start).isoformat() + ("-boat" if first.craft == _BOAT else "")


def plan_flights(design: Design, drainage: Drainage, random: Random) -> list[Flight]:
    """Space the flights evenly up to the season's end. Weather cancels or shortens some."""
    conditions, head_km = conditions_of(design), drainage.basin.reaches[MAINSTEM].head_km
    flights = []
    for day in np.linspace(SEASON_DAYS - 1, _FIRST_DAY, design.flights).round()[::-1]:
        weather, turn_km = random.random(), round(random.uniform(7 / 24, 19 / 24) * head_km)
        start = day * DAY + int(random.integers(9 * HOUR, 12 * HOUR))
        if weather >= _CANCELLED_SHARE:
            is_cut_short = weather < _CANCELLED_SHARE + conditions.cut_short_share
            top_km = turn_km if is_cut_short else head_km
            passes = _plan_route(start, top_km, drainage, conditions, random)
            flights.append(Flight(passes, is_complete=not is_cut_short))
    return flights


def plan_boat_trips(design: Design, drainage: Drainage, random: Random) -> list[Flight]:
    """Space the boat trips evenly. Each covers 15 to 35 km of the mainstem, more often low down."""
    head_km = drainage.basin.reaches[MAINSTEM].head_km
    trips = []
    for day in np.linspace(_FIRST_BOAT_DAY, SEASON_DAYS - 2, design.boat_trips).round():
        length_km = int(random.integers(15, 36))
        from_km = round(random.random() ** 2 * (head_km - length_km))
        start = day * DAY + int(random.integers(13 * HOUR, 16 * HOUR))
        trip = Pass(MAINSTEM, from_km, from_km + length_km, start, _BOAT)
        trips.append(Flight([trip], is_complete=False))
    return trips


def fly(
    flight: Flight, tagged_fish: TaggedFish, conditions: FieldConditions, random: Random
) -> pl.DataFrame:
    """Simulate one survey's log. `leg` is set only on real detections with a good position."""
    loss = np.where(random.random(tagged_fish.fish.height) < conditions.missed_share, 70.0, 0.0)
    log = pl.concat(
        _log_pass(each, tagged_fish, loss, conditions, random) for each in flight.passes
    )
    return _add_gps_dropouts(log.sort("minute", maintain_order=True), random)


def _plan_route(
    start: float, top_km: float, drainage: Drainage, conditions: FieldConditions, random: Random
) -> list[Pass]:
    """Plan a flight up the mainstem, then up the tributaries on the way home.

    Nothing is logged while the aircraft travels between reaches.
    """
    passes = [Pass(MAINSTEM, 0, top_km, start)]
    for number, reach in reversed(list(enumerate(drainage.basin.reaches))):
        is_planned = number != MAINSTEM and reach.is_flown and reach.mouth_km < top_km
        if is_planned and not happens(conditions.skipped_tributary_share, random):
            last = passes[-1]
            here, there = drainage.point([last.reach, number], [last.to_km, reach.mouth_km])
            ferry = float(abs(offset_km(there, here))) / _FERRY_KM_PER_MINUTE
            begins = np.ceil(last.stop + ferry + 2)
            passes.append(Pass(number, reach.mouth_km, reach.head_km, begins))
    return passes


def _receiver_position(flown: Pass, minute: Floats, drainage: Drainage) -> Points:
    """Return the receiver's position at each minute. It wanders a little from the river."""
    km = flown.from_km + (minute - flown.start) * flown.craft.km_per_minute
    wander_km = flown.craft.wander_km * (np.sin(2.3 * minute) + 1j * np.sin(3.1 * minute))
    return moved(drainage.point(flown.reach, np.minimum(km, flown.to_km)), wander_km)


def _log_pass(
    flown: Pass, tagged_fish: TaggedFish, loss: Floats, conditions: FieldConditions, random: Random
) -> pl.DataFrame:
    """Log one pass: a position each minute, the tags heard, and some false detections."""
    minutes = np.arange(flown.start, flown.stop)
    noise_size = random.poisson(_FALSE_HITS_PER_MINUTE * len(minutes))
    noise = false_hits(noise_size, tagged_fish, random).with_columns(
        minute=pl.Series(random.uniform(flown.start, flown.stop, noise_size))
    )
    positions = pl.DataFrame({"minute": np.unique([*minutes, flown.stop])})
    heard = _scan(flown, minutes, tagged_fish, loss, conditions, random)
    parts = [positions, add_collisions(heard, 1, conditions, random), noise]
    if conditions.interference_per_hour:
        bursts = random.poisson(conditions.interference_per_hour * len(minutes) / HOUR)
        hits = motor_noise(random.uniform(flown.start, flown.stop, bursts), tagged_fish, random)
        parts.append(hits.filter(pl.col("minute") < flown.stop))
    log = pl.concat(parts, how="diagonal")
    point = _receiver_position(flown, log["minute"].to_numpy(), tagged_fish.drainage)
    return log.with_columns(latitude=pl.Series(point.imag), longitude=pl.Series(point.real))


def _scan(
    flown: Pass,
    minutes: Floats,
    tagged_fish: TaggedFish,
    loss: Floats,
    conditions: FieldConditions,
    random: Random,
) -> pl.DataFrame:
    """Find the fish near each minute of the track, then listen for them scan by scan."""
    middles = minutes[:, None] + 0.5
    all_tags = tagged_fish.at(np.arange(tagged_fish.fish.height), middles)
    apart_km = abs(
        offset_km(all_tags.point, _receiver_position(flown, middles, tagged_fish.drainage))
    )
    when, fish = np.nonzero(apart_km < conditions.range_km + flown.craft.km_per_minute / 2)
    turn = random.random(tagged_fish.fish.height)[fish, None] + np.arange(_SCANS_PER_MINUTE)
    minute = (minutes[when, None] + turn / _SCANS_PER_MINUTE).ravel()
    fish = fish.repeat(_SCANS_PER_MINUTE)
    tags = tagged_fish.at(fish, minute)
    ground_km = abs(offset_km(tags.point, _receiver_position(flown, minute, tagged_fish.drainage)))
    signal, decodes = hear(
        np.hypot(ground_km, flown.craft.height_km),
        tags.loss + loss[fish] - flown.craft.antenna_gain,
        conditions,
        random,
    )
    scans = pl.DataFrame(
        {
            "minute": minute,
            "signal": signal,
            "count": decodes,
            "mortality": decodes * tags.is_mortality,
            "leg": tags.leg,
        }
    ).with_columns(**tagged_fish.tags_of(fish))
    return scans.filter(pl.col("count") > 0, pl.col("minute") < flown.stop)


def _add_gps_dropouts(log: pl.DataFrame, random: Random) -> pl.DataFrame:
    """Add GPS dropouts, in which the position reads zero or repeats the last good fix."""
    minute = log["minute"].to_numpy()
    is_lost, is_zero = np.zeros((2, log.height), bool)
    for _ in range(random.poisson(_DROPOUTS)):
        start = random.uniform(minute[0], minute[-1])
        span = (minute > start) & (minute < start + random.uniform(1, _MAX_DROPOUT_MINUTES))
        is_lost |= span
        is_zero |= span & (random.random() < 0.5)
    last_fix = np.maximum.accumulate(np.where(is_lost, 0, np.arange(log.height)))
    position = {
        name: pl.Series(np.where(is_zero, 0.0, log[name].to_numpy()[last_fix]))
        for name in ("latitude", "longitude")
    }
    return log.with_columns(
        **position,
        age=pl.Series(np.where(is_zero, 0, 1 + (minute - minute[last_fix]) * 60).astype(np.int64)),
        leg=pl.when(~pl.Series(is_lost)).then("leg"),
    )
