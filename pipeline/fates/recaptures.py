"""Find which radio-tagged fish are recaptures in the second event.

A fish is a recapture if it was caught again, or if it passed a count station on a day whose count
is included in the fish examined. If the tower did not hear it pass, it gets a probability.
"""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from typing import NamedTuple

import polars as pl

from pipeline.fates.fish import between
from pipeline.fates.late_downloads import find_tower_gaps
from pipeline.fates.unheard_passages import Window, counted_probabilities
from pipeline.localtime import local_day
from pipeline.river.model import PositionColumns, River
from pipeline.wording import day_name
from schemas.stages import Counted, Health, Tracks
from schemas.study import Study

_NEAR_MIDNIGHT = timedelta(minutes=30)
"""A passage this near midnight may fall on either day, as a tower hears beyond the weir."""


class Recapture(NamedTuple):
    """Whether one fish was recaptured, with the site, day and evidence."""

    is_recaptured: bool = False
    site: str | None = None
    day: date | None = None
    why: str = ""
    review_reason: str = ""
    is_awaiting_count: bool = False
    """Whether it passed on a day for which no count has been entered yet."""
    is_assumed: bool = False
    """Whether its passage is assumed: the tower gives no direction, and nothing confirms it."""
    probability: float = 0.0
    """The probability that the passage, if it happened, was among the fish examined."""
    shared_doubt: str = ""
    """The cause of any doubt, if other fish may share it."""


class _Passage(NamedTuple):
    """One crossing of a count station. `day` is None if the tower did not hear it."""

    fish_id: str
    station: str
    day: date | None
    earliest: date
    latest: date
    not_before: datetime
    not_after: datetime
    is_assumed: bool
    is_unusual: bool
    """Whether at least half of the passages at this station are confirmed."""


class _SiteDays(NamedTuple):
    """The days on which a site examined fish, and the last day entered for it."""

    examined: set[date]
    last_day: date
    put_off: set[date]
    """The days of a tower's outages, which are left out only until the season is over."""

    def is_awaited(self, days: list[date]) -> bool:
        """Tell whether any of these days may yet join the days examined."""
        return any(day > self.last_day or day in self.put_off for day in days)


def find_recaptures(
    study: Study, river: River, tracks: Tracks, health: Health, counted: Counted
) -> dict[str, Recapture]:
    """Return each fish's strongest evidence of recapture. Fish with none are left out."""
    gaps = find_tower_gaps(study, tracks, health, counted)
    downloaded = counted.days.filter(gaps.is_downloaded).with_columns(is_put_off=gaps.is_in_outage)
    days_by_site = defaultdict(lambda: _SiteDays(set(), date.min, set()), _days_by_site(downloaded))
    candidates = defaultdict(list)
    for fish_id, candidate in _from_recoveries(study, days_by_site):
        candidates[fish_id].append(candidate)
    has_weir = "count" in study.stations["role"]
    rows = _passages(study, river, tracks).rows() if has_weir else []
    passages = [_Passage(*row) for row in rows]
    unheard = _weigh_unheard(passages, days_by_site, (study, tracks, health, counted))
    for passage in passages:
        site_days = days_by_site[passage.station]
        candidates[passage.fish_id].append(
            _from_heard_passage(passage, site_days)
            if passage.day
            else _from_inferred_passage(passage, site_days, unheard[passage])
        )
    return {fish_id: max(found, key=_strength) for fish_id, found in candidates.items()}


def _strength(candidate: Recapture) -> tuple[float, bool, bool]:
    """Rank evidence: a certain recapture, then an uncertain one, then an uncertain miss.

    Among equals, `max` keeps the earliest.
    """
    return (
        candidate.probability,
        candidate.is_recaptured != bool(candidate.review_reason),
        not candidate.is_assumed,
    )


def _days_by_site(days: pl.DataFrame) -> dict[str, _SiteDays]:
    sites = days.group_by("site").agg(
        examined=pl.col("date").filter("is_examined", ~pl.col("is_put_off")),
        last_day=pl.max("date"),
        put_off=pl.col("date").filter("is_examined", "is_put_off"),
    )
    return {
        site: _SiteDays(set(examined), last_day, set(put_off))
        for site, examined, last_day, put_off in sites.iter_rows()
    }


def _from_recoveries(
    study: Study, days_by_site: dict[str, _SiteDays]
) -> Iterator[tuple[str, Recapture]]:
    """Yield the recaptures listed in the recoveries sheet, in time order."""
    taken = study.recoveries.filter(kind="recapture").drop_nulls("fish_id")
    rows = taken.sort("recovered_at", maintain_order=True).select(
        "fish_id", "site", local_day("recovered_at", study.settings.timezone)
    )
    for fish_id, site, day in rows.iter_rows():
        why = f"recaptured{f' at {site}' if site else ''} on {day_name(day)}"
        is_left_out = site in days_by_site and day not in days_by_site[site].examined
        review_reason = f"It was {why}, a day left out of the fish examined" if is_left_out else ""
        yield fish_id, Recapture(True, site, day, why, review_reason, probability=1.0)


