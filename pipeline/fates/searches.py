"""Work out which surveys looked for a fish after its last location, and where else it may be.

The rules use this to tell a fish that left from one that nobody looked for.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from math import inf
from typing import NamedTuple

import polars as pl

from pipeline.fates.positions import STEP_KM, seconds
from pipeline.localtime import local_day
from pipeline.river.model import PositionColumns, River
from schemas.stages import Health, Tracks
from schemas.study import Study

SEARCHED_SHARE = 0.9
"""The share of a tributary that must be flown to rule it out, since fish spawn far up."""


class Stretch(NamedTuple):
    """Part of one reach."""

    reach: str
    from_rkm: float
    to_rkm: float


@dataclass(frozen=True)
class SearchCoverage:
    """How thoroughly a set of surveys covered some water."""

    shares: tuple[float, ...] = ()
    """The share of the water covered at least once, at least twice, and so on."""
    first_on: date | None = None
    last_on: date | None = None
    begun_s: float = inf

    def times(self, covered_share: float) -> int:
        """Count how often this share of the water was searched. Partial surveys add up."""
        return sum(share >= covered_share for share in self.shares)


@dataclass(frozen=True)
class Search:
    """The surveys of the water where a fish ended, flown after it was last located."""

    water: str = ""
    coverage: SearchCoverage = SearchCoverage()
    reachable: tuple[str, ...] = ()
    """The tributaries that it could have reached without a working station hearing it."""
    unsearched: tuple[str, ...] = ()
    """Those of these tributaries that later surveys did not cover."""


class LastLocation(NamedTuple):
    """Where and when a fish was last located. Times are in seconds since 1970."""

    reach: str
    spot_rkm: float | None
    kind: str
    section: str | None
    site: str | None
    stations_below: list[str]
    end_s: float
    tag_ends_s: float | None


class _SurveyedStretch(NamedTuple):
    """One survey's coverage of one stretch."""

    begun_s: float
    stretch: Stretch
    survey: str
    day: date


class _Mouth(NamedTuple):
    """The stations below a tributary's mouth, those that can hear it, and those facing it."""

    stations_below: frozenset[str]
    in_range: frozenset[str]
    facing: frozenset[str]


class Searches:
    """The season's survey coverage. Results are cached for fish that ended in the same water."""

    def __init__(self, study: Study, river: River, tracks: Tracks, health: Health) -> None:
        self._passes: dict[str, list[_SurveyedStretch]] = {}
        flown = tracks.coverage.sort("first_at", "survey", "from_rkm").select(
            seconds("first_at"),
            *Stretch._fields,
            "survey",
            day=local_day("first_at", study.settings.timezone),
        )
        for begun, reach, low, high, survey, day in flown.iter_rows():
            stretch = Stretch(reach, low, high)
            self._passes.setdefault(reach, []).append(_SurveyedStretch(begun, stretch, survey, day))
        self._starts = flown["first_at"].unique(maintain_order=True).to_list()
        self._reaches = {
            reach: self._stretch(reach, low, high)
            for reach, low, high in river.tree.select("reach", "mouth_rkm", "top_rkm").iter_rows()
        }
        self._sections: dict[str | None, list[Stretch]] = {}
        for name, *ends in river.sections.select("section", *Stretch._fields).iter_rows():
            self._sections.setdefault(name, []).append(self._stretch(*ends))
        self._mouths = _mouths(study, river)
        self._close_pairs = _close_pairs(study, river)
        self._outages = health.outages.select("station", seconds("from"), seconds("to")).rows()
        self._coverage_cache: dict[tuple[tuple[Stretch, ...], int, int], SearchCoverage] = {}

    def after(self, last: LastLocation) -> Search:
        """Summarize the surveys begun after a fish was last located and before its tag expired."""
        later = (
            bisect_right(self._starts, last.end_s),
            bisect_left(self._starts, inf if last.tag_ends_s is None else last.tag_ends_s),
        )
        whole = self._reaches[last.reach]
        if last.kind == "tributary":
            onward = whole._replace(from_rkm=last.spot_rkm or whole.from_rkm)
            water = onward if onward.to_rkm > onward.from_rkm else whole
            return Search(last.reach, self._coverage([water], *later))
        coverage = self._coverage(self._sections.get(last.section, [whole]), *later)
        reachable = (
            self._reachable_tributaries(last, until_s=coverage.begun_s) if coverage.shares else []
        )
        return Search(
            f"the mainstem of {last.section}" if last.section else last.reach,
            coverage,
            tuple(reachable),
            tuple(name for name in reachable if not self._is_searched(name, *later)),
        )

    def _reachable_tributaries(self, last: LastLocation, until_s: float) -> list[str]:
        """List the tributaries that the fish could have entered without being heard."""
        not_listening = {
            name for name, low, high in self._outages if low < until_s and high > last.end_s
        }
        not_listening |= self._close_pairs_around(last)
        found = []
        for mouth, tributaries in self._mouths.items():
            # A tower with no antenna on a tributary cannot tell that the fish it heard turned in.
            in_range = mouth.in_range - ({last.site} - mouth.facing)
            between = mouth.stations_below.symmetric_difference(last.stations_below)
            if (between - mouth.in_range) | in_range <= not_listening:
                found += tributaries
        return sorted(found, key=lambda name: (self._reaches[name].from_rkm, name))

    def _close_pairs_around(self, last: LastLocation) -> set[str]:
        """Return the stations of any close pair that the fish was last heard between.

        Two stations within `[tracks] earshot_km` of each other cannot tell which way it went.
        """
        pairs = [pair for pair in self._close_pairs if last.site in pair]
        return {name for pair in pairs if len(pair - {*last.stations_below}) == 1 for name in pair}

    def _is_searched(self, tributary: str, first: int, stop: int) -> bool:
        stretch = self._reaches[tributary]
        return self._coverage([stretch], first, stop).times(SEARCHED_SHARE) > 0

    def _stretch(self, reach: str, from_rkm: float, to_rkm: float | None) -> Stretch:
        """Make a stretch. If its top is unknown, use the furthest point that was surveyed."""
        if to_rkm is None:
            flown = self._passes.get(reach, [])
            to_rkm = max([from_rkm, *(one.stretch.to_rkm for one in flown)])
        return Stretch(reach, from_rkm, to_rkm)

    def _coverage(self, water: list[Stretch], first: int, stop: int) -> SearchCoverage:
        """Measure the coverage of some water by the surveys from index `first` up to `stop`."""
        key = (tuple(water), first, stop)
        if key not in self._coverage_cache:
            starts = set(self._starts[first:stop])
            passes = [
                one
                for reach in {stretch.reach for stretch in water}
                for one in self._passes.get(reach, [])
                if one.begun_s in starts and any(_overlap(one.stretch, part) for part in water)
            ]
            self._coverage_cache[key] = _measure_coverage(water, passes)
        return self._coverage_cache[key]


