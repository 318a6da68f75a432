"""Summarize each reading of a track as the `Fish` record that the rules read."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from typing import Any

import polars as pl

from pipeline.fates.fish import Fish, Flights
from pipeline.fates.fish_track import FishTrack, Location, Waterways, read_tracks
from pipeline.fates.migration_end import EndFinder, Ending
from pipeline.fates.open_season import season_so_far
from pipeline.fates.positions import (
    SECONDS_A_DAY,
    SPOT,
    entry_stations,
    is_above,
    measure,
)
from pipeline.fates.searches import LastLocation, Searches
from pipeline.fates.stays import Stay
from pipeline.river.model import PositionColumns, River
from pipeline.wording import listed
from schemas.stages import Health, Tracks
from schemas.study import Study

_END_SCHEMA = {"fish_id": pl.String, "reach": pl.String, "rkm": pl.Float64}
_END_SCHEMA |= {"left_toward": pl.String}


class Facts:
    """A season's tracks, and all that is needed to describe a fish from one of them."""

    def __init__(self, study: Study, river: River, tracks: Tracks, health: Health) -> None:
        self._study, self._river = study, river
        self.tracks = read_tracks(study, river, tracks)
        """Each fish's chosen track, followed by its other plausible tracks."""
        located = (one for some in self.tracks.values() for t in some for one in t.locations)
        self._waterways = Waterways(study, river, {one.reach for one in located if one.reach})
        self._surveyed = set(tracks.coverage["reach"])
        self._searches = Searches(study, river, tracks, health)
        self._entry = listed(entry_stations(study)["station"], joiner="or") or None
        self.now = season_so_far(study, tracks, health)
        """The end of the latest day of an open season, or None if the season is over."""

    def end_finder(self, **changes: object) -> EndFinder:
        """Return a reader of tracks under the study's settings, with any changes to [fates]."""
        fates = self._study.settings.fates.model_copy(update=changes)
        settings = self._study.settings.model_copy(update={"fates": fates})
        return EndFinder(settings, self._waterways, self._surveyed)

    def describe(self, endings: Sequence[Ending]) -> list[Fish]:
        """Build a `Fish` for each reading, in order."""
        places = _measure_ends(endings, self._study, self._river) if endings else []
        return [self._describe(*pair) for pair in zip(endings, places, strict=True)]

    def describe_as_of(self, days: dict[str, date]) -> dict[str, Fish]:
        """Build each named fish from the locations and surveys up to the end of its day."""
        finder, season_end, endings = self.end_finder(), self._study.settings.season_end, []
        midnights = [
            int(datetime.combine(day + timedelta(1), time(), self._study.settings.zone).timestamp())
            for day in days.values()
        ]
        for fish_id, until_s in zip(days, midnights, strict=True):
            track = self.tracks[fish_id][0]
            known = [one for one in track.locations if one.first_s < until_s]
            ends_s = min(until_s, track.tag_ends_s or until_s)
            endings.append(next(finder.read(track._replace(locations=known, tag_ends_s=ends_s))))
        described = self.describe(endings)
        return {
            fish.fish_id: replace(fish, is_still_moving=self._is_still_moving(ending, fish, now_s))
            if season_end and day < season_end
            else fish
            for fish, ending, day, now_s in zip(
                described, endings, days.values(), midnights, strict=True
            )
        }

    def _describe(self, ending: Ending, place: dict[str, Any]) -> Fish:
        track, stay = ending.track, ending.stay
        spot_rkm = place.pop("spot_rkm")
        end = stay.best if stay else (track.locations[-1] if track.locations else None)
        migration = ending.placed[: stay.last + 1] if stay else []
        fish = Fish(
            fish_id=track.fish_id,
            released_on=self._day(track.released_s),
            entry=self._entry,
            settle_days=self._study.settings.fates.settle_days,
            times_located=len(track.locations),
            sites=frozenset(one.site for one in track.locations if one.site),
            last_located_on=max((one.last_on for one in track.locations), default=None),
            top_above_release_km=_highest([one.above_release_km for one in migration]),
            top_above_entry_km=_highest([one.above_entry_km for one in migration]),
            **place,
        )
        fish.top_above_release_km = _highest([fish.top_above_release_km, fish.end_above_release_km])
        fish.top_above_entry_km = _highest([fish.top_above_entry_km, fish.end_above_entry_km])
        if end:
            _add_end(fish, ending, end)
        if stay and ending.rest:
            self._add_stays(fish, ending, stay, ending.rest)
        self._add_death(fish, ending)
        if self.now:
            fish.is_still_moving = self._is_still_moving(ending, fish, self.now.timestamp())
        if fish.could_have_left and fish.reach and fish.kind:
            end_s = max(one.until_s for one in track.locations)
            last = (fish.reach, spot_rkm, fish.kind, fish.section, fish.site, fish.stations_below)
            fish.search = self._searches.after(LastLocation(*last, end_s, track.tag_ends_s))
        return fish

    def _add_stays(self, fish: Fish, ending: Ending, stay: Stay, rest: Stay) -> None:
        """Add how long the fish stayed at its end, and where its tag came to rest."""
        placed, track = ending.placed, ending.track
        there = placed[stay.first : stay.last + 1]
        dead = track.locations[ending.alive :]
        died_s = min((one.signal_from_s for one in dead), default=None)
        flights = _flights(there)
        fish.stay = _summarize([one for one in flights if one.reach == fish.reach] or flights)
        fish.flights = len(flights)
        fish.live_flights = sum(died_s is None or one.first_s < died_s for one in flights)
        in_area = {one.flight for one in placed if one.flight and one.area == fish.area}
        fish.flights_in_area = max(len(in_area), len(flights))
        arrived_s, left_s = there[0].first_s, max(one.last_s for one in there)
        fish.stay_days = (left_s - arrived_s) / SECONDS_A_DAY
        live_s = [one.last_s for one in there if died_s is None or one.first_s < died_s]
        live_until_s = min(max(live_s, default=arrived_s), died_s or left_s)
        fish.held_days = max(live_until_s - arrived_s, 0) / SECONDS_A_DAY
        came_after_s = placed[stay.first - 1].last_s if stay.first else track.released_s
        gone_s = placed[stay.last + 1].first_s if stay.last + 1 < len(placed) else left_s
        at_most_s = min(gone_s, died_s or gone_s) - min(came_after_s, arrived_s)
        fish.held_at_most_days = max(at_most_s / SECONDS_A_DAY, fish.held_days)

        resting = _flights(placed[rest.first : rest.last + 1])
        fish.rest = _summarize(resting)
        fish.off_river_km = [one.off_river_km for one in resting if one.off_river_km is not None]
        if rest.last > stay.last:
            fish.tag_moved_to, fish.was_located_between = rest.best, rest.first > stay.last + 1
            fish.tag_climbed_km = self._waterways.climb_km(stay.best, rest.best)
        apart_km = self._waterways.apart_km
        nearby = [
            (distance, place.name, place)
            for place in (self._waterways.settlements if resting else ())
            if (distance := apart_km(rest.best, place)) is not None
        ]
        if nearby:
            _, fish.settlement, place = min(nearby, key=lambda near: near[:2])
            distances = (apart_km(one, place) for one in resting)
            fish.settlement_km = [distance for distance in distances if distance is not None]

    def _add_death(self, fish: Fish, ending: Ending) -> None:
        """Add any harvest, and the last time that the fish was alive and the first it was dead."""
        track, stay = ending.track, ending.stay
        live, dead = track.locations[: ending.alive], track.locations[ending.alive :]
        if stay and dead and fish.tag_moved_to:
            # After it left its end, a tag with no mortality signal may already have been drifting.
            live = [one for one in live if one.first_s <= ending.placed[stay.last].first_s]
        alive_s = [one.last_s for one in live if one.is_mortality is not None]
        alive_s += [one.signal_from_s for one in dead[:1] if one.signal_from_s > one.first_s]
        alive_until_s = max(alive_s, default=track.released_s)
        if signs := [one for one in dead if one.is_mortality or one.is_in_hand]:
            died_s = min(one.signal_from_s for one in signs)
            alive_until_s = min(alive_until_s, died_s)
            fish.died_after, fish.died_by = self._day(alive_until_s), self._day(died_s)
            if any(one.recovery_kind != "harvest" for one in signs):
                fish.died_on, fish.died_days = fish.died_by, _days_out(track, died_s)
        fish.last_alive_on = self._day(alive_until_s)
        fish.last_alive_days = _days_out(track, alive_until_s)
        fish.times_found_dead = sum(not one.is_in_hand for one in signs)
        fish.is_in_hand = fish.times_found_dead < len(signs)
        if harvest := next((one for one in dead if one.recovery_kind == "harvest"), None):
            fish.harvested_on, fish.harvest_site = harvest.first_on, harvest.site
            fish.harvest_above_release_km = harvest.above_release_km

    def _is_still_moving(self, ending: Ending, fish: Fish, now_s: float) -> bool:
        """Return whether the fish has not stopped, and moved within `moving_days` of now."""
        stay, track = ending.stay, ending.track
        moved_s = ending.placed[stay.first].first_s if stay else track.released_s
        is_recent = now_s - moved_s <= self._study.settings.fates.moving_days * SECONDS_A_DAY
        return is_recent and not fish.has_stopped and fish.died_by is None

    def _day(self, moment_s: float) -> date:
        return datetime.fromtimestamp(moment_s, self._study.settings.zone).date()


