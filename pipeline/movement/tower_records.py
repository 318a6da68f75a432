"""Arrange what the towers heard as arrays of fish by site, for the survival model."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
import polars as pl

from pipeline.movement.cjs_likelihood import Flags, Floats, Integers
from pipeline.movement.detection_efficiency import is_ahead_of_release, is_going_upriver
from pipeline.movement.releases import RELEASE_SITE
from pipeline.river.model import PositionColumns, River
from schemas.stages import Health
from schemas.study import Study

_DAY_S = 86_400


@dataclass(frozen=True)
class TowerRecords:
    """The sites, and each fish's records at them. Times are in days, and NaN where there is none.

    The sites are the places of release, and then the towers in the order that fish meet them.
    """

    sites: list[str]
    is_ahead: Flags
    """For each pair of sites, whether a fish at the first can go on to the second."""
    not_working: list[Floats]
    """For each site, the start and end of each period when it could not hear."""
    start: Integers
    """Each fish's place of release."""
    heard_at: Floats
    """When the fish was first heard at the site, or released there."""
    is_beyond: Flags
    """Whether it was located beyond the site, by something other than that site's receiver."""
    not_before: Floats
    not_after: Floats
    """The bounds on the time of its first passage."""
    latest_at: Floats
    """When it was last heard at the site, or last passed it."""

    @property
    def is_next(self) -> Flags:
        """For each pair of sites, whether the second is ahead of the first, with none between."""
        return np.asarray(self.is_ahead & ~(self.is_ahead @ self.is_ahead))


def arrange_records(
    encounters: pl.DataFrame, study: Study, river: River, health: Health
) -> TowerRecords | None:
    """Arrange the encounters by site. Return None if no tower with records lies ahead of a fish.

    Stations at the same place, such as on opposite banks, act as one tower.
    """
    is_upriver = is_going_upriver(encounters)
    ahead = encounters.filter(is_ahead_of_release(is_upriver))
    towers, is_further = _order_towers(study, river, health.listening, is_upriver)
    numbers = {station: n for n, stations in enumerate(towers) for station in stations}
    ahead = ahead.filter(pl.col("station").is_in(list(numbers)))
    if ahead.is_empty():
        return None
    times = ("released_at", "first_heard_at", "last_heard_at", "not_before", "not_after", "left_at")
    rows = ahead.select(
        pl.col(times).dt.epoch("s") / _DAY_S,
        "is_beyond",
        fish=pl.col("fish_id").rank("dense") - 1,
        tower=pl.col("station").replace_strict(numbers),
    )
    fish, tower = rows["fish"].to_numpy(), rows["tower"].to_numpy()
    can_reach = np.zeros((fish.max() + 1, len(towers)), np.bool_)
    can_reach[fish, tower] = True
    can_reach |= can_reach @ is_further
    # Fish that have the same towers ahead of them share a place of release.
    out_of_reach, start = np.unique(~can_reach, axis=0, return_inverse=True)
    places, size = len(out_of_reach), len(out_of_reach) + len(towers)
    is_ahead = np.zeros((size, size), np.bool_)
    is_ahead[:, places:] = np.vstack([~out_of_reach, is_further])

    def by_site(name: str, combine: np.ufunc) -> Floats:
        values = np.full((len(can_reach), size), np.nan)
        combine.at(values, (fish, tower + places), rows[name].cast(pl.Float64).to_numpy())
        return values

    heard_at = by_site("first_heard_at", np.fmin)
    heard_at[fish, start[fish]] = rows["released_at"].to_numpy()
    names = [" + ".join(stations) for stations in towers]
    is_used = ~out_of_reach.all(axis=0)
    behind = [np.flatnonzero(row & is_used) for row in out_of_reach]
    releases = [
        f"{RELEASE_SITE} above {names[passed[-1]]}" if is_upriver and passed.size else RELEASE_SITE
        for passed in behind
    ]
    periods = _not_working(encounters, health)
    return TowerRecords(
        sites=[*releases, *names],
        is_ahead=is_ahead,
        not_working=[
            *[np.empty((0, 2))] * places,
            *(_overlap([periods[station] for station in stations]) for stations in towers),
        ],
        start=start,
        heard_at=heard_at,
        is_beyond=by_site("is_beyond", np.fmax) == 1,
        not_before=by_site("not_before", np.fmin),
        not_after=by_site("not_after", np.fmin),
        latest_at=np.fmax(by_site("last_heard_at", np.fmax), by_site("left_at", np.fmax)),
    )


def in_days(moment: datetime) -> float:
    """Convert a time to the days that TowerRecords uses."""
    return moment.timestamp() / _DAY_S


def _order_towers(
    study: Study, river: River, listening: pl.DataFrame, is_upriver: bool
) -> tuple[list[list[str]], Flags]:
    """List the stations of each tower in order, and find which towers lie beyond which."""
    working = set(listening["station"])
    if route := study.settings.movement.capture_stations:
        towers = [[station] for station in dict.fromkeys(route) if station in working]
        return towers, np.triu(np.ones((len(towers),) * 2, np.bool_), 1)
    places = (
        study.stations.filter(pl.col("station").is_in(working))
        .drop_nulls(["reach", "rkm"])
        .group_by("reach", "rkm")
        .agg(pl.col("station").sort())
        .sort("rkm", "reach", descending=not is_upriver)
    )
    is_above = river.is_above(PositionColumns("reach_right", "rkm_right"), PositionColumns())
    pairs = places.join(places, how="cross", maintain_order="left_right").select(is_above)
    matrix = pairs.to_series().fill_null(False).to_numpy().reshape(places.height, places.height)
    return places["station"].to_list(), matrix if is_upriver else matrix.T


def _not_working(encounters: pl.DataFrame, health: Health) -> dict[str, Floats]:
    """List each station's outages, and the times before its first record and after its last.

    A station that logs only fish falls silent when the fish stop coming. It is taken to have been
    working outside its records, unless a fish is known to have passed unheard then.
    """
    is_other = pl.col("reference_records") + pl.col("other_records") > 0
    logs_more = set(health.daily_records.filter(is_other)["station"])
    missed = encounters.filter(~pl.col("is_heard"))
    started_late = logs_more | set(missed.filter("is_before_records")["station"])
    ended_early = logs_more | set(missed.filter("is_after_records")["station"])
    periods: dict[str, list[tuple[float, float]]] = {}
    for name, first, last in health.listening.select("station", "first_at", "last_at").rows():
        periods[name] = [(-np.inf, in_days(first))] * (name in started_late)
        periods[name] += [(in_days(last), np.inf)] * (name in ended_early)
    for name, start, end in health.outages.select("station", "from", "to").rows():
        periods.setdefault(name, []).append((in_days(start), in_days(end)))
    return {name: np.array(spans).reshape(-1, 2) for name, spans in periods.items()}


def _overlap(stations: list[Floats]) -> Floats:
    """Find the periods when none of these stations was working."""
    shared = stations[0]
    for periods in stations[1:]:
        starts = np.maximum.outer(shared[:, 0], periods[:, 0])
        ends = np.minimum.outer(shared[:, 1], periods[:, 1])
        shared = np.column_stack([starts[starts < ends], ends[starts < ends]])
    return shared
