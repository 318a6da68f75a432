"""Work out on which day a fish passed a weir, when its tower did not hear it.

The fish passed between its last location below the weir and its first above. Each hour in between
is weighted by three things:

- how long other fish took to reach the weir from the place where this one was last timed;
- how many fish passed the weir that day, relative to what those travel times predict;
- the chance that the tower missed a fish then, which is 1 during an outage.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from schemas.stages import Counted, Health, Tracks
from schemas.study import Study

_Floats = NDArray[np.float64]
_DAY_SECONDS = 86_400
_MIN_TRAVEL_TIMES = 5
_MIN_LOG_SD = 0.15
_TAIL_DF = 6
"""Log travel times follow Student's t, whose long tails allow for a fish that holds."""
_PRIOR_MISSED, _PRIOR_PASSAGES = 0.5, 10
"""A working tower is taken to miss 1 fish in 20, until its own passages show otherwise."""
_MISS_RATE_ROUNDS = 8
_SMOOTHING_SHARE = 0.1
"""This share of the mean daily count is added to each day, so that no day is ruled out."""
_RELEASE = ""
"""The key for a fish's release among the stations at which it was timed."""


class Window(NamedTuple):
    """The times between which a fish passed a station unheard."""

    fish_id: str
    not_before: datetime
    not_after: datetime


@dataclass(frozen=True)
class _TravelTimes:
    """The distribution of the days that fish took from one place to the weir."""

    log_mean: float
    log_sd: float

    def density(self, days: _Floats) -> _Floats:
        """Return the density at each travel time, up to a constant."""
        positive = np.maximum(days, 1e-3)
        z = (np.log(positive) - self.log_mean) / self.log_sd
        return np.asarray((1 + z**2 / _TAIL_DF) ** (-(_TAIL_DF + 1) / 2) / positive)


def counted_probabilities(
    station: str,
    windows: Sequence[Window],
    examined: Collection[date],
    study: Study,
    tracks: Tracks,
    health: Health,
    counted: Counted,
) -> list[float]:
    """Return the probability that each unheard passage of a station was on a day in `examined`."""
    timed = _times_by_fish(study, tracks)
    travel = _fit_travel_times(station, timed)
    middays, strength = _run_strength(station, travel.get(_RELEASE), timed, study, counted)
    starts = np.array([_midnight(day, study) for day in sorted(examined)])
    ends = np.array([_midnight(day + timedelta(1), study) for day in sorted(examined)])
    weights = []
    for window in windows:
        hours = _hours(window)
        weight = np.interp(hours, middays, strength)
        origins = {
            place: at
            for place, at in timed[window.fish_id].items()
            if place in travel and at <= hours[0]
        }
        if origins:
            place = max(origins, key=lambda place: origins[place])
            weight *= travel[place].density(hours - origins[place])
        is_counted = np.searchsorted(starts, hours, "right") > np.searchsorted(ends, hours, "right")
        kind = 2 * _is_listening(station, hours, health) + is_counted
        weights.append(np.bincount(kind, weight, 4).reshape(2, 2))
    heard = sum(station in times for times in timed.values())
    return [round(float(share), 2) for share in _counted_shares(np.array(weights), heard)]


def _counted_shares(weights: _Floats, heard: int) -> _Floats:
    """Allow for the tower's miss rate, and return each passage's share of weight on counted days.

    `weights` is indexed by passage, whether the tower was listening, and whether the day was
    counted. The miss rate depends on how many of these passages fell outside outages, so the two
    are estimated in turn.
    """
    miss_rate = _PRIOR_MISSED / _PRIOR_PASSAGES
    for _ in range(_MISS_RATE_ROUNDS):
        chances = weights * np.array([[1.0], [miss_rate]])
        chances /= chances.sum(axis=(1, 2), keepdims=True)
        missed = float(chances[:, 1].sum())
        miss_rate = (missed + _PRIOR_MISSED) / (missed + heard + _PRIOR_PASSAGES)
    return np.asarray(chances[:, :, 1].sum(axis=1))


def _times_by_fish(study: Study, tracks: Tracks) -> dict[str, dict[str, float]]:
    """Return when each radio-tagged fish was released, and first heard passing each station."""
    timed: dict[str, dict[str, float]] = defaultdict(dict)
    radio = study.tags.drop_nulls("frequency_khz")
    for fish_id, seconds in radio.select("fish_id", pl.col("released_at").dt.epoch("s")).rows():
        timed[fish_id][_RELEASE] = seconds / _DAY_SECONDS
    heard = tracks.crossings.drop_nulls("passed_at")
    for fish_id, station, seconds in heard.select(
        "fish_id", "station", pl.col("passed_at").dt.epoch("s")
    ).rows():
        timed[fish_id].setdefault(station, seconds / _DAY_SECONDS)
    return timed


def _fit_travel_times(station: str, timed: dict[str, dict[str, float]]) -> dict[str, _TravelTimes]:
    """Fit the travel times to a station from each place at which enough fish were timed."""
    days = defaultdict(list)
    for times in timed.values():
        for place, at in times.items():
            if times.get(station, at) > at:
                days[place].append(times[station] - at)
    logs = {place: np.log(found) for place, found in days.items()}
    return {
        place: _TravelTimes(float(values.mean()), max(float(values.std(ddof=1)), _MIN_LOG_SD))
        for place, values in logs.items()
        if len(values) >= _MIN_TRAVEL_TIMES
    }


def _run_strength(
    station: str,
    travel: _TravelTimes | None,
    timed: dict[str, dict[str, float]],
    study: Study,
    counted: Counted,
) -> tuple[_Floats, _Floats]:
    """Return the middle of each day with a count, and how busy that day was.

    Travel times already put most tagged fish near the peak. So where they are known, a day's
    count is divided by the count that they predict.
    """
    days = counted.days.filter(pl.col("count").is_not_null(), site=station)
    counts = days["count"].to_numpy().clip(min=0)
    if not counts.any():
        return np.zeros(1), np.ones(1)
    middays = np.array([_midnight(day, study) + 0.5 for day in days["date"]])
    strength = counts / counts.mean() + _SMOOTHING_SHARE
    if travel:
        releases = np.array([times[_RELEASE] for times in timed.values() if _RELEASE in times])
        predicted = travel.density(middays[:, None] - releases).sum(axis=1)
        strength /= predicted / predicted.mean() + _SMOOTHING_SHARE
    return middays, strength


def _hours(window: Window) -> _Floats:
    """Divide a window into steps of about an hour, and return the middle of each."""
    first, last = _days(window.not_before), _days(window.not_after)
    steps = max(round(24 * (last - first)), 24)
    return first + (last - first) * (np.arange(steps, dtype=np.float64) + 0.5) / steps


def _is_listening(station: str, times: _Floats, health: Health) -> NDArray[np.bool_]:
    is_listening = np.zeros(len(times), dtype=bool)
    for name, first, last, *_ in health.listening.rows():
        if name == station:
            is_listening |= (_days(first) <= times) & (times <= _days(last))
    for name, first, last, *_ in health.outages.rows():
        if name == station:
            is_listening &= (times < _days(first)) | (_days(last) < times)
    return is_listening


def _midnight(day: date, study: Study) -> float:
    return _days(datetime.combine(day, time(), study.settings.zone))


def _days(moment: datetime) -> float:
    """Convert a time to days since 1970, the unit of all times in this module."""
    return moment.timestamp() / _DAY_SECONDS