def _add_end(fish: Fish, ending: Ending, end: Location) -> None:
    """Add how and when the fish was located at its end."""
    stay, track = ending.stay, ending.track
    last = ending.placed[stay.last] if stay else end
    fish.source, fish.site, fish.recovery_kind = end.source, end.site, end.recovery_kind
    fish.left_toward, fish.has_migrated = end.left_toward, ending.has_migrated
    fish.is_direction_seen = end.is_direction_seen
    fish.is_direction_assumed = end.is_direction_assumed
    fish.is_mortality, fish.error_km = bool(end.is_mortality), end.error_km
    fish.ended_on, fish.end_days = end.last_on, _days_out(track, last.last_s)
    fish.is_located_since = bool(stay) and not track.locations[-1].has_place


def _flights(locations: Sequence[Location]) -> list[Location]:
    """Keep one fix or sighting for each flight."""
    return list({one.flight: one for one in locations if one.flight}.values())


def _summarize(flights: Sequence[Location]) -> Flights | None:
    if not flights:
        return None
    rkms = [one.rkm for one in flights if one.rkm is not None]
    return Flights(
        number=len(flights),
        with_signal=sum(bool(one.is_mortality) for one in flights),
        first_on=flights[0].first_on,
        last_on=flights[-1].first_on,
        is_sighted=flights[-1].source == "sighting",
        rkm_range=(min(rkms), max(rkms)) if rkms else None,
    )


