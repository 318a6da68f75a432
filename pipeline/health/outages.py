"""Find the periods when a station's receiver was not working.

The evidence is silence from the station's reference tag. For a station without a steady one, it is
a gap between downloads, or a receiver that falls silent while it is hearing several fish.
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
_MAX_STEADY_INTERVAL = timedelta(hours=26)
_MIN_STEADY_RUN = timedelta(days=3)
_MIN_BUSY_PERIODS = 8
"""A station is busy on one side of a gap if it logged in this many separate periods there."""
_BUSY_PERIODS_PER_DAY = 4
_MIN_BUSY_ARRIVALS = 5
_NEARBY = timedelta(days=7)
_NEARBY_LENGTHS = 4
_LULL_FACTOR = 2
_ONE_SIDE_FACTOR = 3
_MIN_FISH_CUT_OFF = 3
_MIN_RECORDS_CUT_OFF = 3
_CUT_OFF_WINDOW = timedelta(hours=3)
_MIN_SILENCES_TO_COMPARE = 10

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
    if not _is_steady(reference_times, intervals, times):
        return ReferenceTagCheck(False, _spans([]), _spans([]))
    usual = _usual_silence(intervals, reference_times)
    longest = max(timedelta(hours=settings.outage_hours), _MISSED_INTERVALS * usual)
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
    silences: pl.DataFrame,
    downloads: pl.DataFrame,
    arrivals: pl.Series | None,
    settings: HealthSettings,
) -> pl.DataFrame:
    """Return the silences between downloads that a lack of fish cannot explain.

    Such a gap is longer than the station's usual silences. It also lasts longer than a download
    should take to come in, or else the station was logging often on the days beside it, and its
    lulls then were much shorter.

    A tower that logs little but fish is given the `arrivals` of its fish. One fish that stays for
    days keeps such a tower logging, so it is busy only if several fish arrived. It is also
    quiet before and after the run. A gap then is an outage only if a download must be missing.
    """
    inside = silences.join(downloads.select("file", "first_at", "last_at"), how="cross").filter(
        pl.col("first_at") <= pl.col("from"), pl.col("to") <= pl.col("last_at")
    )
    longest_silences = sorted(inside.group_by("file").agg(_LENGTH.max())["to"])
    longest_silences = [timedelta()] * (
        downloads["first_at"].count() - len(longest_silences)
    ) + longest_silences
    usual = longest_silences[(len(longest_silences) - 1) // 2] if longest_silences else timedelta()
    least = timedelta(hours=settings.download_gap_hours)
    longest = max(least, _USUAL_SILENCE_FACTOR * usual)
    gaps: list[Span] = silences.join(inside, on="from", how="anti").filter(longest < _LENGTH).rows()
    overdue = timedelta(days=settings.overdue_days)
    lulls: list[Span] = inside.select("from", "to").rows()

    first, last = downloads.select(pl.min("first_at"), pl.max("last_at")).row(0)

    def is_outage(start: datetime, end: datetime) -> bool:
        length, period = end - start, timedelta(hours=settings.outage_hours)
        if arrivals is not None:
            before, after = (arrivals <= start).sum(), (arrivals >= end).sum()
            if min(before, after) < _MIN_BUSY_ARRIVALS:
                return length > max(overdue, _longest_gap_without_missing_download(downloads))
        sides = (max(start - length, first), start), (end, min(end + length, last))
        is_busy = [
            _is_busy(since, until, silences.rows(), period)
            and (arrivals is None or arrivals.is_between(since, until).sum() >= _MIN_BUSY_ARRIVALS)
            for since, until in sides
        ]
        reach = max(_NEARBY, _NEARBY_LENGTHS * length)
        near = [b - a for a, b in lulls if start - reach < b and a < end + reach]
        *_, second, worst = sorted([timedelta(), timedelta(), *near])
        if all(is_busy) and length >= max(_USUAL_SILENCE_FACTOR * worst, _LULL_FACTOR * second):
            return True
        return length > overdue or (any(is_busy) and length >= _ONE_SIDE_FACTOR * max(worst, least))

    return _spans([gap for gap in gaps if is_outage(*gap)])


def _longest_gap_without_missing_download(downloads: pl.DataFrame) -> timedelta:
    """Return the longest gap that a quiet tower could leave with all its downloads present.

    That is the length of its longest download, and as much again for each empty one.
    """
    longest: timedelta = downloads.select((pl.col("last_at") - pl.col("first_at")).max()).item()
    is_empty = pl.col("first_at").is_null() & pl.col("layout").is_not_null()
    return longest * (1 + downloads.filter(is_empty).height)


def find_cut_offs(
    identified: pl.DataFrame, silences: pl.DataFrame, settings: HealthSettings
) -> pl.DataFrame:
    """Return the long silences that began while several fish were being heard.

    Fish leave one by one, and their signals fade as they go. If they all stop at once and at full
    strength, the receiver has failed.
    """
    times, found = identified["time"], []
    lengths = silences.select(_LENGTH)["to"].sort()
    long = silences.filter(timedelta(hours=settings.download_gap_hours) < _LENGTH)
    for start, end in long.iter_rows():
        first = times.search_sorted(start - _CUT_OFF_WINDOW, "left")
        last_hours = identified[first : times.search_sorted(start, "right")]
        if last_hours["fish_id"].drop_nulls().n_unique() < _MIN_FISH_CUT_OFF:
            continue
        is_unusual = (
            len(lengths) >= _MIN_SILENCES_TO_COMPARE and end - start > _LULL_FACTOR * lengths[-2]
        )
        if _count_fish_cut_off(last_hours, is_unusual) >= _MIN_FISH_CUT_OFF:
            found.append((start, end))
    return _spans(found)


def _count_fish_cut_off(records: pl.DataFrame, is_unusual: bool) -> int:
    """Count the fish that were due to be heard again when these records end.

    Their signals must show that they were not leaving, unless so long a silence `is_unusual`.
    """
    time, signal = pl.col("time"), pl.col("signal")
    is_strong = (signal.last() >= signal.median()) & (signal.max() > signal.min())
    fish = (
        records.drop_nulls("fish_id")
        .group_by("fish_id")
        .agg(
            times=time.n_unique(),
            due_at=time.last() + time.unique(maintain_order=True).diff().median(),
            is_strong=is_strong.fill_null(False) | is_unusual,
        )
    )
    is_due = pl.col("due_at") >= records["time"][-1]
    return fish.filter(is_due, "is_strong", pl.col("times") >= _MIN_RECORDS_CUT_OFF).height


def _is_steady(reference_times: pl.Series, intervals: pl.DataFrame, times: pl.Series) -> bool:
    """Tell whether a reference tag stays at the station, and is not just carried there for tests.

    It must be heard daily for three days on end, or for nearly all of a shorter log.
    """
    if len(reference_times) < _MIN_TRANSMISSIONS:
        return False
    breaks = intervals.filter(_LENGTH > _MAX_STEADY_INTERVAL)
    starts = [reference_times[0], *breaks["to"]]
    ends = [*breaks["from"], reference_times[-1]]
    runs: list[timedelta] = [end - start for start, end in zip(starts, ends, strict=True)]
    span: timedelta = times[-1] - times[0]
    return max(runs) >= _MIN_STEADY_RUN or sum(runs, timedelta()) >= span / 2 > timedelta()


def _is_busy(since: datetime, until: datetime, silences: list[Span], period: timedelta) -> bool:
    """Tell whether a station logged often between two times. `period` is its shortest silence."""
    near = [min(b, until) - max(a, since) for a, b in silences if since < b and a < until]
    logging: timedelta = until - since - sum(near, timedelta())
    days = (until - since) / timedelta(days=1)
    return logging / period + len(near) >= min(_MIN_BUSY_PERIODS, _BUSY_PERIODS_PER_DAY * days)


def _gaps(times: pl.Series, longest: timedelta) -> pl.DataFrame:
    """Return the gaps between consecutive times that are longer than `longest`."""
    steps = np.diff(times.to_physical().to_numpy())
    before = np.flatnonzero(steps > longest // timedelta(microseconds=1))
    return pl.DataFrame({"from": times[before], "to": times[before + 1]})


def _usual_silence(intervals: pl.DataFrame, reference_times: pl.Series) -> timedelta:
    """Return the reference tag's longest silence on a typical day.

    This allows for tags that switch off for part of each day.
    """
    time_silent = intervals.select(_LENGTH.sum()).item()
    days_heard = (reference_times[-1] - reference_times[0] - time_silent) / timedelta(days=1)
    if intervals.is_empty() or days_heard > 2 * intervals.height:
        return timedelta()  # It is heard without a pause on most days.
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
