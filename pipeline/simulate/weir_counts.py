"""Simulate the second event. Weirs count every fish that passes, except during high water."""

from typing import NamedTuple

import numpy as np
import polars as pl

from pipeline.simulate.basics import DAY, SEASON_DAYS, Floats, Random
from pipeline.simulate.behavior import Journey
from pipeline.simulate.drainage import Station, weirs_of
from pipeline.simulate.tagged_fish import TaggedFish
from schemas.simulation import Design

_TIMED_JOURNEYS = 200
_FLOOD_SHARE = 0.6
_SAMPLED_SHARE = 0.12
_MEASUREMENTS = ("sex", "length_mm", "age")


class WeirCounts(NamedTuple):
    """The daily counts (null while a weir is out), and the fish that were measured."""

    days: pl.DataFrame
    samples: pl.DataFrame


def count_fish(
    untagged: pl.DataFrame,
    tagged_fish: TaggedFish,
    crossings: pl.DataFrame,
    stations: tuple[Station, ...],
    design: Design,
    random: Random,
) -> WeirCounts:
    """Count the tagged and untagged fish at each weir by day, and sample some of them."""
    days = [pl.DataFrame(schema={"site": pl.String, "day": pl.Int64, "count": pl.Int64})]
    samples = [untagged.clear().select(*_MEASUREMENTS).with_columns(days[0].select("site", "day"))]
    basin = tagged_fish.drainage.basin
    for weir in weirs_of(stations):
        above = [
            reach for reach in range(len(basin.reaches)) if weir.reach in basin.reaches_to(reach)
        ]
        headed_above = untagged.filter(pl.col("reach").is_in(above), pl.col("km") > weir.km)
        travel = random.choice(_travel_minutes(weir, stations, design, random), headed_above.height)
        tagged = crossings.filter(station=weir.name, is_alive=True).join(
            tagged_fish.fish, on="fish", maintain_order="left"
        )
        passed = pl.concat(
            [
                headed_above.select(*_MEASUREMENTS, minute=pl.col("start") + pl.Series(travel)),
                tagged.select(*_MEASUREMENTS, "minute"),
            ]
        ).select(
            *_MEASUREMENTS, site=pl.lit(weir.name), day=(pl.col("minute") // DAY).cast(pl.Int64)
        )
        days.append(_daily_counts(weir, passed, random))
        seen = passed.filter(pl.col("day").is_in(days[-1].drop_nulls()["day"].implode()))
        measured = seen.filter(random.random(seen.height) < _SAMPLED_SHARE)
        samples.append(measured.sort("day", maintain_order=True))
    return WeirCounts(pl.concat(days), pl.concat(samples))


def _travel_minutes(
    weir: Station, stations: tuple[Station, ...], design: Design, random: Random
) -> Floats:
    """Simulate travel times from the tagging site to a weir, for the untagged fish to use."""
    journeys = [Journey(0, stations, design, random) for _ in range(_TIMED_JOURNEYS)]
    for journey in journeys:
        journey.migrate(weir.reach, weir.km)
    return np.array([journey.minute for journey in journeys])


def _daily_counts(weir: Station, passed: pl.DataFrame, random: Random) -> pl.DataFrame:
    """Total one weir's fish by day. A flood may leave a few days without a count."""
    day = np.arange(SEASON_DAYS, dtype=np.int64)
    count = np.bincount(passed["day"].to_numpy(), minlength=SEASON_DAYS)[:SEASON_DAYS]
    flood, length = random.integers(15, 45), random.integers(2, 6)
    is_out = (day >= flood) & (day < flood + length) & (random.random() < _FLOOD_SHARE)
    return pl.DataFrame({"site": weir.name, "day": day, "count": count}).with_columns(
        count=pl.when(~pl.Series(is_out)).then(pl.col("count").cast(pl.Int64))
    )
