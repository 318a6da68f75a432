"""Find wrong clocks from where the downloads begin and end.

A wrong clock moves a whole log, so the log no longer lines up with the others. That gives the size
of the error, and the fish only have to bear it out. It works at the last station on a route, and
for errors that are too small to put a fish's stops out of order.
"""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from pipeline.arrays import Indices
from pipeline.mistakes.corrections import Correction
from pipeline.mistakes.misfits import PACE_WEIGHT, Run
from pipeline.mistakes.routes import Numbers, Stops

_MIN_FISH = 3
_MIN_DAYS = 0.4
_FIRM_PACE_LIMITS, _LOOSE_PACE_LIMITS = (2, 1.25), (7, 2)
"""The least error in days that slow or fast fish can bear out, and the factor that they are off.

A crew's round of the towers can put a day between their logs.
"""
_MAX_SCATTER = 0.35
"""How far the logs may be out of line after the correction, as a share of the error."""
_MIN_STRAIGHTENED_SHARE = 0.15
_MAX_WORSE_PER_BETTER = 1 / 3
_MIN_SHARE_BY_PACE = 0.5


def find_shifted_seasons(run: Run, stops: Stops) -> Iterator[Correction]:
    """Find stations whose log begins and ends equally late, or early, and whose fish do too."""
    for station, own, spans, other_logs in _logs(run):
        if not len(other_logs):
            continue
        offsets = other_logs - _extent(spans)
        days = float(np.median(offsets))
        scatter = np.median(np.abs(offsets - days).sum(axis=1))
        if abs(days) < _MIN_DAYS or scatter > _MAX_SCATTER * abs(days):
            continue
        is_firm = len(other_logs) > 1 and _starts_before_its_fish(stops, own, spans)
        least_days, factor = _FIRM_PACE_LIMITS if is_firm else _LOOSE_PACE_LIMITS
        proved = []
        for size in days + scatter * np.arange(-2, 3):
            shift = Correction(station, tuple(own.tolist()), shift_days=float(size), by_log=True)
            fish, steps, pace = shift.weigh(run, stops)
            is_clear = np.abs(pace) > PACE_WEIGHT * np.log(factor)
            if _is_general(steps, _MIN_STRAIGHTENED_SHARE) or (
                abs(days) >= least_days and _is_general(steps + pace * is_clear, _MIN_SHARE_BY_PACE)
            ):
                gain, better = float((steps + pace).sum()), fish[steps + pace > 0]
                proved.append(replace(shift, gain=gain, tested=len(fish), better=better))
        if proved:
            yield max(proved, key=lambda shift: shift.gain)


def _starts_before_its_fish(stops: Stops, files: Indices, spans: Numbers) -> bool:
    """Tell whether a log shows when the receiver was set up, and not just when fish came."""
    first_fish = stops.start[np.isin(stops.file, files)].min(initial=np.inf)
    return bool(first_fish - spans.min() >= _MIN_DAYS)


def _is_general(gains: Numbers, share: float) -> bool:
    """Tell whether this share of the fish gain, and few lose."""
    least = max(_MIN_FISH, share * len(gains), np.count_nonzero(gains < 0) / _MAX_WORSE_PER_BETTER)
    return bool(np.count_nonzero(gains > 0) >= least)


def find_shifted_downloads(
    run: Run, stops: Stops, settled: Collection[int]
) -> Iterator[Correction]:
    """Find a download that overlaps its station's others, and is as long as a gap between them.

    The time from the start of the season to the station's first download is a gap too, and so is
    the time after its last. Where either of two downloads would fill a gap, the fish choose.
    """
    for station, own, spans, other_logs in _logs(run):
        if np.isin(own, list(settled)).any() or _overlap(spans) < _MIN_DAYS:
            continue
        season = np.median(other_logs, axis=0) if len(other_logs) else _extent(spans)
        found = []
        for row, file in enumerate(own.tolist()):
            for days in _shifts_into_gaps(spans[row], np.delete(spans, row, axis=0), season):
                shift = Correction(station, (file,), shift_days=days, by_log=True)
                fish, steps, pace = shift.weigh(run, stops)
                if len(fish) and not _is_general(-steps, _MIN_STRAIGHTENED_SHARE):
                    gain = float((steps + pace).sum())
                    found.append(replace(shift, gain=gain, tested=len(fish), better=fish))
        if found:
            yield max(found, key=lambda shift: shift.gain)


def _logs(run: Run) -> Iterator[tuple[int, Indices, Numbers, Numbers]]:
    """Yield each station, its downloads, their first and last times, and the other logs' too."""
    files = run.routes.files
    stations, spans = files["station"].to_numpy(), files.select("start", "end").to_numpy()
    numbers = np.unique(stations).tolist()
    logs = np.array([_extent(spans[stations == number]) for number in numbers])
    for row, number in enumerate(numbers):
        own = np.flatnonzero(stations == number)
        yield number, own, spans[own], np.delete(logs, row, axis=0)


def _extent(spans: Numbers) -> Numbers:
    return np.array([spans.min(), spans.max()])


def _gaps(spans: Numbers) -> Numbers:
    """Return where the downloads so far end and where the next begins. An overlap runs backward."""
    spans = spans[np.argsort(spans[:, 0])]
    return np.column_stack([np.maximum.accumulate(spans[:-1, 1]), spans[1:, 0]])


def _overlap(spans: Numbers) -> float:
    """Return the longest overlap of downloads, in days."""
    return float(-np.diff(_gaps(spans)).min(initial=0))


def _shifts_into_gaps(span: Numbers, others: Numbers, season: Numbers) -> Iterator[float]:
    """Yield the shifts that fit a download into a gap, if the others do not overlap each other."""
    if _overlap(others) >= _MIN_DAYS:
        return
    gaps = np.vstack([(season[0], others.min()), _gaps(others), (others.max(), season[1])])
    for offsets in gaps - span:
        days = float(offsets.mean())
        slack = _MAX_SCATTER * min(abs(days), span[1] - span[0])
        if abs(days) >= _MIN_DAYS and abs(offsets[1] - offsets[0]) <= slack:
            yield days
