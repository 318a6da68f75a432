"""Simulate what one tower logs: fish on each antenna, the reference tag, and noise."""

import math

import numpy as np
import polars as pl

from pipeline.simulate.basics import DAY, HOUR, Floats, Ints, Random, expand_ranges
from pipeline.simulate.behavior import SILENT
from pipeline.simulate.drainage import Station, offset_km
from pipeline.simulate.field_conditions import conditions_of
from pipeline.simulate.radio import add_collisions, antenna_loss, false_hits, hear, motor_noise
from pipeline.simulate.tagged_fish import CODES, REFERENCE_CODE, REFERENCE_KHZ, TaggedFish
from schemas.simulation import Design

BANK_KM = 0.04
"""The distance from a tower to the middle of the river."""

_RANGE_SHARE = 0.7
"""A tower's range, as a share of an aircraft's."""
_MAX_SCAN_MINUTES = 5
_SCANS_AT_ONCE = 500_000
_STRAY_MORTALITY_SHARE = 1 / 40
_MISREAD_SHARE = 0.002
_BURSTS_PER_DAY, _BURST_SIZE = 0.015, 30


class Tower:
    """A receiver that scans all the time and stores each tag's best signal once a period."""

    def __init__(
        self, station: Station, tagged_fish: TaggedFish, design: Design, random: Random
    ) -> None:
        self.tagged_fish, self.design, self.random = tagged_fish, design, random
        self.point = tagged_fish.drainage.bank(station.reach, station.km, BANK_KM)
        targets = [tagged_fish.drainage.point(reach, km) for _, reach, km in station.antennas]
        aims = offset_km(targets, self.point)
        self.aims = aims / abs(aims)
        self.conditions = conditions = conditions_of(design)
        self.back_loss = random.uniform(*conditions.back_loss, len(aims))
        self.gain = np.zeros(len(aims))
        if conditions.site_gain_sd:
            self.gain += random.normal(0, conditions.site_gain_sd, len(aims))
        self.fish, self.first_period, self.stop_period = self._periods_in_range()

    def log(self, start: int, stop: int) -> pl.DataFrame:
        """Return the records between two minutes, in time order. Only real fish have a `leg`."""
        period = self.design.store_minutes
        range_index, periods = expand_ranges(
            np.maximum(self.first_period, start // period),
            np.minimum(self.stop_period, stop // period),
        )
        pieces = 1 + len(range_index) * len(self._scan_minutes) // _SCANS_AT_ONCE
        heard = pl.concat(
            self._listen(self.fish[range_index[piece]], periods[piece])
            for piece in np.array_split(np.arange(len(range_index)), pieces)
        )
        heard = add_collisions(heard, period, self.conditions, self.random)
        parts = [heard, self._misreads(heard), self._noise(start, stop)]
        if self.conditions.motors_per_day and self.design.noise_per_day:
            parts.append(self._motors(start, stop))
        parts.append(self._reference(start, stop))
        return pl.concat(parts, how="diagonal").sort("minute", maintain_order=True)

    @property
    def _scan_minutes(self) -> Floats:
        """The minutes within a store period at which the receiver listens."""
        scans = math.ceil(self.design.store_minutes / _MAX_SCAN_MINUTES)
        return (np.arange(scans) + 0.5) * self.design.store_minutes / scans

    def _periods_in_range(self) -> tuple[Ints, Ints, Ints]:
        """Find the ranges of store periods in which each fish may be heard, without overlaps."""
        legs, drainage = self.tagged_fish.leg, self.tagged_fish.drainage
        range_km = _RANGE_SHARE * self.conditions.range_km
        near = [
            drainage.basin.vertex_km(reach)[abs(offset_km(line, self.point)) < range_km]
            for reach, line in enumerate(drainage.lines)
        ]
        low = np.array([km.min(initial=1e6) for km in near])[legs["reach"]]
        high = np.array([km.max(initial=-1e6) for km in near])[legs["reach"]]
        swum = legs["to_km"] - legs["from_km"]
        shares = (np.array([low, high]) - legs["from_km"]) / np.where(swum == 0, 1e-9, swum)
        enters, leaves = np.clip(np.sort(shares, axis=0), 0, 1)
        kept = (low < high) & (enters < leaves) & (legs["loss"] < SILENT / 2)
        minutes = legs["start"] + np.array([enters, leaves]) * (legs["end"] - legs["start"])
        first, last = (minutes[:, kept] // self.design.store_minutes).astype(np.int64)
        fish = legs["fish"][kept]
        first[1:] = np.where(fish[1:] == fish[:-1], np.maximum(first[1:], last[:-1] + 1), first[1:])
        return fish, first, last + 1

    def _listen(self, fish: Ints, periods: Ints) -> pl.DataFrame:
        """Make one record for each fish, store period and antenna with at least one decode."""
        minutes = periods[:, None] * self.design.store_minutes + self._scan_minutes
        tags = self.tagged_fish.at(fish[:, None], minutes)
        offset = offset_km(tags.point, self.point)
        distance_km = np.maximum(abs(offset), 1e-6)
        records = []
        for index, aim in enumerate(self.aims):
            cosine = (offset * aim.conjugate()).real / distance_km
            off_beam = antenna_loss(cosine, self.back_loss[index], self.conditions)
            loss = tags.loss + off_beam - self.gain[index]
            signal, decodes = hear(distance_km, loss, self.conditions, self.random)
            row = np.flatnonzero(decodes.any(axis=1))
            signal, decodes = signal[row], decodes[row]
            best = np.where(decodes > 0, signal, 0).argmax(axis=1)
            stray = self.random.random(len(row)) < _STRAY_MORTALITY_SHARE
            columns = {
                "minute": minutes[row, best].astype(np.int64),
                "antenna": np.full(len(row), index + 1, np.int64),
                "signal": signal[np.arange(len(row)), best],
                "count": decodes.sum(axis=1),
                "mortality": np.maximum((decodes * tags.is_mortality[row]).sum(axis=1), stray),
                "leg": tags.leg[row, best],
            }
            records.append(
                pl.DataFrame(columns).with_columns(**self.tagged_fish.tags_of(fish[row]))
            )
        return pl.concat(records)

    def _misreads(self, heard: pl.DataFrame) -> pl.DataFrame:
        """Copy a few real records with a wrong code, as one decode at the same signal strength."""
        misread = heard.filter(self.random.random(heard.height) < _MISREAD_SHARE).drop("leg")
        return misread.with_columns(
            code=pl.Series(self.random.integers(0, CODES, misread.height)),
            count=pl.lit(1, pl.Int64),
            mortality=pl.lit(0, pl.Int64),
        )

    def _noise(self, start: int, stop: int) -> pl.DataFrame:
        """Draw single false detections, and bursts like those from a passing outboard motor."""
        random, days = self.random, (stop - start) / DAY
        lone = random.uniform(start, stop, random.poisson(self.design.noise_per_day * days))
        bursts = random.poisson(_BURSTS_PER_DAY * days) if self.design.noise_per_day else 0
        minutes = np.concatenate([lone, random.uniform(start, stop, bursts).repeat(_BURST_SIZE)])
        return false_hits(len(minutes), self.tagged_fish, random).with_columns(
            minute=pl.Series(minutes.astype(np.int64)),
            antenna=pl.Series(random.integers(1, len(self.aims) + 1, len(minutes))),
        )

    def _motors(self, start: int, stop: int) -> pl.DataFrame:
        """Draw the noise of boats that pass or idle by the tower."""
        boats = self.random.poisson(self.conditions.motors_per_day * (stop - start) / DAY)
        hits = motor_noise(self.random.uniform(start, stop, boats), self.tagged_fish, self.random)
        return hits.with_columns(
            minute=pl.col("minute").cast(pl.Int64),
            antenna=pl.Series(self.random.integers(1, len(self.aims) + 1, hits.height)),
        ).filter(pl.col("minute") < stop)

    def _reference(self, start: int, stop: int) -> pl.DataFrame:
        """Log the reference tag, which transmits hourly with the mortality signal on."""
        every = max(HOUR, self.design.store_minutes)
        minutes = np.arange(-(-start // every) * every, stop, every, dtype=np.int64)
        same = {"antenna": 1, "khz": REFERENCE_KHZ, "code": REFERENCE_CODE}
        same |= {"count": 6, "mortality": 6}
        return pl.DataFrame(
            {"minute": minutes, "signal": self.random.integers(116, 124, len(minutes))}
            | {name: np.full(len(minutes), value, np.int64) for name, value in same.items()}
        )
