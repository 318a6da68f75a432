"""Score a fish's move from one place to the next, by what a tag can do.

A cost is the negative natural logarithm of a chance, so it is on the same scale as `log_odds`. The
costs are round figures for river fish in general. They matter only where the evidence is thin,
because together they never outweigh a well-supported visit.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from pipeline.arrays import Indices
from pipeline.river.geometry import Floats, coordinates_of, earth_centred_xyz
from pipeline.river.model import River
from pipeline.river.tree import UNKNOWN_REACH, PositionArrays, ReachTree
from pipeline.tracks.fish_records import Flags
from pipeline.tracks.reduce_site import SiteTracks
from pipeline.tracks.station_sides import BELOW
from schemas.study import Study

IMPOSSIBLE_COST = 1000.0
UNKNOWN_MOVE_COST = 2.0
"""The cost of a move whose length is not known."""

_MAX_COST = 14.0
_FIX_COST, _VISIT_COST = 1.3, 0.25
"""The cost of each unit of log(1 + km). A fix could be anywhere, but a tower stands on the way."""
_FAR_KM = 150.0
"""A fix costs 1 more for each move of this length."""
_WRONG_WAY_COST = 2.0
"""The cost of turning back, unheard, past the tower that saw the fish leave."""
_RETURN_COST = 2.0
"""The cost of a further visit to the same tower. Most fish make one."""
_REPEAT_GAIN = 2.5
"""What two doubtful fixes gain by being in one place on different surveys."""
_HURRY_COST = 4.0
"""The cost of travel at the greatest possible speed."""
_TURN_COST, _TURN_KM = 2.0, 0.25
"""The cost of going down one river and up another, at least this far each way."""
_WRONG_ARM_COST = 3.0
"""The cost of not being in the tributary that a confluence tower saw the fish enter."""
_REVIVAL_COST = 1.0
_DEAD_CLIMB_COST = 1.0
"""The cost of each unit of log(1 + km) upstream after a mortality signal."""
_TOWER_MISSES, _TOWER_PRIOR_FISH = 0.04, 5
"""The chance of passing a tower unheard, and how many fish it takes to correct that figure."""
_SILENT_TOWER_MISSES = 0.08
"""What is added to that chance on days when the tower logged nothing."""
_SURVEY_MISSES = 0.35
_TAG_LOST = 0.2
"""The chance that a tag is weak, dead or gone, so that any number of surveys miss it."""
_TYPED_ERROR_HOURS = 1


@dataclass(frozen=True)
class Legs:
    """The facts of some moves, and their costs."""

    km: Floats
    """Along the water, or else over the ground. NaN if it is not known."""
    hours: Floats
    least_hours: Floats
    """The time that the fastest fish would need."""
    is_impossible: Flags
    towers_missed: Indices
    surveys_missed: Indices
    is_dead_climbing: Flags
    cost: Floats


@dataclass(frozen=True)
class _Tower:
    side: Indices
    """For each place: 1 above the tower, -1 elsewhere, and 0 if it is too close to tell."""
    days_logged: Floats
    misses: float
    """The share of passing fish that it fails to hear."""


class LegScorer:
    """Scores moves between the rows of a table of places, sorted by fish and time."""

    def __init__(
        self,
        places: pl.DataFrame,
        sites: Sequence[SiteTracks],
        coverage: pl.DataFrame,
        study: Study,
        river: River,
    ) -> None:
        self._settings, self._tree = study.settings.tracks, ReachTree(river.tree)
        self._at = self._positions(places)
        self._xyz_km = earth_centred_xyz(*coordinates_of(places))
        self._toward = self._tree.numbers(places["left_toward"])
        self._left_down = places["left_toward"].eq_missing(BELOW).to_numpy()
        self._left_up = places["left_toward"].is_not_null().to_numpy() & ~self._left_down
        self._from, self._until = (_hours(places[name]) for name in ("first_at", "heard_until"))
        self._error = places["error_km"].to_numpy()
        self._off_river = places["off_river_km"].fill_null(0).to_numpy()
        self._has_time = places["has_time"].to_numpy()
        self._is_dead = places["is_mortality"].to_numpy()
        self._is_visit = (places["source"] == "tower").to_numpy()
        self._is_weak_fix = places["doubt"].is_not_null().to_numpy() & ~self._is_visit
        self._is_recovery = (places["source"] == "recovery").to_numpy()
        self._is_typed = places["decodes"].is_null().to_numpy()
        self._is_sure = (places["decodes"].fill_null(0) >= self._settings.sure_decodes).to_numpy()
        self._towers = self._find_towers(places, sites, study.stations)
        self._searched_from, self._searched_until, self._searches = self._find_searches(coverage)

    def legs(self, origin: Indices, target: Indices) -> Legs:
        """Score the move from each origin to its target, with nothing heard in between."""
        down, up, ground_km = self._ways(origin, target)
        km = np.where(np.isnan(down), ground_km, down + up)
        hours = (self._from[target] - self._until[origin]).clip(0)
        least_hours = self._least_hours(origin, target, down, up, ground_km)
        hurry = least_hours / np.maximum(hours + self._unknown_hours(origin, target), 1e-9)
        is_impossible = (hurry > 1 + 1e-6) & self._can_conflict(origin, target)

        error = np.hypot(self._error[origin], self._error[target])
        moved = np.log1p((km - error).clip(0))
        climbed = np.log1p(np.nan_to_num(up - error).clip(0)) * self._is_dead[origin]
        back = np.where(self._left_down[origin], up, down * self._left_up[origin])
        turned_back = back > error + self._settings.fix_error_km
        is_repeat = self._is_weak_fix[origin] & self._is_weak_fix[target]
        is_repeat &= km <= self._settings.fix_error_km
        towers_missed, towers_cost = self._towers_missed(origin, target)
        surveys_missed = np.minimum(
            *(self._surveys_between(rows, origin, self._from[target]) for rows in (origin, target))
        )
        cost = (
            np.nan_to_num(
                moved * np.where(self._is_visit[target], _VISIT_COST, _FIX_COST),
                nan=UNKNOWN_MOVE_COST,
            )
            + np.nan_to_num(km) / _FAR_KM * ~self._is_visit[target]
            + _WRONG_WAY_COST * turned_back
            + _RETURN_COST * (self._is_visit[origin] & self._is_visit[target] & (km == 0))
            - _REPEAT_GAIN * is_repeat
            + _HURRY_COST * hurry.clip(0, 1)
            + _REVIVAL_COST * (self._is_dead[origin] & ~self._is_dead[target])
            + _DEAD_CLIMB_COST * climbed
            + towers_cost
            + _cost_of_missed_surveys(surveys_missed)
        )
        # These choose between the reaches by a fix, and so they count however long the move is.
        turning = _TURN_COST * np.nan_to_num(np.minimum(down, up) / _TURN_KM).clip(0, 1)
        turning += _WRONG_ARM_COST * self._is_in_other_arm(origin, self._take(target))
        return Legs(
            km=km,
            hours=hours,
            least_hours=least_hours,
            is_impossible=is_impossible,
            towers_missed=towers_missed,
            surveys_missed=surveys_missed,
            is_dead_climbing=climbed > 1,
            cost=np.minimum(cost, _MAX_COST) + turning + IMPOSSIBLE_COST * is_impossible,
        )

    def ending_cost(self, rows: Indices) -> Floats:
        """Return the cost of never being heard again after each place."""
        return _cost_of_missed_surveys(
            self._surveys_between(rows, rows, np.full(len(rows), np.inf))
        )

    def distances(self, a: Indices, b: Indices) -> tuple[Floats, Floats]:
        """Return the distances between places along the water and over the ground."""
        down, up, ground_km = self._ways(a, b)
        return np.where(np.isnan(down), ground_km, down + up), ground_km

    def _ways(self, a: Indices, b: Indices) -> tuple[Floats, Floats, Floats]:
        """Return the kilometres down the water, then up it, and over the ground. NaN is unknown."""
        start, end = self._take(a), self._take(b)
        meeting = np.minimum(*(low.rkm for low in self._tree.meet(start, end)))
        ground_km = np.sqrt(sum((axis[a] - axis[b]) ** 2 for axis in self._xyz_km.T))
        return start.rkm - meeting, end.rkm - meeting, ground_km

    def _positions(self, table: pl.DataFrame) -> PositionArrays:
        return PositionArrays(self._tree.numbers(table["reach"]), table["rkm"].to_numpy())

    def _take(self, rows: Indices) -> PositionArrays:
        return PositionArrays(self._at.reach[rows], self._at.rkm[rows])

    def _least_hours(
        self, origin: Indices, target: Indices, down: Floats, up: Floats, ground_km: Floats
    ) -> Floats:
        """Return the time that a fish needs, less earshot at each end and any way overland.

        A faint signal may have come from beyond the usual earshot, so its error is allowed too.
        """
        settings = self._settings
        faint_km = np.where(self._error > settings.fix_error_km, self._error, 0)
        hearing_km = 2 * settings.earshot_km + faint_km[origin] + faint_km[target]
        unswum = hearing_km + self._off_river[origin] + self._off_river[target]
        days = up / settings.max_upstream_km_per_day + down / settings.max_downstream_km_per_day
        swum = (1 - unswum / np.maximum(down + up, 1e-9)).clip(0)
        return np.where(ground_km <= hearing_km, 0, np.nan_to_num(24 * days * swum))

    def _unknown_hours(self, origin: Indices, target: Indices) -> Floats:
        """Return the error allowed for a typed time or a bare date."""
        is_typed = self._is_typed[origin] | self._is_typed[target]
        has_times = self._has_time[origin] & self._has_time[target]
        return np.where(has_times, is_typed * _TYPED_ERROR_HOURS, 24.0)

    def _can_conflict(self, origin: Indices, target: Indices) -> Flags:
        """Typed rows all stand, and a reported recovery is too rough to oust a sure visit."""
        both_stand = self._is_typed[origin] & self._is_typed[target]
        for one, other in ((origin, target), (target, origin)):
            both_stand |= self._is_recovery[one] & self._is_sure[other]
        can_conflict: Flags = ~both_stand
        return can_conflict

    def _is_in_other_arm(self, origin: Indices, at: PositionArrays) -> Flags:
        """Mark the positions outside the tributary that the fish was last seen to enter."""
        arm = PositionArrays(self._toward[origin], at.rkm)
        common = self._tree.meet(at, arm)[0].reach
        is_outside: Flags = (common != UNKNOWN_REACH) & (common != arm.reach)
        return is_outside

    def _find_towers(
        self, places: pl.DataFrame, sites: Sequence[SiteTracks], stations: pl.DataFrame
    ) -> list[_Tower]:
        """Describe each tower that has records. Its misses are counted on the undoubted places."""
        days = {each.site.name: each.days_logged for each in sites if each.site.kind == "tower"}
        towers, count = [], places.height
        sure = np.flatnonzero(places["doubt"].is_null() & places["is_nearest"])
        is_same_fish = np.diff(places["fish"].to_numpy()[sure]) == 0
        visits = places["source", "site", "fish"][sure].filter(source="tower").unique()
        heard = dict(visits["site"].value_counts().iter_rows())
        for name, reach, rkm in zip(stations["station"], *self._positions(stations), strict=True):
            if not days.get(name):
                continue
            tower = PositionArrays(np.full(count, reach), np.full(count, rkm))
            low, tower_low = self._tree.meet(self._at, tower)
            km = self._at.rkm + rkm - 2 * np.minimum(low.rkm, tower_low.rkm)
            is_above = (tower_low.reach == reach) & (low.rkm >= rkm)
            side = np.where(is_above, 1, -1) * (km > self._error + self._settings.fix_error_km)
            missed = (is_same_fish & (side[sure[1:]] * side[sure[:-1]] < 0)).sum()
            passed = missed + heard.get(name, 0) + _TOWER_PRIOR_FISH
            misses = max((missed + _TOWER_PRIOR_FISH * _TOWER_MISSES) / passed, _TOWER_MISSES / 2)
            towers.append(_Tower(side.astype(np.int8), np.array(days[name], np.float64), misses))
        return towers

    def _towers_missed(self, origin: Indices, target: Indices) -> tuple[Indices, Floats]:
        """Count the towers that each move passes, and return the cost of all missing the fish.

        A tag that one tower misses may be weak, so each further tower costs less.
        """
        missed, cost = np.zeros(len(origin), np.int64), np.zeros(len(origin))
        for tower in self._towers:
            side, days = tower.side, tower.days_logged
            legs = np.flatnonzero(side[origin] * side[target] < 0)
            first = self._until[origin[legs]] // 24
            last = np.maximum(self._from[target[legs]] // 24, first)
            logged = np.searchsorted(days, last, "right") - np.searchsorted(days, first)
            share = logged / (last - first + 1)
            missed[legs] += 1
            cost[legs] -= np.log(np.minimum(tower.misses + (1 - share) * _SILENT_TOWER_MISSES, 1))
        return missed, cost / np.sqrt(missed.clip(1))

    def _find_searches(self, coverage: pl.DataFrame) -> tuple[Floats, Floats, Indices]:
        """Return the surveys' times, and a running count of those that covered each place."""
        surveys = coverage.unique("survey", maintain_order=True)
        number = coverage["survey"].cast(pl.Enum(surveys["survey"])).to_physical().to_numpy()
        reaches = self._tree.numbers(coverage["reach"])
        lows, highs = coverage["from_rkm"].to_numpy(), coverage["to_rkm"].to_numpy()
        order = np.lexsort((self._at.rkm, self._at.reach))
        reach, rkm = self._at.reach[order], self._at.rkm[order]
        is_covered = np.zeros((surveys.height + 1, len(order)), dtype=bool)
        for survey, on, low, high in zip(number, reaches, lows, highs, strict=True):
            first, stop = np.searchsorted(reach, [on, on + 1])
            within = first + np.searchsorted(rkm[first:stop], [low, high])
            is_covered[survey + 1, order[within[0] : within[1]]] = True
        until = np.maximum.accumulate(_hours(surveys["last_at"]))
        return _hours(surveys["first_at"]), until, is_covered.cumsum(axis=0, dtype=np.int16)

    def _surveys_between(self, at: Indices, origin: Indices, until: Floats) -> Indices:
        """Count the surveys that covered each place, wholly between an origin and a time."""
        first = np.searchsorted(self._searched_from, self._until[origin], "right")
        stop = np.maximum(np.searchsorted(self._searched_until, until), first)
        count: Indices = self._searches[stop, at] - self._searches[first, at]
        return count


def _cost_of_missed_surveys(count: Indices) -> Floats:
    return -np.log(_TAG_LOST + (1 - _TAG_LOST) * _SURVEY_MISSES ** count.astype(np.float64))


def _hours(times: pl.Series) -> Floats:
    hours: Floats = times.to_physical().to_numpy() / 3.6e9
    return hours
