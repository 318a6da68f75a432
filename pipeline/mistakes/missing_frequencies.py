"""Report a frequency that one station does not log while it hears the others.

The likely cause is a scan table that lacks the frequency. Each stretch without any record on a
frequency is weighed by the fish that should have been heard on it, and by the noise on the others.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import exp

import numpy as np
import polars as pl

from pipeline.arrays import Indices
from pipeline.health.site_health import SiteHealth
from pipeline.health.tower_log import CHANNEL
from pipeline.ingest.values import format_tag
from pipeline.mistakes.mistake import Mistake, name_day
from pipeline.mistakes.routes import Numbers, Routes, Stops, fish_names, in_days
from pipeline.wording import counted
from schemas.problems import Problem, note
from schemas.study import Study

_MIN_FISH = 3
_MIN_SILENT_DAYS = 4
_COHORT_DAYS = 4
_MIN_OTHER_CHANNELS = 2
_MIN_NOISY_DAYS = 5
_MAX_CHANCE_OF_LOST_NOISE = 0.001
"""A stop in one frequency's noise is evidence by itself if its chance is this small."""
_FALSE_ALARM_RATE = 0.015
"""The most that chance alone should raise this warning in a season."""
_MAX_CHANCE_TO_NOTE = 0.15


@dataclass(frozen=True)
class _Silence:
    """A stretch in which a station logged nothing on one frequency."""

    station: int
    khz: int
    start: float
    end: float
    is_all_season: bool
    is_to_the_end: bool
    others_heard: int
    expected: float
    missed: Indices
    """The fish on that frequency that are known to have passed."""
    chance: float


def report_frequencies(
    stops: Stops, routes: Routes, towers: Sequence[SiteHealth], study: Study
) -> Iterator[Mistake | Problem]:
    """Warn of the silences that chance cannot explain. At a weir, note a doubtful one too."""
    fish = _TaggedFish(stops, study)
    silences = [s for tower in towers for s in _silences(tower, fish, stops, routes)]
    at_weirs = len(fish.khz) * study.stations.filter(role="count").height
    reported = set()
    for silence in sorted(silences, key=lambda silence: silence.chance):
        if (silence.station, silence.khz) in reported:
            continue
        reported.add((silence.station, silence.khz))
        station, role = study.stations.select("station", "role").row(silence.station)
        frequency = format_tag(silence.khz, None)
        detail = _describe(silence, frequency, study)
        remedy = "Check the receiver's scan table."
        # Only one silence on each frequency lasts to the end of a log, so chance has fewer tries.
        is_at_weir_to_end = role == "count" and silence.is_to_the_end
        tries = min(at_weirs, len(silences)) if is_at_weir_to_end else len(silences)
        if silence.chance * tries <= _FALSE_ALARM_RATE:
            if role == "count":
                remedy += (
                    " Recaptures that it missed make the estimate too high: enter those that are "
                    "known in overrides, or empty those days' counts."
                )
            yield Mistake(
                "frequency_not_logged",
                (station,),
                cause=f"{station} may not have scanned {frequency}",
                detail=f"{frequency} seems to be missing from the scan table. {detail}",
                remedy=remedy,
                subject=f"{frequency} {name_day(silence.start, study)}",
                affects_estimate=role is not None,
            )
        elif role == "count" and silence.is_all_season and silence.chance <= _MAX_CHANCE_TO_NOTE:
            yield note(f"{station}: {detail} That may be chance.", remedy)


def _describe(silence: _Silence, frequency: str, study: Study) -> str:
    """Say when the frequency was silent, and what should have been heard on it."""
    when = f"from {name_day(silence.start, study)} to {name_day(silence.end, study)}"
    missed = fish_names(silence.missed, study)
    if missed and len(missed) >= silence.expected:
        evidence = f"{counted(len(missed), 'fish', 'fish')} on this one passed unheard."
    elif silence.expected >= 1:
        evidence = f"About {silence.expected:.0f} would be expected on this one."
    else:
        evidence = "Its noise stopped too, while that on the others went on."
    return (
        f"Nothing was logged on {frequency} {when}, while "
        f"{counted(silence.others_heard, 'fish was', 'fish were')} heard on other frequencies. "
        f"{evidence}"
    )


