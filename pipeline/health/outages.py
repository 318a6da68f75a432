"""When a station was not listening: from its reference tag, or from gaps between downloads."""

from datetime import datetime, timedelta
from typing import NamedTuple, cast

import numpy as np
import polars as pl

from schemas.settings.health_settings import HealthSettings
from schemas.tables.base import INSTANT

_SPANS = pl.Schema({"from": INSTANT, "to": INSTANT})
_LENGTH = pl.col("to") - pl.col("from")

_ONE_BURST = timedelta(minutes=5)
"""Reference records closer than this are one transmission."""
_LEAST_TRANSMISSIONS = 3
_LEAST_DAYS_FOR_A_HABIT = 5
_MISSED_INTERVALS = 2.5
_NEARLY_ALL = 0.8
_TOO_LONG_FOR_CHANCE = timedelta(hours=48)
_BEYOND_USUAL = 1.5

Span = tuple[datetime, datetime]


class Reference(NamedTuple):
    """What a station's reference tag shows."""

    is_regular: bool
    outages: pl.DataFrame
    lapses: pl.DataFrame


def find_silences(times: pl.Series, settings: HealthSettings) -> pl.DataFrame:
    """Every gap in the sorted times that is long enough to be an outage of either kind."""
    return _gaps(times, timedelta(hours=min(settings.outage_hours, settings.download_gap_hours)))


def judge_reference(
    identified: pl.DataFrame, silences: pl.DataFrame, settings: HealthSettings
) -> Reference:
    """Sort the reference tag's silences into outages, and lapses of the tag itself.

    A silence is an outage if next to nothing else was logged, and no study tag. Otherwise the
    receiver was working for some of it, and only long gaps in all its records count.
    """
    times = identified["time"]
    beacons = times.filter(identified["is_reference"])
    intervals = _gaps(beacons, _ONE_BURST)
    if intervals.height + 1 < _LEAST_TRANSMISSIONS:
        return Reference(False, _spans([]), _spans([]))
    longest = max(timedelta(hours=settings.outage_hours), _MISSED_INTERVALS * _usual(intervals))
    quiet: list[Span] = silences.filter(longest < _LENGTH).rows()
    outages: list[Span] = []
    lapses: list[Span] = []
    for start, end in _gaps(pl.concat([times[:1], beacons, times[-1:]]), longest).iter_rows():
        gaps = [gap for gap in quiet if start <= gap[0] < end]
        is_bounded = beacons[0] <= start and end <= beacons[-1]
        if is_bounded and _share(gaps, start, end) >= _NEARLY_ALL:
            found = _joined_across_noise(gaps, identified)
        else:
            found = [
                (a, b) for a, b in gaps if b - a >= min((end - start) / 2, _TOO_LONG_FOR_CHANCE)
            ]
        outages += found
        if _share(found, start, end) < _NEARLY_ALL:
            lapses.append((start, end))
    return Reference(True, _spans(outages), _spans(lapses))


def gaps_between_downloads(
    silences: pl.DataFrame, downloads: pl.DataFrame, settings: HealthSettings
) -> pl.DataFrame:
    """The silences that no download spans, if longer than this station is often quiet anyway."""
    inside = silences.join(downloads.select("file", "first_at", "last_at"), how="cross").filter(
        pl.col("first_at") <= pl.col("from"), pl.col("to") <= pl.col("last_at")
    )
    lulls = sorted(inside.group_by("file").agg(_LENGTH.max())["to"])
    lulls = [timedelta()] * (downloads["first_at"].count() - len(lulls)) + lulls
    usual = lulls[(len(lulls) - 1) // 2] if lulls else timedelta()
    longest = max(timedelta(hours=settings.download_gap_hours), _BEYOND_USUAL * usual)
    return silences.join(inside, on="from", how="anti").filter(longest < _LENGTH)


def _gaps(times: pl.Series, longest: timedelta) -> pl.DataFrame:
    steps = np.diff(times.to_physical().to_numpy())
    before = np.flatnonzero(steps > longest // timedelta(microseconds=1))
    return pl.DataFrame({"from": times.gather(before), "to": times.gather(before + 1)})


def _usual(intervals: pl.DataFrame) -> timedelta:
    """The longest silence of an ordinary day, which allows for a tag that rests part of each."""
    daily = intervals.group_by(pl.col("from").dt.date().alias("day")).agg(_LENGTH.max())["to"]
    lengths = daily if len(daily) >= _LEAST_DAYS_FOR_A_HABIT else intervals.select(_LENGTH)["to"]
    return cast(timedelta, lengths.sort()[(len(lengths) - 1) // 2])


def _share(parts: list[Span], start: datetime, end: datetime) -> float:
    return sum((b - a for a, b in parts), timedelta()) / (end - start)


def _joined_across_noise(gaps: list[Span], identified: pl.DataFrame) -> list[Span]:
    """A deaf receiver may still log stray noise. Only a study tag breaks an outage in two."""
    joined, times = gaps[:1], identified["time"]
    for start, end in gaps[1:]:
        first = times.search_sorted(joined[-1][1], "left")
        if identified["is_known_tag"][first : times.search_sorted(start, "right")].any():
            joined.append((start, end))
        else:
            joined[-1] = (joined[-1][0], end)
    return joined


def _spans(spans: list[Span]) -> pl.DataFrame:
    return pl.DataFrame(spans, schema=_SPANS, orient="row")
