"""Which fish are among those examined: taken by hand, or past a count station on a day counted."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date, timedelta
from typing import NamedTuple

import polars as pl

from pipeline.fates.fish import between
from pipeline.localtime import local_day
from pipeline.river.model import PositionColumns, River
from pipeline.wording import counted as counted_noun
from pipeline.wording import day_name
from schemas.stages import Counted, Health, Tracks
from schemas.study import Study

_NEAR_MIDNIGHT = timedelta(minutes=30)
"""A tower hears a fish somewhat before and after the crew would see it."""


class Recapture(NamedTuple):
    """What the second event knows of one fish."""

    is_recaptured: bool = False
    site: str | None = None
    day: date | None = None
    why: str = ""
    doubt: str = ""
    is_awaiting_count: bool = False
    """It passed on a day for which no count has been entered yet."""
    is_assumed: bool = False
    """It left a tower that tells no direction, and nothing shows that it went on."""


class _Passage(NamedTuple):
    fish_id: str
    station: str
    day: date | None
    earliest: date
    latest: date
    deaf_from: date | None
    deaf_to: date | None
    is_assumed: bool
    is_unusual: bool
    """Most passages there are borne out, so one that is not stands out."""


class _Calendar(NamedTuple):
    """One site's days."""

    examined: set[date]
    last_day: date


def find_recaptures(
    study: Study, river: River, tracks: Tracks, health: Health, counted: Counted
) -> dict[str, Recapture]:
    """Each fish's best claim to be a recapture. Fish with none are left out."""
    calendars = defaultdict(lambda: _Calendar(set(), date.min), _calendars(counted))
    claims = defaultdict(list)
    for fish_id, claim in _by_hand(study, calendars):
        claims[fish_id].append(claim)
    has_weir = "count" in study.stations["role"]
    for row in _passages(study, river, tracks, health).iter_rows() if has_weir else ():
        passage = _Passage(*row)
        weigh = _heard if passage.day else _inferred
        claims[passage.fish_id].append(weigh(passage, calendars[passage.station]))
    return {fish_id: max(found, key=_strength) for fish_id, found in claims.items()}


def _strength(claim: Recapture) -> tuple[bool, bool, bool]:
    """A sure recapture, then a doubtful one, then a doubtful miss. The earliest of equals wins."""
    return claim.is_recaptured, claim.is_recaptured != bool(claim.doubt), not claim.is_assumed


def _calendars(counted: Counted) -> dict[str, _Calendar]:
    sites = counted.days.group_by("site").agg(
        pl.col("date").filter("is_examined"), last_day=pl.max("date")
    )
    return {site: _Calendar(set(days), last) for site, days, last in sites.iter_rows()}


def _by_hand(study: Study, calendars: dict[str, _Calendar]) -> Iterator[tuple[str, Recapture]]:
    taken = study.recoveries.filter(kind="recapture").drop_nulls("fish_id")
    rows = taken.sort("recovered_at", maintain_order=True).select(
        "fish_id", "site", local_day("recovered_at", study.settings.timezone)
    )
    for fish_id, site, day in rows.iter_rows():
        why = f"recaptured{f' at {site}' if site else ''} on {day_name(day)}"
        is_left_out = site in calendars and day not in calendars[site].examined
        doubt = f"It was {why}, a day left out of the fish examined" if is_left_out else ""
        yield fish_id, Recapture(True, site, day, why, doubt)


def _passages(study: Study, river: River, tracks: Tracks, health: Health) -> pl.DataFrame:
    """Crossings of count stations, heading away from the release, with the days they may span."""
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
        .with_row_index("passage")
    )
    deaf = (
        passages.filter("is_inferred")
        .join(health.outages, on="station")
        .filter(pl.col("from") < pl.col("not_after"), pl.col("to") > pl.col("not_before"))
        .group_by("passage")
        .agg(
            deaf_from=pl.max_horizontal("from", "not_before").min(),
            deaf_to=pl.min_horizontal("to", "not_after").max(),
        )
    )
    slack = pl.when("is_inferred").then(timedelta(0)).otherwise(_NEAR_MIDNIGHT)
    return (
        passages.join(deaf, on="passage", how="left", maintain_order="left")
        .with_columns(earliest=pl.col("not_before") - slack, latest=pl.col("not_after") + slack)
        .select(
            "fish_id",
            "station",
            *(
                local_day(name, study.settings.timezone)
                for name in ("passed_at", *_Passage._fields[3:7])
            ),
            is_assumed,
            is_unusual=is_assumed.mean().over("station") <= 0.5,
        )
    )


def _heard(passage: _Passage, calendar: _Calendar) -> Recapture:
    assert passage.day
    is_counted = passage.day in calendar.examined
    is_awaited = passage.day > calendar.last_day
    left_out = "a day with no count" if is_awaited else "a day left out of the fish examined"
    status = "a day counted" if is_counted else left_out
    why = f"passed {passage.station} on {day_name(passage.day)}, {status}"
    span = _days(passage.earliest, passage.latest)
    doubt = ""
    if other := [day for day in span if (day in calendar.examined) != is_counted]:
        doubt = f"It {why}, but may have crossed on {day_name(other[0])}"
    is_assumed = is_counted and passage.is_assumed
    if is_assumed and passage.is_unusual:
        doubt = f"{passage.station} heard it without direction, and it was never located beyond"
    return Recapture(is_counted, passage.station, passage.day, why, doubt, is_awaited, is_assumed)


def _inferred(passage: _Passage, calendar: _Calendar) -> Recapture:
    """A fish found beyond a weir counts, unless every day that it can have passed is left out."""
    span = _days(passage.earliest, passage.latest)
    left_out = sum(day not in calendar.examined for day in span)
    why = f"passed {passage.station} unheard, {between(passage.earliest, passage.latest)}"
    is_awaited = passage.latest > calendar.last_day
    if left_out == len(span):
        why += ", all days left out of the fish examined"
        return Recapture(False, passage.station, None, why, "", is_awaited)
    doubt = ""
    if left_out:
        doubt = (
            f"It {why}, and the fish examined leave out {left_out} of those "
            f"{counted_noun(len(span), 'day')}{_while_deaf(passage, calendar)}"
        )
    return Recapture(True, passage.station, None, why, doubt, is_awaited)


def _while_deaf(passage: _Passage, calendar: _Calendar) -> str:
    """A working tower seldom misses a fish, so an outage says when it most likely passed."""
    if passage.deaf_from is None or passage.deaf_to is None:
        return ""
    span = _days(passage.deaf_from, passage.deaf_to)
    left_out = sum(day not in calendar.examined for day in span)
    share = {0: "none", len(span): "all"}.get(left_out, left_out)
    return (
        f". Most likely it passed in the tower's outage, "
        f"{between(passage.deaf_from, passage.deaf_to)}, of whose days {share} are left out"
    )


def _days(first: date, last: date) -> list[date]:
    return [first + timedelta(days=n) for n in range((last - first).days + 1)]