def _passages(study: Study, river: River, tracks: Tracks) -> pl.DataFrame:
    """List crossings of count stations away from the release, with their possible days."""
    weirs = study.stations.filter(role="count").select("station", "reach", "rkm")
    releases = study.tags.select("fish_id", release_reach="reach", release_rkm="rkm")
    is_down, is_assumed = pl.col("direction") == "downstream", pl.col("is_assumed").fill_null(False)
    is_going_down = pl.coalesce(
        river.is_above(PositionColumns("release_reach", "release_rkm"), PositionColumns()),
        is_down.first().over("fish_id", "station"),
    )
    passages = (
        tracks.crossings.join(weirs, on="station", maintain_order="left")
        .join(releases, on="fish_id", maintain_order="left")
        .filter(is_down == is_going_down)
    )
    margin = pl.when("is_inferred").then(timedelta(0)).otherwise(_NEAR_MIDNIGHT)
    return passages.with_columns(
        earliest=pl.col("not_before") - margin, latest=pl.col("not_after") + margin
    ).select(
        "fish_id",
        "station",
        *(local_day(name, study.settings.timezone) for name in ("passed_at", "earliest", "latest")),
        "not_before",
        "not_after",
        is_assumed,
        is_unusual=is_assumed.mean().over("station") <= 0.5,
    )


def _from_heard_passage(passage: _Passage, site_days: _SiteDays) -> Recapture:
    """Decide whether a passage that the tower heard fell on a day that was counted."""
    assert passage.day
    is_counted = passage.day in site_days.examined
    is_awaited = site_days.is_awaited([passage.day])
    left_out = "a day left out of the fish examined"
    if is_awaited:
        left_out = "a day whose count or download is not complete"
    status = "a day counted" if is_counted else left_out
    why = f"passed {passage.station} on {day_name(passage.day)}, {status}"
    span = _date_range(passage.earliest, passage.latest)
    review_reason = ""
    if other := [day for day in span if (day in site_days.examined) != is_counted]:
        review_reason = f"It {why}, but may have crossed on {day_name(other[0])}"
    is_assumed = is_counted and passage.is_assumed
    if is_assumed:
        why += " (assumed, as the tower gives no direction)"
    if is_assumed and passage.is_unusual:
        review_reason = (
            f"{passage.station} heard it without direction, and it was never located beyond"
        )
    return Recapture(
        is_counted,
        passage.station,
        passage.day,
        why,
        review_reason,
        is_awaited,
        is_assumed,
        float(is_counted),
    )


def _from_inferred_passage(
    passage: _Passage, site_days: _SiteDays, probability: float
) -> Recapture:
    """Describe a passage that the tower did not hear. It is a recapture if that is more likely."""
    span = _date_range(passage.earliest, passage.latest)
    left_out = sum(day not in site_days.examined for day in span)
    why = f"passed {passage.station} unheard, {between(passage.earliest, passage.latest)}"
    if left_out == len(span):
        why += ", all days left out of the fish examined"
    elif left_out:
        why += f", with a {probability:.0%} chance that it was on a day counted"
    return Recapture(
        is_recaptured=probability >= 0.5,
        site=passage.station,
        why=why,
        review_reason=f"It {why}" if 0 < probability < 1 else "",
        is_awaiting_count=site_days.is_awaited(span),
        probability=probability,
    )


def _weigh_unheard(
    passages: list[_Passage],
    days_by_site: dict[str, _SiteDays],
    stages: tuple[Study, Tracks, Health, Counted],
) -> dict[_Passage, float]:
    """Return each unheard passage's probability of having been on a day examined."""
    probabilities: dict[_Passage, float] = {}
    for station in sorted({passage.station for passage in passages if not passage.day}):
        unheard = [one for one in passages if one.station == station and not one.day]
        examined = days_by_site[station].examined
        spans = [set(_date_range(one.earliest, one.latest)) for one in unheard]
        if all(span <= examined or span.isdisjoint(examined) for span in spans):
            found = [float(span <= examined) for span in spans]
        else:
            windows = [Window(one.fish_id, one.not_before, one.not_after) for one in unheard]
            found = counted_probabilities(station, windows, examined, *stages)
        probabilities.update(zip(unheard, found, strict=True))
    return probabilities


def _date_range(first: date, last: date) -> list[date]:
    return [first + timedelta(days=n) for n in range((last - first).days + 1)]
