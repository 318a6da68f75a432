"""All the tagged fish together: their tags, and where any of them is at any moment."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pipeline.simulate.basics import DAY, Floats, Ints, Points, Random
from pipeline.simulate.behavior import Destiny, Journey, Leg, Life, live
from pipeline.simulate.drainage import Drainage, Station, moved
from schemas.simulation import Design

REFERENCE_KHZ, REFERENCE_CODE = 148_990, 75
CODES = 100

_FIRST_KHZ, _SPACING_KHZ, _MOST_FREQUENCIES = 149_923, 11, 520
_TAGS_PER_FREQUENCY = 25
_REUSE_AFTER = 4 * DAY
_MINUTES_PER_FISH = 2**20
"""Longer than any journey, so that one sorted key finds a fish's leg at a given minute."""

_LEG_TYPES = {float: pl.Float64, int: pl.Int64, bool: pl.Boolean}


class Whereabouts(NamedTuple):
    """Tags at given moments."""

    leg: Ints
    point: Points
    loss: Floats
    is_mortality: NDArray[np.bool_]


@dataclass(frozen=True)
class TaggedFish:
    """`fish` has a row per tagged fish in release order; `legs` holds their journeys."""

    drainage: Drainage
    fish: pl.DataFrame
    legs: pl.DataFrame

    @cached_property
    def leg(self) -> dict[str, NDArray[Any]]:
        """The legs' columns as arrays."""
        columns = {name: self.legs[name].to_numpy() for name in self.legs.columns}
        return columns | {"key": columns["fish"] * _MINUTES_PER_FISH + columns["start"]}

    @cached_property
    def frequencies(self) -> Ints:
        """What the receivers scan."""
        return np.unique(self.fish["khz"].to_numpy())

    def at(self, fish: Ints, minute: Floats) -> Whereabouts:
        """Where each of these fish is at the minute beside it."""
        legs = self.leg
        leg = legs["key"].searchsorted(fish * _MINUTES_PER_FISH + minute, side="right") - 1
        start, from_km = legs["start"][leg], legs["from_km"][leg]
        done = np.clip((minute - start) / np.maximum(legs["end"][leg] - start, 1e-9), 0, 1)
        km = from_km + done * (legs["to_km"][leg] - from_km)
        point = self.drainage.point(legs["reach"][leg], km)
        ashore = legs["east_km"][leg] != 0
        inland_km = legs["east_km"][leg[ashore]] + 1j * legs["north_km"][leg[ashore]]
        point[ashore] = moved(point[ashore], inland_km)
        return Whereabouts(leg, point, legs["loss"][leg], legs["is_mortality"][leg])

    def tags_of(self, fish: Ints) -> dict[str, pl.Series]:
        """The frequency and code that each of these fish sends."""
        return {name: self.fish[name].gather(fish) for name in ("khz", "code")}


def tag_fish(
    sample: pl.DataFrame,
    drainage: Drainage,
    stations: tuple[Station, ...],
    design: Design,
    random: Random,
) -> TaggedFish:
    """Tag these fish of the run, and play out their seasons."""
    sample = sample.sort("start", maintain_order=True)
    lives = [
        live(
            Journey(start, stations, design.hold_hours, random),
            Destiny(*destiny),
            drainage,
            design.tag_loss,
        )
        for start, *destiny in sample.select("start", *Destiny._fields).iter_rows()
    ]
    digits = max(3, len(str(len(lives))))
    fish = sample.with_columns(
        fish=pl.int_range(pl.len()),
        fish_id=pl.format("F{}", pl.int_range(1, pl.len() + 1).cast(pl.String).str.zfill(digits)),
    ).hstack([*_outcomes(lives), *_hand_out_tags(sample["start"].to_list(), lives, random)])
    return TaggedFish(drainage, fish, _legs(lives, random))


def _outcomes(lives: list[Life]) -> pl.DataFrame:
    rows = [
        (
            life.story,
            "; ".join(life.journey.events) or None,
            life.journey.reach,
            float(life.journey.km),
            life.recovery.kind if life.recovery else None,
            float(life.recovery.minute) if life.recovery else None,
        )
        for life in lives
    ]
    schema = {
        "story": pl.String,
        "events": pl.String,
        "end_reach": pl.Int64,
        "end_km": pl.Float64,
        "recovery": pl.String,
        "recovered": pl.Float64,
    }
    return pl.DataFrame(rows, schema=schema, orient="row")


def _legs(lives: list[Life], random: Random) -> pl.DataFrame:
    """Every leg in one table. Some tags are a little weaker than others."""
    journeys = [life.legs for life in lives]
    fish = np.repeat(np.arange(len(lives)), [len(legs) for legs in journeys])
    columns = zip(*(leg for legs in journeys for leg in legs), strict=True)
    table = pl.DataFrame(
        pl.Series(name, np.array(values)).cast(_LEG_TYPES[kind])
        for (name, kind), values in zip(Leg.__annotations__.items(), columns, strict=True)
    )
    return table.with_columns(
        loss=pl.col("loss") + pl.Series(random.normal(0, 3, len(lives))[fish]),
        fish=pl.Series(fish),
        leg=pl.int_range(pl.len()),
    )


def _hand_out_tags(releases: list[int], lives: list[Life], random: Random) -> pl.DataFrame:
    """New tags from a shuffled box, unless one that a fisher returned is back in camp."""
    frequencies = min(-(-len(lives) // _TAGS_PER_FREQUENCY), _MOST_FREQUENCIES)
    box = [
        (_FIRST_KHZ + int(tag) // (CODES - 1) * _SPACING_KHZ, int(tag) % (CODES - 1) + 1)
        for tag in random.permutation(frequencies * (CODES - 1))
    ]
    returned: list[tuple[float, tuple[int, int]]] = []
    tags = []
    for release, life in zip(releases, lives, strict=True):
        tags.append(returned.pop(0)[1] if returned and returned[0][0] < release else box.pop())
        if life.story == "harvest_reported" and life.recovery and not life.is_dud:
            returned = sorted([*returned, (life.recovery.minute + _REUSE_AFTER, tags[-1])])
    return pl.DataFrame(tags, schema={"khz": pl.Int64, "code": pl.Int64}, orient="row")
