"""Tag a sample of the run, and look up where any tagged fish is at any minute."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pipeline.simulate.basics import DAY, Floats, Ints, Points, Random
from pipeline.simulate.behavior import Journey, Leg
from pipeline.simulate.drainage import Drainage, Station, moved
from pipeline.simulate.life_history import LifeHistory, UntaggedFate, simulate_fish
from schemas.simulation import Design

REFERENCE_KHZ, REFERENCE_CODE = 148_990, 75
CODES = 100

_FIRST_KHZ, _SPACING_KHZ, _MAX_FREQUENCIES = 149_923, 11, 520
_TAGS_PER_FREQUENCY = 25
_REUSE_AFTER = 4 * DAY
_MINUTES_PER_FISH = 2**20
"""An offset per fish, longer than any journey, so that one sorted key finds any fish's leg."""

_LEG_TYPES = {float: pl.Float64, int: pl.Int64, bool: pl.Boolean}


class TagPositions(NamedTuple):
    """The leg, position, signal loss and mortality signal of tags at given minutes."""

    leg: Ints
    point: Points
    loss: Floats
    is_mortality: NDArray[np.bool_]


@dataclass(frozen=True)
class TaggedFish:
    """The tagged fish. `fish` has a row for each in release order, and `legs` their journeys."""

    drainage: Drainage
    fish: pl.DataFrame
    legs: pl.DataFrame

    @cached_property
    def leg(self) -> dict[str, NDArray[Any]]:
        """The columns of `legs` as arrays, with a `key` sorted by fish and time."""
        columns = {name: self.legs[name].to_numpy() for name in self.legs.columns}
        return columns | {"key": columns["fish"] * _MINUTES_PER_FISH + columns["start"]}

    @cached_property
    def frequencies(self) -> Ints:
        """The frequencies in use, in kHz, which the receivers scan."""
        return np.unique(self.fish["khz"].to_numpy())

    def at(self, fish: Ints, minute: Floats) -> TagPositions:
        """Look up where each fish is at the matching minute."""
        legs = self.leg
        leg = legs["key"].searchsorted(fish * _MINUTES_PER_FISH + minute, side="right") - 1
        start, from_km = legs["start"][leg], legs["from_km"][leg]
        done = np.clip((minute - start) / np.maximum(legs["end"][leg] - start, 1e-9), 0, 1)
        km = from_km + done * (legs["to_km"][leg] - from_km)
        point = self.drainage.point(legs["reach"][leg], km)
        ashore = legs["east_km"][leg] != 0
        inland_km = legs["east_km"][leg[ashore]] + 1j * legs["north_km"][leg[ashore]]
        point[ashore] = moved(point[ashore], inland_km)
        return TagPositions(leg, point, legs["loss"][leg], legs["is_mortality"][leg])

    def tags_of(self, fish: Ints) -> dict[str, pl.Series]:
        """Return the frequency and code of each of these fish."""
        return {name: self.fish[name].gather(fish) for name in ("khz", "code")}


def tag_fish(
    sample: pl.DataFrame,
    drainage: Drainage,
    stations: tuple[Station, ...],
    design: Design,
    random: Random,
) -> TaggedFish:
    """Tag a sample of the run, and simulate each fish's season."""
    sample = sample.sort("start", maintain_order=True)
    histories = [
        simulate_fish(
            Journey(start, stations, design, random),
            UntaggedFate(*untagged_fate),
            drainage,
            design.tag_loss,
        )
        for start, *untagged_fate in sample.select("start", *UntaggedFate._fields).iter_rows()
    ]
    digits = max(3, len(str(len(histories))))
    fish = sample.with_columns(
        fish=pl.int_range(pl.len()),
        fish_id=pl.format("F{}", pl.int_range(1, pl.len() + 1).cast(pl.String).str.zfill(digits)),
    ).hstack([*_outcomes(histories), *_assign_tags(sample["start"].to_list(), histories, random)])
    return TaggedFish(drainage, fish, _legs(histories, random))


def _outcomes(histories: list[LifeHistory]) -> pl.DataFrame:
    """Tabulate what happened to each fish, where it and its tag ended, and any recovery."""
    rows = [
        (
            history.story,
            "; ".join(history.journey.events) or None,
            *history.journey.end_migration(),
            history.journey.reach,
            float(history.journey.km),
            history.recovery.kind if history.recovery else None,
            float(history.recovery.minute) if history.recovery else None,
        )
        for history in histories
    ]
    schema = {
        "story": pl.String,
        "events": pl.String,
        "end_reach": pl.Int64,
        "end_km": pl.Float64,
        "ended": pl.Float64,
        "highest_km": pl.Float64,
        "tag_reach": pl.Int64,
        "tag_km": pl.Float64,
        "recovery": pl.String,
        "recovered": pl.Float64,
    }
    return pl.DataFrame(rows, schema=schema, orient="row")


def _legs(histories: list[LifeHistory], random: Random) -> pl.DataFrame:
    """Put every fish's legs in one table, and make some tags a little weaker than others."""
    journeys = [history.legs for history in histories]
    fish = np.repeat(np.arange(len(histories)), [len(legs) for legs in journeys])
    columns = zip(*(leg for legs in journeys for leg in legs), strict=True)
    table = pl.DataFrame(
        pl.Series(name, np.array(values)).cast(_LEG_TYPES[kind])
        for (name, kind), values in zip(Leg.__annotations__.items(), columns, strict=True)
    )
    return table.with_columns(
        loss=pl.col("loss") + pl.Series(random.normal(0, 3, len(histories))[fish]),
        fish=pl.Series(fish),
        leg=pl.int_range(pl.len()),
    )


def _assign_tags(releases: list[int], histories: list[LifeHistory], random: Random) -> pl.DataFrame:
    """Give each fish a random new tag, or reuse one that a fisher has returned."""
    frequencies = min(-(-len(histories) // _TAGS_PER_FREQUENCY), _MAX_FREQUENCIES)
    unused = [
        (_FIRST_KHZ + int(tag) // (CODES - 1) * _SPACING_KHZ, int(tag) % (CODES - 1) + 1)
        for tag in random.permutation(frequencies * (CODES - 1))
    ]
    returned: list[tuple[float, tuple[int, int]]] = []
    tags = []
    for release, history in zip(releases, histories, strict=True):
        tags.append(returned.pop(0)[1] if returned and returned[0][0] < release else unused.pop())
        if history.story == "harvest_reported" and history.recovery and history.fails_at is None:
            returned = sorted([*returned, (history.recovery.minute + _REUSE_AFTER, tags[-1])])
    return pl.DataFrame(tags, schema={"khz": pl.Int64, "code": pl.Int64}, orient="row")
