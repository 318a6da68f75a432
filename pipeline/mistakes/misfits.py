"""Measure how badly the fish's routes fit what fish can do.

A step is a fish's move from one stop to the next. It is odd if the fish turned against the run,
went past a station unheard, moved impossibly fast, or was heard before its release. Real fish take
a few odd steps. A wrong folder or clock gives one to nearly every fish in a download.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pipeline.arrays import Indices
from pipeline.mistakes.routes import NONE, Mask, Numbers, Routes, Stops

_MAX_UP_KM_PER_DAY = 120
_MAX_DOWN_KM_PER_DAY = 400
_SLACK_KM = 4
"""A move this short proves nothing, because a tag is heard from some way off at each end."""
_SHARED_KM = 10
"""Two towers this close along the river may hear a tag at the same time, across a bend."""
_SLACK_KM_WITH_SKIP = 1
"""A shorter turn counts if the fish then passes a station unheard."""
_MAX_SKIPS = 3
_IMPOSSIBLE_WEIGHT = 2
"""Some fish do turn back, but none is heard before its release."""
PACE_WEIGHT = 0.2
"""What a pace adds to the misfit, for each factor of e that it is off. An odd step adds 1."""
_MAX_PACE_MISFIT = 2
_MIN_DAYS = 0.01
_USUAL_DAYS_PER_KM = 0.05


class Steps(NamedTuple):
    """For each stop, the step that led to it. All are zero for a fish's first stop."""

    is_backward: Mask
    is_impossible: Mask
    skips: Indices
    km: Numbers
    days: Numbers
    """From the arrival at the stop before."""


@dataclass(frozen=True)
class Run:
    """Which way the study's fish travel, and how fast."""

    routes: Routes
    goes_upstream: bool
    days_per_km: float

    def steps(self, stops: Stops) -> Steps:
        """Describe each step that begins or ends at a station."""
        routes, count = self.routes, len(self.routes.stations)
        before = np.maximum(np.arange(len(stops)) - 1, 0)
        origin, place = stops.place[before], stops.place
        is_step = np.diff(stops.fish, prepend=-1) == 0
        is_measured = is_step & (np.minimum(origin, place) < count)
        is_arrival = place < count
        pair = np.where(is_arrival, origin, place), np.where(is_arrival, place, origin) % count
        down = np.where(is_arrival, routes.down_km[pair], routes.up_km[pair]) * is_measured
        up = np.where(is_arrival, routes.up_km[pair], routes.down_km[pair]) * is_measured
        is_far = down + up > _SLACK_KM
        least_days = (up - _SLACK_KM) / _MAX_UP_KM_PER_DAY + down / _MAX_DOWN_KM_PER_DAY
        is_too_fast = (down + up > _SHARED_KM) & (stops.start - stops.end[before] < least_days)
        is_between = routes.above[origin] != routes.above[place]
        is_skipped = is_between & routes.is_apart[origin] & routes.is_apart[place]
        slack = np.where(is_skipped.any(axis=1), _SLACK_KM_WITH_SKIP, _SLACK_KM)
        return Steps(
            is_backward=(down if self.goes_upstream else up) > slack,
            is_impossible=is_too_fast | (is_step & stops.is_release),
            skips=np.minimum(is_skipped.sum(axis=1), _MAX_SKIPS) * is_step,
            km=(down + up) * is_far,
            days=(stops.start - stops.start[before]) * is_step,
        )

    def slowness(self, steps: Steps) -> Numbers:
        """Return the log of each step's time over the time that it takes at the usual pace."""
        expected = np.maximum(steps.km * self.days_per_km, _MIN_DAYS)
        slowness: Numbers = np.log(np.maximum(steps.days, _MIN_DAYS) / expected)
        return slowness

    def with_pace_of(self, stops: Stops) -> "Run":
        """Learn the median pace from these stops."""
        steps = self.steps(stops)
        is_plain = (steps.km > 0) & ~steps.is_backward & ~steps.is_impossible
        is_plain &= stops.place < len(self.routes.stations)
        paces = steps.days[is_plain] / steps.km[is_plain]
        return replace(self, days_per_km=float(np.median(paces))) if len(paces) else self

    def misfits(self, stops: Stops, size: int) -> tuple[Numbers, Numbers, Numbers]:
        """Total each fish's wrong or impossible steps, its skipped stations, and its odd pace."""
        steps = self.steps(stops)
        pace = np.abs(self.slowness(steps))
        # A fish that is back at a station days later has an odd pace too, though it went nowhere.
        is_paced = (steps.km > 0) | (steps.days > 1) & (np.diff(stops.place, prepend=NONE) == 0)
        is_paced &= stops.place < len(self.routes.stations)

        def total(values: Numbers | Indices) -> Numbers:
            return np.bincount(stops.fish, values, size).astype(np.float64)

        return (
            total(steps.is_backward.astype(np.intp) + _IMPOSSIBLE_WEIGHT * steps.is_impossible),
            total(steps.skips),
            total(PACE_WEIGHT * np.minimum(pace, _MAX_PACE_MISFIT) * is_paced),
        )


def describe_run(routes: Routes, has_role: Mask) -> Run:
    """Learn the run's direction, and its median pace between stops.

    The fish are bound for the stations that have a role. Without any, the direction is taken from
    where the fish were heard, which two swapped folders can turn around.
    """
    stops = routes.stops
    is_visit = stops.place < len(routes.stations)
    ways = np.sign(routes.up_km - routes.down_km)
    votes = ways[stops.place[stops.is_release]][:, has_role].sum()
    votes = votes or ways[release_places(stops)[is_visit], stops.place[is_visit]].sum()
    return Run(routes, bool(votes >= 0), _USUAL_DAYS_PER_KM).with_pace_of(stops)


def release_rows(stops: Stops) -> Indices:
    """Return, for each stop, the row of its fish's release."""
    rows = np.zeros(stops.fish.max(initial=0) + 1, np.intp)
    rows[stops.fish[stops.is_release]] = np.flatnonzero(stops.is_release)
    return rows[stops.fish]


def release_places(stops: Stops) -> Indices:
    """Return, for each stop, the place where its fish was released."""
    return stops.place[release_rows(stops)]
