"""Find the periods when a station's receiver was not working.

The evidence is silence from the station's reference tag. For a station without one, it is a gap
between downloads.
"""

from datetime import datetime, timedelta
from typing import NamedTuple, cast

import numpy as np
import polars as pl

from schemas.settings.health_settings import HealthSettings
from schemas.tables.base import INSTANT

_SPANS = pl.Schema({"from": INSTANT, "to": INSTANT})
_LENGTH = pl.col("to") - pl.col("from")

_TRANSMISSION_GAP = timedelta(minutes=5)
"""Reference tag records closer together than this count as one transmission."""
_MIN_TRANSMISSIONS = 3
_MIN_DAYS_FOR_PATTERN = 5
_MISSED_INTERVALS = 2.5
_NEARLY_ALL_FRACTION = 0.8
_CERTAIN_OUTAGE = timedelta(hours=48)
_USUAL_SILENCE_FACTOR = 1.5

Span = tuple[datetime, datetime]


class ReferenceTagCheck(NamedTuple):
    """The outages and tag failures found from a station's reference tag."""

    is_regular: bool
    outages: pl.DataFrame
    lapses: pl.DataFrame


def find_silences(times: pl.Series, settings: HealthSettings) -> pl.DataFrame:
    """Return the gaps in the sorted times that are long enough to be possible outages."""
    return _gaps(times, timedelta(hours=min(settings.outage_hours, settings.download_gap_hours)))


def check_reference_tag(
    identified: pl.DataFrame, silences: pl.DataFrame, settings: HealthSettings
) -> ReferenceTagCheck:
    """Classify each silence of the reference tag as a receiver outage or a lapse of the tag.

    A silence is an outage if almost nothing else was logged, and no study tag was heard. Otherwise
    the receiver worked for part of it, and only long gaps in all records are outages.
    """
    times = identified["time"]
    reference_times = times.filter(identified["is_reference"])
    intervals = _gaps(reference_times, _TRANSMISSION_GAP)
    if intervals.height + 1 < _MIN_TRANSMISSIONS:
        return ReferenceTagCheck(False, _spans([]), _spans([]))
    longest = max(
        timedelta(hours=settings.outage_hours), _MISSED_INTERVALS * _usual_silence(intervals)
    )
    quiet: list[Span] = silences.filter(longest < _LENGTH).rows()
    outages: list[Span] = []
    lapses: list[Span] = []
    for start, end in _gaps(
        pl.concat([times[:1], reference_times, times[-1:]]), longest
    ).iter_rows():
        gaps = [gap for gap in quiet if start <= gap[0] < end]
        is_bounded = reference_times[0] <= start and end <= reference_times[-1]
        if is_bounded and _fraction_covered(gaps, start, end) >= _NEARLY_ALL_FRACTION:
            found = _join_across_noise(gaps, identified)
        else:
            found = [(a, b) for a, b in gaps if b - a >= min((end - start) / 2, _CERTAIN_OUTAGE)]
        outages += found
        if _fraction_covered(found, start, end) < _NEARLY_ALL_FRACTION:
            lapses.append((start, end))
    return ReferenceTagCheck(True, _spans(outages), _spans(lapses))


def gaps_between_downloads(
    silences: pl.DataFrame, downloads: pl.DataFrame, settings: HealthSettings
) -> pl.DataFrame:
    """Return the silences between downloads that are longer than the station's usual silences."""
    inside = silences.join(downloads.select("file", "first_at", "last_at"), how="cross").filter(
        pl.col("first_at") <= pl.col("from"), pl.col("to") <= pl.col("last_at")
    )
    longest_silences = sorted(inside.group_by("file").agg(_LENGTH.max())["to"])
    longest_silences = [timedelta()] * (
        downloads["first_at"].count() - len(longest_silences)
    ) + longest_silences
    usual = longest_silences[(len(longest_silences) - 1) // 2] if longest_silences else timedelta()
    longest = max(timedelta(hours=settings.download_gap_hours), _USUAL_SILENCE_FACTOR * usual)
    return silences.join(inside, on="from", how="anti").filter(longest < _LENGTH)


def _gaps(times: pl.Series, longest: timedelta) -> pl.DataFrame:
    """Return the gaps between consecutive times that are longer than `longest`."""
    steps = np.diff(times.to_physical().to_numpy())
    before = np.flatnonzero(steps > longest // timedelta(microseconds=1))
    return pl.DataFrame({"from": times.gather(before), "to": times.gather(before + 1)})


def _usual_silence(intervals: pl.DataFrame) -> timedelta:
    """Return the reference tag's longest silence on a typical day.

    This allows for tags that switch off for part of each day.
    """
    daily = intervals.group_by(pl.col("from").dt.date().alias("day")).agg(_LENGTH.max())["to"]
    lengths = daily if len(daily) >= _MIN_DAYS_FOR_PATTERN else intervals.select(_LENGTH)["to"]
    return cast(timedelta, lengths.sort()[(len(lengths) - 1) // 2])


def _fraction_covered(parts: list[Span], start: datetime, end: datetime) -> float:
    """Return the fraction of the time from `start` to `end` that the parts cover."""
    return sum((b - a for a, b in parts), timedelta()) / (end - start)


def _join_across_noise(gaps: list[Span], identified: pl.DataFrame) -> list[Span]:
    """Join consecutive gaps unless a study tag was heard between them.

    A receiver that cannot hear tags may still log some noise.
    """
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
