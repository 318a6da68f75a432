"""From a tower's memory to the crew's folder: outages, a slow clock and overlapping downloads."""

from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import polars as pl

from pipeline.simulate.arrays import Random
from pipeline.simulate.calendar import DAY, HOUR, SEASON, SEASON_DAYS, day_of
from pipeline.simulate.layouts import Layout
from pipeline.simulate.stations import Station
from pipeline.simulate.towers import Tower
from schemas.design import Design

_OVERLAP_SHARE = 0.4
_UNCLEARED_SHARE = 0.04


class Outage(NamedTuple):
    """A loss of power. The clock may come back `lag` minutes slow, until it is `reset`."""

    station: str
    start: int
    stop: int
    lag: int
    reset: int


class Downloaded(NamedTuple):
    """How many records a tower's files hold, and how many true ones each leg left."""

    written: int
    repeated: int
    heard: pl.DataFrame


def plan_visits(design: Design) -> list[int]:
    """The minutes that bound each download, on whole store periods."""
    days = range(design.download_days, SEASON_DAYS - 1, design.download_days)
    visits = [0, *(day * DAY + 13 * HOUR for day in days), SEASON - 1]
    return sorted({minute - minute % design.store_minutes for minute in visits})


def plan_outages(stations: tuple[Station, ...], design: Design, random: Random) -> list[Outage]:
    """Outages of half a day to four days while fish run. The first also stops the clock."""
    visits = plan_visits(design)
    outages: list[Outage] = []
    for _ in range(design.outages):
        name = stations[random.integers(len(stations))].name
        start = int(random.integers(8 * DAY, 45 * DAY))
        stop = start + int(random.integers(12 * HOUR, 4 * DAY))
        reset = min(visit for visit in visits if visit > stop)
        lag = 0 if outages else int(random.integers(1, 12)) * HOUR
        if not any(o.station == name and o.start <= stop and start <= o.stop for o in outages):
            outages.append(Outage(name, start, stop, lag, reset))
    return sorted(outages)


def write_downloads(
    folder: Path, tower: Tower, outages: list[Outage], layout: Layout
) -> Downloaded:
    """Write a tower's season one download at a time, so that memory stays small."""
    written = repeated = 0
    heard = []
    earlier = None
    for start, stop in pairwise(plan_visits(tower.design)):
        new = _suffer(tower.log(start, stop), outages)
        heard.append(new.drop_nulls("leg").group_by("leg").agg(records=pl.len()))
        new = new.drop("leg")
        old = new.clear() if earlier is None else _left_in_memory(earlier, start, tower.random)
        day = day_of(stop)
        layout(folder / f"{folder.name}_{day:%m%d}", pl.concat([old, new]), day)
        written, repeated, earlier = written + old.height + new.height, repeated + old.height, new
    return Downloaded(written, repeated, pl.concat(heard))


def _suffer(records: pl.DataFrame, outages: list[Outage]) -> pl.DataFrame:
    """Lose what fell in an outage, then turn true minutes into the clock's readings."""
    minute = pl.col("minute")
    for outage in outages:
        records = records.filter(~minute.is_between(outage.start, outage.stop, closed="left"))
    for outage in outages:
        is_slow = minute.is_between(outage.stop, outage.reset, closed="left")
        records = records.with_columns(minute - outage.lag * is_slow)
    return records


def _left_in_memory(earlier: pl.DataFrame, visit: int, random: Random) -> pl.DataFrame:
    """What a download repeats of the one before: nothing, its last day, or all of it."""
    draw = random.random()
    if draw < _UNCLEARED_SHARE:
        return earlier
    return earlier.filter(pl.col("minute") >= visit - DAY, draw < _OVERLAP_SHARE)