class _TaggedFish:
    """Each fish's channel, and the channels of the fish released with it.

    Crews often use up one frequency before the next, so a fish is compared only with those released
    at the same place within a few days.
    """

    def __init__(self, stops: Stops, study: Study) -> None:
        tags = study.tags.select(CHANNEL, "frequency_khz")
        self.channel = tags["channel"].fill_null(-1).to_numpy()
        common = tags.drop_nulls().filter(pl.len().over("channel") >= _MIN_FISH)
        self.khz: dict[int, int] = dict(common.sort(pl.all()).iter_rows())
        releases = stops.take(stops.is_release)
        keys = np.column_stack([releases.place, releases.start // _COHORT_DAYS])
        self._cohort = np.zeros(tags.height, np.intp)
        self._cohort[releases.fish] = np.unique(keys, axis=0, return_inverse=True)[1].ravel() + 1
        self._shares = {channel: self._shares_on(channel) for channel in self.khz}

    def expected_with(self, others: Indices, channel: int) -> tuple[float, float]:
        """Return how many fish on a channel would be expected among these others.

        Also return the chance that there would be none.
        """
        shares = self._shares[channel][others]
        return float((shares / (1 - shares)).sum()), float(np.prod(1 - shares))

    def _shares_on(self, channel: int) -> Numbers:
        """Return, for each fish, the share of its cohort that is on a channel."""
        on_channel = np.bincount(self._cohort, self.channel == channel)
        shares: Numbers = on_channel / np.bincount(self._cohort).clip(1)
        return shares[self._cohort]


class _ChannelDays:
    """The days on which one tower logged each channel, and whether it logged noise on them."""

    def __init__(self, tower: SiteHealth) -> None:
        times = in_days("first_at"), in_days("last_at")
        days = tower.log.channels.select("channel", "has_noise", *times)
        self._channels, self._has_noise, self._firsts, self._lasts = (c.to_numpy() for c in days)
        self.end = float(self._lasts.max())

    def gaps(self, channel: int) -> Iterator[tuple[float, float]]:
        """Yield the start and end of each long stretch without a record on a channel."""
        starts = np.append(self._firsts.min(), self._lasts[self._channels == channel])
        ends = np.append(self._firsts[self._channels == channel], self.end)
        is_long = ends - starts >= _MIN_SILENT_DAYS
        yield from zip(starts[is_long], ends[is_long], strict=True)

    def was_noisy(self, channel: int, before: float) -> bool:
        """Test whether a channel had logged noise on several days by this time."""
        is_noisy_day = self._has_noise & (self._channels == channel) & (self._lasts <= before)
        return bool(np.count_nonzero(is_noisy_day) >= _MIN_NOISY_DAYS)

    def chance_of_no_noise(self, others: set[int], start: float, end: float) -> float:
        """Return the chance of no noise on a channel half as noisy as the quietest other one."""
        if len(others) < _MIN_OTHER_CHANNELS:
            return 1
        noisy = self._channels[self._has_noise & (self._firsts > start) & (self._lasts < end)]
        noisy_days = Counter(noisy.tolist())
        return exp(-min(noisy_days[other] for other in others) / 2)


def _silences(
    tower: SiteHealth, fish: _TaggedFish, stops: Stops, routes: Routes
) -> Iterator[_Silence]:
    """Weigh each of a tower's silences on one frequency during which other fish were heard."""
    number = routes.stations.index(tower.name)
    heard = stops.take(stops.first_of_each_fish(stops.place == number))
    if len(heard) < _MIN_FISH or tower.log.channels.is_empty():
        return
    missed, missed_from, missed_to = _passed_unheard(stops, routes, number)
    missed_at = (missed_from + missed_to) / 2
    log = _ChannelDays(tower)
    for channel, khz in fish.khz.items():
        for start, end in log.gaps(channel):
            arrived = heard.fish[(heard.start > start) & (heard.start < end)]
            others = arrived[fish.channel[arrived] != channel]
            if not len(others):
                continue
            by_noise = log.chance_of_no_noise(fish.khz.keys() - {channel}, start, end)
            lost_noise = by_noise <= _MAX_CHANCE_OF_LOST_NOISE and log.was_noisy(channel, start)
            if len(others) < _MIN_FISH and not lost_noise:
                continue
            passed = missed[(missed_at > start) & (missed_at < end)]
            own = passed[fish.channel[passed] == channel]
            by_misses = _chance_of_missing_all(len(own), len(passed), len(others))
            expected, by_shares = fish.expected_with(others, channel)
            if len(own) or expected >= 1 or lost_noise:
                yield _Silence(
                    number,
                    khz,
                    start,
                    end,
                    is_all_season=len(others) == len(heard),
                    is_to_the_end=bool(end == log.end),
                    others_heard=len(others),
                    expected=expected,
                    missed=own,
                    chance=min(by_misses, by_shares) * by_noise,
                )


def _chance_of_missing_all(on_channel: int, missed: int, heard: int) -> float:
    """Return the chance that fish missed at random include all of those on one channel."""
    ranks = np.arange(on_channel)
    return float(np.prod((missed - ranks) / (missed + heard - ranks)))


def _passed_unheard(stops: Stops, routes: Routes, station: int) -> tuple[Indices, Numbers, Numbers]:
    """Return the fish that passed a station and were never heard there, and between which times."""
    clear = stops.take(routes.is_apart[stops.place, station])
    is_crossing = (np.diff(clear.fish) == 0) & np.diff(routes.above[clear.place, station])
    is_unheard = ~np.isin(clear.fish, stops.fish[stops.place == station])
    rows = clear.first_of_each_fish(np.append(is_crossing, False)[: len(clear)] & is_unheard)
    return clear.fish[rows], clear.end[rows], clear.start[rows + 1]