def _highest(distances: Sequence[float | None]) -> float | None:
    return max((distance for distance in distances if distance is not None), default=None)


def _days_out(track: FishTrack, moment_s: float) -> float:
    return (moment_s - track.released_s) / SECONDS_A_DAY


def _measure_ends(endings: Sequence[Ending], study: Study, river: River) -> list[dict[str, Any]]:
    """Return the fields of `Fish` that say where on the river each reading ends."""
    rows = [
        (one.track.fish_id, *((end.reach, end.rkm, end.left_toward) if end else (None,) * 3))
        for one in endings
        for end in [one.stay and one.stay.best]
    ]
    ends = measure(pl.DataFrame(rows, _END_SCHEMA, orient="row"), study, river).with_row_index()
    stations = study.stations.select("station", station_reach="reach", station_rkm="rkm")
    passed = (
        ends.drop_nulls("reach")
        .select("index", "rkm", *SPOT)
        .join(stations, how="cross", maintain_order="left_right")
        .with_columns(is_above=is_above(river, PositionColumns("station_reach", "station_rkm")))
        .group_by("index")
        .agg(
            stations_below=pl.col("station").filter("is_above"),
            stations_unplaced=pl.col("station").filter(pl.col("is_above").is_null()),
        )
    )
    reaches = (
        ends.select(pl.col("reach").unique())
        .join(river.tree.select(below="reach"), how="cross", maintain_order="left_right")
        .filter(river.drains_through("reach", "below"))
        .group_by("reach")
        .agg(reaches_below="below")
    )
    every_station = pl.lit(stations["station"].to_list(), pl.List(pl.String))
    return (
        ends.join(passed, on="index", how="left", maintain_order="left")
        .join(reaches, on="reach", how="left", maintain_order="left")
        .select(
            *("reach", "rkm", "spot_rkm", "kind", "section", "area"),
            pl.col("stations_below", "reaches_below").fill_null([]),
            pl.col("stations_unplaced").fill_null(every_station),
            end_above_release_km="above_release_km",
            end_above_entry_km="above_entry_km",
        )
        .to_dicts()
    )
