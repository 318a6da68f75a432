"""Simulate survey flights: the aircraft's track, the tags that it hears, and GPS dropouts."""

from typing import NamedTuple

import numpy as np
import polars as pl

from pipeline.simulate.basics import DAY, HOUR, SEASON_DAYS, Floats, Points, Random, day_of
from pipeline.simulate.drainage import MAINSTEM, REACHES, Drainage, moved, offset_km
from pipeline.simulate.radio import MAX_RANGE_KM, false_hits, hear
from pipeline.simulate.tagged_fish import TaggedFish

_FIRST_DAY = 18
_CANCELLED_SHARE, _CUT_SHORT_SHARE = 0.08, 0.12
_KM_PER_MINUTE, _FERRY_KM_PER_MINUTE = 2.5, 3.5
_HEIGHT_KM, _WANDER_KM, _ANTENNA_GAIN = 0.2, 0.12, 8
_SCANS_PER_MINUTE = 6
_MISSED_SHARE = 0.06
_FALSE_HITS_PER_MINUTE = 0.08
_DROPOUTS, _MAX_DROPOUT_MINUTES = 1.5, 6


class Pass(NamedTuple):
    """One reach, flown from its mouth up to `to_km`, beginning at minute `start`."""

    reach: int
    to_km: float
    start: float

    @property
    def stop(self) -> float:
        """The minute when it ends."""
        return self.start + (self.to_km - REACHES[self.reach].mouth_km) / _KM_PER_MINUTE


class Flight(NamedTuple):
    """One day's survey. The mainstem is flown first."""

    passes: list[Pass]

    @property
    def name(self) -> str:
        """The date of the flight, which names its folder under surveys/."""
        return day_of(self.passes[0].start).isoformat()

    @property
    def is_complete(self) -> bool:
        """Whether it covered all the mainstem."""
        return self.passes[0].to_km == REACHES[MAINSTEM].head_km


def plan_flights(planned: int, drainage: Drainage, random: Random) -> list[Flight]:
    """Space the flights evenly up to the season's end. Weather cancels or shortens some."""
    flights = []
    for day in np.linspace(SEASON_DAYS - 1, _FIRST_DAY, planned).round()[::-1]:
        weather, turn_km = random.random(), round(random.uniform(70, 190))
        start = day * DAY + int(random.integers(9 * HOUR, 12 * HOUR))
        if weather >= _CANCELLED_SHARE:
            is_cut_short = weather < _CANCELLED_SHARE + _CUT_SHORT_SHARE
            top_km = turn_km if is_cut_short else REACHES[MAINSTEM].head_km
            flights.append(_plan_route(start, top_km, drainage))
    return flights


def fly(flight: Flight, tagged_fish: TaggedFish, random: Random) -> pl.DataFrame:
    """Simulate one flight's log. `leg` is set only on real detections with a good position."""
    loss = np.where(random.random(tagged_fish.fish.height) < _MISSED_SHARE, 70.0, 0.0)
    log = pl.concat([_log_pass(each, tagged_fish, loss, random) for each in flight.passes])
    return _add_gps_dropouts(log.sort("minute", maintain_order=True), random)


def _plan_route(start: float, top_km: float, drainage: Drainage) -> Flight:
    """Plan a flight up the mainstem, then up each tributary on the way home.

    Nothing is logged while the aircraft travels between reaches.
    """
    passes = [Pass(MAINSTEM, top_km, start)]
    for number, reach in reversed(list(enumerate(REACHES))):
        if number != MAINSTEM and reach.is_flown and reach.mouth_km < top_km:
            last = passes[-1]
            here, there = drainage.point([last.reach, number], [last.to_km, reach.mouth_km])
            ferry = float(abs(offset_km(there, here))) / _FERRY_KM_PER_MINUTE
            passes.append(Pass(number, reach.head_km, np.ceil(last.stop + ferry + 2)))
    return Flight(passes)


def _aircraft_position(flown: Pass, minute: Floats, drainage: Drainage) -> Points:
    """Return the aircraft's position at each minute. It wanders a little from the river."""
    km = REACHES[flown.reach].mouth_km + (minute - flown.start) * _KM_PER_MINUTE
    wander_km = _WANDER_KM * (np.sin(2.3 * minute) + 1j * np.sin(3.1 * minute))
    return moved(drainage.point(flown.reach, np.minimum(km, flown.to_km)), wander_km)


def _log_pass(flown: Pass, tagged_fish: TaggedFish, loss: Floats, random: Random) -> pl.DataFrame:
    """Log one pass: a position each minute, the tags heard, and some false detections."""
    minutes = np.arange(flown.start, flown.stop)
    noise_size = random.poisson(_FALSE_HITS_PER_MINUTE * len(minutes))
    noise = false_hits(noise_size, tagged_fish, random).with_columns(
        minute=pl.Series(random.uniform(flown.start, flown.stop, noise_size))
    )
    positions = pl.DataFrame({"minute": np.unique([*minutes, flown.stop])})
    log = pl.concat(
        [positions, _scan(flown, minutes, tagged_fish, loss, random), noise], how="diagonal"
    )
    point = _aircraft_position(flown, log["minute"].to_numpy(), tagged_fish.drainage)
    return log.with_columns(latitude=pl.Series(point.imag), longitude=pl.Series(point.real))


def _scan(
    flown: Pass, minutes: Floats, tagged_fish: TaggedFish, loss: Floats, random: Random
) -> pl.DataFrame:
    """Find the fish near each minute of the track, then listen for them scan by scan."""
    middles = minutes[:, None] + 0.5
    all_tags = tagged_fish.at(np.arange(tagged_fish.fish.height), middles)
    apart_km = abs(
        offset_km(all_tags.point, _aircraft_position(flown, middles, tagged_fish.drainage))
    )
    when, fish = np.nonzero(apart_km < MAX_RANGE_KM + _KM_PER_MINUTE / 2)
    turn = random.random(tagged_fish.fish.height)[fish, None] + np.arange(_SCANS_PER_MINUTE)
    minute = (minutes[when, None] + turn / _SCANS_PER_MINUTE).ravel()
    fish = fish.repeat(_SCANS_PER_MINUTE)
    tags = tagged_fish.at(fish, minute)
    ground_km = abs(offset_km(tags.point, _aircraft_position(flown, minute, tagged_fish.drainage)))
    signal, decodes = hear(
        np.hypot(ground_km, _HEIGHT_KM), tags.loss + loss[fish] - _ANTENNA_GAIN, random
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
