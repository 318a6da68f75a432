"""What the silence after a fish's last location means: who looked, and where else it could be."""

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


class Stretch(NamedTuple):
    """Part of one reach."""

    reach: str
    from_rkm: float
    to_rkm: float


@dataclass(frozen=True)
class Sweep:
    """How well some surveys covered some water."""

    shares: tuple[float, ...] = ()
    """The share of it covered at least once, at least twice, and so on."""
    first_on: date | None = None
    last_on: date | None = None
    begun_s: float = inf

    def times(self, covered_share: float) -> int:
        """How often that much of it was searched. Surveys of its parts add up to one search."""
        return sum(share >= covered_share for share in self.shares)


@dataclass(frozen=True)
class Search:
    """The later surveys of the water where a fish was last on the move."""

    water: str = ""
    sweep: Sweep = Sweep()
    refuges: tuple[str, ...] = ()
    """The tributaries that it could have reached without a working station hearing it."""
    unsearched: tuple[str, ...] = ()
    """Those of them that later surveys did not cover."""


class Trail(NamedTuple):
    """Where and when a fish's track goes cold."""

    reach: str
    spot_rkm: float | None
    kind: str
    section: str | None
    site: str | None
    stations_below: list[str]
    end_s: float
    tag_ends_s: float | None


class _Pass(NamedTuple):
    begun_s: float
    stretch: Stretch
    survey: str
    day: date


class _Mouth(NamedTuple):
    """What stands between a tributary and the rest of the river."""

    stations_below: frozenset[str]
    guards: frozenset[str]
    facing: frozenset[str]


SEARCHED_SHARE = 0.9
"""A tributary is ruled out only when nearly all of it was flown: fish spawn far up."""


class Searches:
    """Answers for each cold trail, sharing the work between fish that ended alike."""

    def __init__(self, study: Study, river: River, tracks: Tracks, health: Health) -> None:
        self._passes: dict[str, list[_Pass]] = {}
        flown = tracks.coverage.sort("first_at", "survey", "from_rkm").select(
            seconds("first_at"),
            *Stretch._fields,
            "survey",
            day=local_day("first_at", study.settings.timezone),
        )
        for begun, reach, low, high, survey, day in flown.iter_rows():
            stretch = Stretch(reach, low, high)
            self._passes.setdefault(reach, []).append(_Pass(begun, stretch, survey, day))
        self._starts = flown["first_at"].unique(maintain_order=True).to_list()
        self._reaches = {
            reach: self._stretch(reach, low, high)
            for reach, low, high in river.tree.select("reach", "mouth_rkm", "top_rkm").iter_rows()
        }
        self._sections: dict[str | None, list[Stretch]] = {}
        for name, *ends in river.sections.select("section", *Stretch._fields).iter_rows():
            self._sections.setdefault(name, []).append(self._stretch(*ends))
        self._mouths = _mouths(study, river)
        self._twins = _twins(study, river)
        self._outages = health.outages.select("station", seconds("from"), seconds("to")).rows()
        self._sweeps: dict[tuple[tuple[Stretch, ...], int, int], Sweep] = {}

    def after(self, trail: Trail) -> Search:
        """The search for a fish, by the surveys begun after it was last located."""
        later = (
            bisect_right(self._starts, trail.end_s),
            bisect_left(self._starts, inf if trail.tag_ends_s is None else trail.tag_ends_s),
        )
        whole = self._reaches[trail.reach]
        if trail.kind == "tributary":
            onward = whole._replace(from_rkm=trail.spot_rkm or whole.from_rkm)
            water = onward if onward.to_rkm > onward.from_rkm else whole
            return Search(trail.reach, self._sweep([water], *later))
        sweep = self._sweep(self._sections.get(trail.section, [whole]), *later)
        refuges = self._refuges(trail, until_s=sweep.begun_s) if sweep.shares else []
        return Search(
            f"the mainstem of {trail.section}" if trail.section else trail.reach,
            sweep,
            tuple(refuges),
            tuple(name for name in refuges if not self._is_searched(name, *later)),
        )

    def _refuges(self, trail: Trail, until_s: float) -> list[str]:
        deaf = {name for name, low, high in self._outages if low < until_s and high > trail.end_s}
        deaf |= self._twins_around(trail)
        found = []
        for mouth, tributaries in self._mouths.items():
            # A tower with no antenna on a tributary cannot tell that the fish it heard turned in.
            guards = mouth.guards - ({trail.site} - mouth.facing)
            between = mouth.stations_below.symmetric_difference(trail.stations_below)
            if (between - mouth.guards) | guards <= deaf:
                found += tributaries
        return sorted(found, key=lambda name: (self._reaches[name].from_rkm, name))

    def _twins_around(self, trail: Trail) -> set[str]:
        """Two stations within earshot cannot tell which way a fish lost between them went."""
        pairs = [pair for pair in self._twins if trail.site in pair]
        return {name for pair in pairs if len(pair - {*trail.stations_below}) == 1 for name in pair}

    def _is_searched(self, tributary: str, first: int, stop: int) -> bool:
        stretch = self._reaches[tributary]
        return self._sweep([stretch], first, stop).times(SEARCHED_SHARE) > 0

    def _stretch(self, reach: str, from_rkm: float, to_rkm: float | None) -> Stretch:
        """Water with no known top is taken to end where the furthest survey turned back."""
        if to_rkm is None:
            flown = self._passes.get(reach, [])
            to_rkm = max([from_rkm, *(one.stretch.to_rkm for one in flown)])
        return Stretch(reach, from_rkm, to_rkm)

    def _sweep(self, water: list[Stretch], first: int, stop: int) -> Sweep:
        key = (tuple(water), first, stop)
        if key not in self._sweeps:
            starts = set(self._starts[first:stop])
            passes = [
                one
                for reach in {stretch.reach for stretch in water}
                for one in self._passes.get(reach, [])
                if one.begun_s in starts and any(_overlap(one.stretch, part) for part in water)
            ]
            self._sweeps[key] = _sweep_of(water, passes)
        return self._sweeps[key]


