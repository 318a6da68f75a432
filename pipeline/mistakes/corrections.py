"""Find downloads in the wrong folder and wrong clocks, by trying corrections.

Where many fish in a download take odd steps, the check tries moving the download to another
station, swapping it with another download, and shifting its times. A correction that straightens
most of those routes names the mistake. It is applied only to the checks' own copy of the routes, so
that its consequences are not reported as further mistakes.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from pipeline.arrays import Indices
from pipeline.mistakes.misfits import PACE_WEIGHT, Run, release_rows
from pipeline.mistakes.routes import DOWNSTREAM_SIDE, NONE, Mask, Numbers, Stops

_MIN_FISH = 3
_MIN_FISH_WITH_OVERLAP = 2
_MIN_ODD_SHARE = 0.3
_MIN_BETTER_SHARE = 0.5
_MAX_WORSE_PER_BETTER = 0.25
_MIN_OVERLAP_DAYS = 1.5
_OVERLAP_WEIGHT = 2
"""A move counts for more if it also leaves the station with one download of each day."""
_RIVAL_SHARE = 0.75
_ODD_PACE_FACTOR = 1.8
_MIN_PACE_GAIN = 1.5
_MIN_SHARE_BY_PACE = 0.7
_SEAM_SHARE = 0.25
_MAX_CORRECTIONS = 40
_SHIFT_DAYS = (0.25, 0.375, 0.5, 1, 1.5, 2, 3, 4, 5, 7, 10, 14, 21, 30.5, 61, 365)


@dataclass(frozen=True)
class Correction:
    """A change to some downloads, and the fish whose routes it straightens."""

    station: int
    files: tuple[int, ...]
    to_station: int = NONE
    swapped_with: tuple[int, ...] = ()
    shift_days: float = 0
    gain: float = 0
    tested: int = 0
    """The number of fish in those downloads."""
    better: Indices = field(default_factory=lambda: np.zeros(0, np.intp))
    rival: int = NONE
    """Another station whose clock, wrong the other way, would explain the same fish."""
    by_log: bool = False
    """The size of the shift comes from where the downloads begin and end."""

    def apply(self, stops: Stops) -> Stops:
        """Return the stops as they would be after the change."""
        is_changed = np.isin(stops.file, self.files)
        if self.to_station == NONE:
            days = self.shift_days * is_changed
            times = {name: getattr(stops, name) + days for name in ("start", "end")}
            return replace(stops, is_early=stops.is_early & ~is_changed, **times).in_order()
        place = np.where(is_changed, self.to_station, stops.place)
        place[np.isin(stops.file, self.swapped_with)] = self.station
        return replace(stops, place=place)

    def weigh(self, run: Run, stops: Stops) -> tuple[Indices, Numbers, Numbers]:
        """Return the fish in the downloads, and what each loses in odd steps and in odd pace.

        The usual pace is learned afresh for the changed stops, because a mistake distorts it.
        """
        fish = np.unique(stops.fish[np.isin(stops.file, self.files + self.swapped_with)])
        size, changed = int(stops.fish.max(initial=0)) + 1, self.apply(stops)
        before, after = (run.with_pace_of(s).misfits(s, size) for s in (stops, changed))
        wrong, skips, pace = ((old - new)[fish] for old, new in zip(before, after, strict=True))
        return fish, wrong + skips, pace


def find_corrections(
    run: Run, stops: Stops, known: Iterable[Correction]
) -> tuple[list[Correction], Stops]:
    """Add the corrections that the routes call for to the known ones, and apply them all."""
    search = _Search(run, stops)
    found: list[Correction] = []
    # Swapped travel times look like two wrong clocks, so a swap is tried first.
    if first := search.best_swap():
        first = max(first, search.best_correction() or first, key=lambda each: each.gain)
    for correction in filter(None, (first, *known)):
        if not search.is_settled[list(correction.files)].any():
            found.append(correction)
            search.accept(correction)
    while len(found) < _MAX_CORRECTIONS and (best := search.best_correction()):
        found.append(best)
        search.accept(best)
    return found, search.stops


class _Search:
    """The stops and downloads as corrected so far."""

    def __init__(self, run: Run, stops: Stops) -> None:
        self.run, self.stops = run, stops
        self.station, self.start, self.end = (
            run.routes.files[name].to_numpy().copy() for name in ("station", "start", "end")
        )
        self.is_settled = np.zeros(len(self.station), bool)
        self.size = int(stops.fish.max(initial=0)) + 1

    def accept(self, correction: Correction) -> None:
        """Apply a correction. Its downloads are not tried again."""
        files, others = list(correction.files), list(correction.swapped_with)
        self.stops = correction.apply(self.stops)
        self.run = self.run.with_pace_of(self.stops)
        self.is_settled[files + others] = True
        self.start[files] += correction.shift_days
        self.end[files] += correction.shift_days
        if correction.to_station != NONE:
            self.station[files], self.station[others] = correction.to_station, correction.station

    def best_correction(self) -> Correction | None:
        """Try the corrections of every suspect download, and return the one that helps most."""
        is_telling = ~self._is_plain_fallback()
        tried = (
            self._test(correction, is_telling)
            for files in self._suspects(is_telling)
            for correction in (*self._moves(files), *self._shifts(files))
        )
        best = max(filter(None, tried), key=lambda correction: correction.gain, default=None)
        return replace(best, rival=self._rival(best)) if best and best.shift_days else best

    def _rival(self, shift: Correction) -> int:
        """Return a station whose clock, wrong the other way, would explain the same fish."""
        stops = self.stops
        files = np.unique(stops.file[np.isin(stops.fish, shift.better) & (stops.file != NONE)])
        for station in set(self.station[files].tolist()) - {shift.station}:
            own = tuple(files[self.station[files] == station].tolist())
            for days in (days for days in _SHIFT_DAYS if days <= 2 * abs(shift.shift_days)):
                opposite = Correction(station, own, shift_days=-days * np.sign(shift.shift_days))
                fish, odd, _ = opposite.weigh(self.run, stops)
                is_harmless = (odd < 0).sum() <= _MAX_WORSE_PER_BETTER * len(shift.better)
                if is_harmless and np.isin(shift.better, fish[odd > 0]).mean() >= _RIVAL_SHARE:
                    return int(station)
        return NONE

    def best_swap(self) -> Correction | None:
        """Find two stations that each have the other's travel times.

        On two branches of a river, a swap leaves every route in order. But the fish seem to reach
        the near station far too late, and the far one far too soon.
        """
        stops, steps = self.stops, self.run.steps(self.stops)
        slowness, proved = self.run.slowness(steps), []
        is_timed = (steps.km > 0) & ~steps.is_backward & (stops.file != NONE)
        groups: list[tuple[int, ...]] = [(n,) for n in np.flatnonzero(~self.is_settled).tolist()]
        for station in np.unique(self.station):
            groups.append(
                tuple(np.flatnonzero(~self.is_settled & (self.station == station)).tolist())
            )
        slow, fast = [], []
        for files in dict.fromkeys(groups):
            rows = stops.first_of_each_fish(is_timed & np.isin(stops.file, files))
            if len(rows) >= _MIN_FISH:
                usual = np.median(slowness[rows])
                slow += [files] * bool(usual > np.log(_ODD_PACE_FACTOR))
                fast += [files] * bool(usual < -np.log(_ODD_PACE_FACTOR))
        for files in slow:
            for swap in self._moves(files):
                if swap.swapped_with in fast:
                    fish, odd, pace = swap.weigh(self.run, stops)
                    better = fish[odd + pace > PACE_WEIGHT * np.log(_MIN_PACE_GAIN)]
                    if len(better) >= _MIN_SHARE_BY_PACE * len(fish) and odd.sum() >= 0:
                        gain = float((odd + pace).sum())
                        proved.append(replace(swap, gain=gain, tested=len(fish), better=better))
        return max(proved, key=lambda swap: swap.gain, default=None)

    def _is_plain_fallback(self) -> Mask:
        """Mark the visits that a fish which turned back would make, so that they prove nothing.

        They are at a station that the fish had visited before, or that lies behind its release.
        """
        stops, routes = self.stops, self.run.routes
        count = len(routes.stations)
        station = np.minimum(stops.place, count - 1)
        is_repeat = np.ones(len(stops), bool)
        key = stops.fish * (count + 1) + np.minimum(stops.place, count)
        is_repeat[np.unique(key, return_index=True)[1]] = False
        is_behind = routes.above[stops.place[release_rows(stops)], station]
        went_up = (stops.first_side == DOWNSTREAM_SIDE) & (stops.last_side > DOWNSTREAM_SIDE)
        went_down = (stops.first_side > DOWNSTREAM_SIDE) & (stops.last_side == DOWNSTREAM_SIDE)
        went_on = went_up if self.run.goes_upstream else went_down
        is_fallback: Mask = (is_repeat | (is_behind == self.run.goes_upstream)) & ~went_on
        return is_fallback

    def _suspects(self, is_telling: Mask) -> Iterator[tuple[int, ...]]:
        """Yield each download, and each station's downloads from it on, with many odd steps."""
        stops, steps = self.stops, self.run.steps(self.stops)
        is_wrong = steps.is_backward | steps.is_impossible
        is_wrong = (is_wrong | np.roll(is_wrong, -1)) & is_telling
        is_odd = steps.is_backward | steps.is_impossible | (steps.skips > 0)
        is_odd |= np.roll(is_odd, -1)
        for station in np.unique(self.station):
            own = np.flatnonzero((self.station == station) & ~self.is_settled)
            own = own[np.argsort(self.start[own], kind="stable")]
            here = np.flatnonzero(stops.place == station)
            groups: list[tuple[int, ...]] = [(int(file),) for file in own]
            groups += [tuple(map(int, own[first:])) for first in range(len(own) - 1)]
            for files in groups:
                rows = here[np.isin(stops.file[here], files)]
                is_extra = self._is_extra(files)
                odd = len(np.unique(stops.fish[rows[(is_odd if is_extra else is_wrong)[rows]]]))
                if odd >= max(_MIN_FISH_WITH_OVERLAP, _MIN_ODD_SHARE * len(set(stops.fish[rows]))):
                    yield files

    def _overlaps(self, files: tuple[int, ...], shift: float = 0) -> Numbers:
        """Return the days that every other download shares with these."""
        own = list(files)
        start, end = self.start[own].min() + shift, self.end[own].max() + shift
        days: Numbers = (np.minimum(self.end, end) - np.maximum(self.start, start)).clip(0)
        days[own] = 0
        return days

    def _length(self, files: tuple[int, ...]) -> float:
        return float(self.end[list(files)].max() - self.start[list(files)].min())

    def _is_extra(self, files: tuple[int, ...], shift: float = 0) -> bool:
        """Tell whether the station's other downloads hold different records of the same days."""
        shared = self._overlaps(files, shift)[self.station == self.station[files[0]]].sum()
        return bool(shared >= max(_MIN_OVERLAP_DAYS, self._length(files) / 2))

    def _moves(self, files: tuple[int, ...]) -> Iterator[Correction]:
        """Yield the moves to stations that lack those days, and the swaps with other downloads."""
        station, shared = int(self.station[files[0]]), self._overlaps(files)
        for other in range(len(self.run.routes.stations)):
            if other == station:
                continue
            is_there = self.station == other
            if shared[is_there].sum() <= self._length(files) / 2:
                yield Correction(station, files, other)
            is_free = is_there & ~self.is_settled
            if len(files) > 1:
                inside = np.flatnonzero(is_free & (shared >= (self.end - self.start) / 2))
                partners = [tuple(map(int, inside))] if len(inside) else []
            else:
                partners = [(int(file),) for file in np.flatnonzero(is_free & (shared > 0))]
            for partner in partners:
                yield Correction(station, files, other, partner)

    def _shifts(self, files: tuple[int, ...]) -> Iterator[Correction]:
        """Yield the usual clock errors, and the one that gives the fish their usual pace."""
        stops, routes = self.stops, self.run.routes
        station = int(self.station[files[0]])
        rows = stops.first_of_each_fish(np.isin(stops.file, files))
        releases = release_rows(stops)[rows]
        km = (routes.up_km + routes.down_km)[stops.place[releases], station]
        due = stops.start[releases] + km * self.run.days_per_km
        usual = float(np.median(due - stops.start[rows]))
        seam = self._widest_seam(files)
        for days in (*_SHIFT_DAYS, *(-days for days in _SHIFT_DAYS), usual):
            if not self._is_extra(files, days) and _SEAM_SHARE * abs(days) < seam:
                yield Correction(station, files, shift_days=days)

    def _widest_seam(self, files: tuple[int, ...]) -> float:
        """Return by how many days these downloads fail to join their station's others.

        A clock that goes wrong in the season leaves a gap or an overlap. The last download is
        compared with the end of the other stations' logs.
        """
        own, is_here = list(files), self.station == self.station[files[0]]
        start, end = self.start[own].min(), self.end[own].max()
        last_ends = [self.end[self.station == s].max() for s in np.unique(self.station[~is_here])]
        is_here[own] = False
        to_next = np.append(self.start[is_here], last_ends) - end
        seams = np.abs(self.end[is_here] - start), np.abs(to_next)
        return float(max(days.min(initial=np.inf) for days in seams))

    def _test(self, correction: Correction, is_telling: Mask) -> Correction | None:
        """Return the correction with its gain, if it straightens the routes of most of its fish."""
        is_changed = np.isin(self.stops.file, correction.files + correction.swapped_with)
        fish = np.unique(self.stops.fish[is_changed])
        stops = self.stops.take(np.isin(self.stops.fish, fish))
        before = self.run.misfits(stops, self.size)
        after = self.run.misfits(correction.apply(stops), self.size)
        wrong, skips, pace = (old - new for old, new in zip(before, after, strict=True))
        better, worse = np.flatnonzero(wrong + skips > 0), np.count_nonzero(wrong + skips < 0)
        is_plain_move = correction.to_station != NONE and not correction.swapped_with
        ends_overlap = is_plain_move and self._is_extra(correction.files)
        if ends_overlap:
            is_proved = len(better) >= _MIN_FISH_WITH_OVERLAP
        else:
            telling = np.intersect1d(better, self.stops.fish[is_changed & is_telling])
            is_proved = int(np.count_nonzero(wrong[telling] > 0)) >= _MIN_FISH
        is_general = len(better) >= _MIN_BETTER_SHARE * len(fish)
        if not (is_proved and is_general and worse <= _MAX_WORSE_PER_BETTER * len(better)):
            return None
        gain = float((wrong + skips + pace).sum()) * (_OVERLAP_WEIGHT if ends_overlap else 1)
        return replace(correction, gain=gain, tested=len(fish), better=better)
