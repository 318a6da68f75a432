"""Turn the tables of locations into each fish's track, and measure between places on it."""

from collections import defaultdict
from datetime import date
from math import dist
from typing import NamedTuple

import polars as pl

from pipeline.fates.positions import (
    DECIMALS,
    SECONDS_A_DAY,
    locations_with_direction,
    measure,
    radio_tagged,
    seconds,
    seconds_into_day,
)
from pipeline.localtime import local_day
from pipeline.river.geometry import coordinates_of, earth_centred_xyz
from pipeline.river.model import PositionColumns, River
from schemas.stages import Tracks
from schemas.study import Study

_ABOVE_EVERYTHING_RKM = 1e9


class Location(NamedTuple):
    """One visit, fix, sighting or recovery. Times are in seconds since 1970, and dates local."""

    source: str
    site: str | None
    recovery_kind: str | None
    reach: str | None
    rkm: float | None
    xyz: list[float] | None
    """Its coordinates, as kilometres from the Earth's centre."""
    has_place: bool
    error_km: float
    other_reach: str | None
    off_river_km: float | None
    section: str | None
    area: str | None
    is_in_side_water: bool
    """Whether it is in a tributary that is not on the way from its release to the mouth."""
    above_release_km: float | None
    above_entry_km: float | None
    left_toward: str | None
    is_direction_seen: bool
    """Whether the tower's antennas showed `left_toward`."""
    is_direction_assumed: bool
    """Whether nothing at all showed it."""
    flight: str | None
    """The survey, or the day of a sighting. None for a visit, a recovery or a fix with no place."""
    is_mortality: bool | None
    first_s: int
    last_s: int
    until_s: int
    """Like `last_s`, but the end of the day if only the day is known."""
    signal_from_s: int
    """When its mortality signal began, or else `first_s`."""
    first_on: date
    last_on: date

    @property
    def is_in_hand(self) -> bool:
        """Whether this is a reported harvest or a carcass."""
        return self.recovery_kind in ("harvest", "carcass")


class Settlement(NamedTuple):
    """A village or camp."""

    name: str
    reach: str | None
    rkm: float | None
    xyz: list[float] | None


class FishTrack(NamedTuple):
    """One fish's locations after its release, in time order."""

    fish_id: str
    released_s: int
    tag_ends_s: int | None
    locations: list[Location]
    share: float = 1.0
    """For a track that was not chosen, its probability."""
    difference: str = ""
    """For a track that was not chosen, how it differs."""


class Waterways:
    """The river's junctions and settlements, for measuring between two places at a time."""

    def __init__(self, study: Study, river: River, reaches: set[str]) -> None:
        settlements = _with_xyz(study.settlements).select(Settlement._fields)
        self.settlements = [Settlement(*row) for row in settlements.iter_rows()]
        self.mouths: dict[str, list[tuple[str, float]]] = defaultdict(list)
        """For each reach, the reaches that it joins or that join it, with the junction's rkm."""
        joining = river.tree.drop_nulls(["flows_into", "mouth_rkm"])
        for reach, parent, rkm in joining.select("reach", "flows_into", "mouth_rkm").iter_rows():
            self.mouths[reach].append((parent, rkm))
            self.mouths[parent].append((reach, rkm))
        self._parents: dict[str | None, str] = dict(
            joining.select("reach", "flows_into").iter_rows()
        )
        self.kinds: dict[str | None, str] = dict(river.tree.select("reach", "kind").iter_rows())
        used = {*reaches, *(place.reach for place in self.settlements if place.reach)}
        names = pl.DataFrame({"reach": sorted(used)}, schema={"reach": pl.String})
        tops = (PositionColumns(name, _ABOVE_EVERYTHING_RKM) for name in ("reach", "reach_right"))
        pairs = names.join(names, how="cross").with_columns(river.meeting_rkm(*tops))
        self._junctions = {(one, other): rkm for one, other, rkm in pairs.iter_rows()}

    def drains_through(self, reach: str | None, other: str | None) -> bool:
        """Return whether a reach flows into another, directly or through other reaches."""
        while reach := self._parents.get(reach):
            if reach == other:
                return True
        return False

    def climb_km(self, start: Location | Settlement, end: Location | Settlement) -> float | None:
        """Return how much of the way from `start` to `end` is upstream, or None if unknown."""
        junction: float | None = self._junctions.get((start.reach, end.reach))
        if junction is None or start.rkm is None or end.rkm is None:
            return None
        return end.rkm - min(start.rkm, end.rkm, junction)

    def apart_km(self, one: Location, other: Location | Settlement) -> float | None:
        """Return the distance between two places, or None if it is unknown.

        Use the straight line if both have coordinates, because a village is not on the water and
        two fixes of one tag may be snapped to different bends. Otherwise measure along the river.
        """
        if one.xyz and other.xyz:
            return dist(one.xyz, other.xyz)
        there, back = self.climb_km(one, other), self.climb_km(other, one)
        return None if there is None or back is None else round(there + back, DECIMALS)