def _overlap(one: Stretch, other: Stretch) -> bool:
    is_shared = max(one.from_rkm, other.from_rkm) < min(one.to_rkm, other.to_rkm)
    return one.reach == other.reach and is_shared


def _sweep_of(water: list[Stretch], passes: list[_Pass]) -> Sweep:
    if not passes:
        return Sweep()
    pieces = [piece for stretch in water for piece in _depths(stretch, passes)]
    length = sum(piece_km for piece_km, _ in pieces)
    shares = [
        round(sum(piece_km for piece_km, depth in pieces if depth >= times) / length, 6)
        for times in range(1, max(depth for _, depth in pieces) + 1)
    ]
    first, last = min(passes), max(passes)
    return Sweep(tuple(shares), first.day, last.day, first.begun_s)


def _depths(stretch: Stretch, passes: list[_Pass]) -> Iterable[tuple[float, int]]:
    """Cut a stretch wherever a survey began or ended: each piece's length, and its surveys."""
    ends = {rkm for one in passes for rkm in one.stretch[1:]}
    cuts = sorted({*stretch[1:], *(rkm for rkm in ends if stretch.from_rkm < rkm < stretch.to_rkm)})
    for low, high in pairwise(cuts):
        piece = Stretch(stretch.reach, low, high)
        yield high - low, len({one.survey for one in passes if _overlap(one.stretch, piece)})


def _twins(study: Study, river: River) -> list[set[str]]:
    pairs = study.stations.join(study.stations, how="cross").filter(
        pl.col("station") < pl.col("station_right"),
        river.distance_km(PositionColumns(), PositionColumns("reach_right", "rkm_right"))
        <= study.settings.tracks.earshot_km,
    )
    return [set(pair) for pair in pairs.select("station", "station_right").iter_rows()]


def _mouths(study: Study, river: River) -> dict[_Mouth, list[str]]:
    """The mainstem's tributaries, gathered by the stations that stand in their way."""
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
