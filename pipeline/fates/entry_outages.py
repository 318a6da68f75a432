"""Doubt the censoring of a silent fish that may have passed the entry station in an outage."""

from collections.abc import Iterator, Sequence

import polars as pl

from pipeline.fates.engine import Doubt, Verdict
from pipeline.fates.fish import between
from pipeline.fates.fish_track import FishTrack
from pipeline.fates.positions import SECONDS_A_DAY, entry_stations, seconds
from pipeline.localtime import local_day
from schemas.stages import Health
from schemas.study import Study

_LEAST_CHANCE = 0.15
"""The chance given however unlikely it looks, so that every such fish is reviewed."""


class EntryOutages:
    """The entry stations' outages, and how the fish that were heard there behaved."""

    def __init__(self, study: Study, health: Health, tracks: Sequence[FishTrack]) -> None:
        entries, zone = set(entry_stations(study)["station"]), study.settings.timezone
        self._outages = (
            health.outages.filter(pl.col("station").is_in(entries))
            .select(
                "station",
                seconds("from"),
                seconds("to"),
                first_on=local_day("from", zone),
                last_on=local_day("to", zone),
            )
            .rows()
        )
        self._window_s = study.settings.fates.moving_days * SECONDS_A_DAY
        passed, heard_only_there = 0, 0
        for track in tracks if self._outages else ():
            sites = {one.site for one in track.locations if (one.above_entry_km or 0) > 0}
            passed += bool(sites)
            heard_only_there += bool(sites) and sites <= entries
        # The odds that a fish passes and is never located again, against that it does not pass.
        self._odds = (heard_only_there + 1) / (len(tracks) - passed + 1)

    def doubts(self, track: FishTrack) -> Iterator[Doubt]:
        """Yield a doubt about the longest outage within `moving_days` of the last location."""
        since_s = max((one.last_s for one in track.locations), default=track.released_s)
        until_s = min(since_s + self._window_s, track.tag_ends_s or since_s + self._window_s)
        overlaps = [
            (min(to_s, until_s) - max(from_s, since_s), station, between(first_on, last_on))
            for station, from_s, to_s, first_on, last_on in self._outages
            if from_s < until_s and to_s > since_s and since_s < until_s
        ]
        if overlaps:
            odds = self._odds * sum(overlap[0] for overlap in overlaps) / self._window_s
            _, station, when = max(overlaps)
            cause = f"{station}'s outage of {when}"
            chance = max(odds / (1 + odds), _LEAST_CHANCE)
            reason = f"It may have passed unheard in {cause}"
            yield Doubt(reason, chance, Verdict("unknown", False), shared_cause=cause)