def _overlap(one: Stretch, other: Stretch) -> bool:
    is_shared = max(one.from_rkm, other.from_rkm) < min(one.to_rkm, other.to_rkm)
    return one.reach == other.reach and is_shared


def _measure_coverage(water: list[Stretch], passes: list[_SurveyedStretch]) -> SearchCoverage:
    """Work out the share of the water that these passes covered once, twice, and so on."""
    if not passes:
        return SearchCoverage()
    pieces = [piece for stretch in water for piece in _survey_counts(stretch, passes)]
    length = sum(piece_km for piece_km, _ in pieces)
    shares = [
        round(sum(piece_km for piece_km, surveys in pieces if surveys >= times) / length, 6)
        for times in range(1, max(surveys for _, surveys in pieces) + 1)
    ]
    first, last = min(passes), max(passes)
    return SearchCoverage(tuple(shares), first.day, last.day, first.begun_s)


def _survey_counts(stretch: Stretch, passes: list[_SurveyedStretch]) -> Iterable[tuple[float, int]]:
    """Cut a stretch where surveys began or ended. Yield each piece's length and survey count."""
    ends = {rkm for one in passes for rkm in one.stretch[1:]}
    cuts = sorted({*stretch[1:], *(rkm for rkm in ends if stretch.from_rkm < rkm < stretch.to_rkm)})
    for low, high in pairwise(cuts):
        piece = Stretch(stretch.reach, low, high)
        yield high - low, len({one.survey for one in passes if _overlap(one.stretch, piece)})


def _close_pairs(study: Study, river: River) -> list[set[str]]:
    """List the pairs of stations within `[tracks] earshot_km` of each other."""
    pairs = study.stations.join(study.stations, how="cross").filter(
        pl.col("station") < pl.col("station_right"),
        river.distance_km(PositionColumns(), PositionColumns("reach_right", "rkm_right"))
        <= study.settings.tracks.earshot_km,
    )
    return [set(pair) for pair in pairs.select("station", "station_right").iter_rows()]


def _mouths(study: Study, river: River) -> dict[_Mouth, list[str]]:
    """Group the mainstem's tributaries by the stations that a fish passes to enter them."""
    earshot_km = study.settings.fates.earshot_km
    station, inside = (
        PositionColumns("reach_station", "rkm"),
        PositionColumns("reach", pl.col("mouth_rkm") + STEP_KM),
    )
    tributaries = river.tree.filter(river.tributary("reach") == pl.col("reach"))
    pairs = tributaries.join(study.stations, how="cross", suffix="_station").select(
        "reach",
        "station",
        is_below=river.is_above(inside, station),
        is_near=river.distance_km(PositionColumns("reach", "mouth_rkm"), station).round(6)
        <= earshot_km,
    )
    facing = study.antennas.select("station", reach="faces")
    below, near, faced = (
        {reach: frozenset(names) for reach, names in rows.group_by("reach").agg("station").rows()}
        for rows in (pairs.filter("is_below"), pairs.filter("is_near"), facing)
    )
    mouths: dict[_Mouth, list[str]] = {}
    none: frozenset[str] = frozenset()
    for reach in tributaries["reach"]:
        watching = faced.get(reach, none)
        mouth = _Mouth(below.get(reach, none), near.get(reach, none) | watching, watching)
        mouths.setdefault(mouth, []).append(reach)
    return mouths