def read_tracks(study: Study, river: River, tracks: Tracks) -> dict[str, list[FishTrack]]:
    """Return each radio-tagged fish's chosen track, followed by its other plausible tracks."""
    all_rows = pl.concat([tracks.locations, tracks.alternatives], how="diagonal")
    rows = measure(locations_with_direction(all_rows, study, river, tracks), study, river)
    located: dict[tuple[str, int | None], list[Location]] = defaultdict(list)
    keys = rows.select("fish_id", "alternative").iter_rows()
    for key, row in zip(keys, _location_columns(rows, study, river).iter_rows(), strict=True):
        located[key].append(Location._make(row))
    tags = radio_tagged(study).select("fish_id", seconds("released_at"), seconds("ends_at"))
    found = {
        fish_id: [FishTrack(fish_id, released_s, ends_s, located[fish_id, None])]
        for fish_id, released_s, ends_s in tags.iter_rows()
    }
    others = tracks.alternatives.select("fish_id", "alternative", "share", "difference")
    for fish_id, number, share, difference in others.unique(maintain_order=True).iter_rows():
        if fish_id in found:
            other = found[fish_id][0]._replace(share=share, difference=difference)
            found[fish_id].append(other._replace(locations=located[fish_id, number]))
    return found


def _location_columns(rows: pl.DataFrame, study: Study, river: River) -> pl.DataFrame:
    """Select the fields of `Location`. A place with no stated error is taken as exact."""
    zone = study.settings.timezone
    has_place = pl.col("reach").is_not_null() | pl.col("latitude").is_not_null()
    is_flight = pl.col("source").is_in(["survey", "sighting"]) & has_place
    is_in_side_water = (pl.col("kind") == "tributary") & ~river.drains_through(
        "release_reach", "reach"
    )
    first_on = local_day("first_at", zone)
    rest_of_day = SECONDS_A_DAY - 1 - seconds_into_day("last_at", study)
    return (
        _with_xyz(rows)
        .lazy()
        .with_columns(
            pl.col("error_km").fill_null(0),
            has_place=has_place,
            is_in_side_water=is_in_side_water.fill_null(False),
            flight=pl.when(is_flight).then(pl.coalesce("site", first_on.cast(pl.String))),
            first_s=seconds("first_at"),
            last_s=seconds("last_at"),
            until_s=seconds("last_at") + pl.when(has_time=False).then(rest_of_day).otherwise(0),
            signal_from_s=pl.coalesce(seconds("mortality_from"), seconds("first_at")),
            first_on=first_on,
            last_on=local_day("last_at", zone),
        )
        .select(Location._fields)
        .collect()
    )


def _with_xyz(places: pl.DataFrame) -> pl.DataFrame:
    """Add each place's position from the Earth's centre, or null if it has no coordinates."""
    has_coordinates = pl.col("latitude").is_not_null() & pl.col("longitude").is_not_null()
    xyz = pl.Series(earth_centred_xyz(*coordinates_of(places)))
    return places.with_columns(xyz=pl.when(has_coordinates).then(xyz))
