"""Interpret one receiver's signals: their range, which records to trust, and mortality.

Receivers differ in their signal units and in how often they write a record, so both are estimated
from the receiver's own records. A record is *supported* if it has enough decodes, alone or with the
records close to it in time. Only supported records give a visit its times and sides.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from pipeline.arrays import Indices
from pipeline.tracks.fish_records import (
    FishRecords,
    Flags,
    Signals,
    changes,
    meets_min_signal,
    run_stops,
    starts_after_gap,
)
from schemas.settings.track_settings import TrackSettings
from schemas.tables.base import INSTANT

QUICK_SECONDS = 120
"""Records this close together are in quick succession on any receiver."""

STRONG_SHARE = 0.5
"""A signal this far up the range comes from a fish near the receiver."""

FAINT_SHARE = 0.3
"""A signal less far up the range than this may come from anywhere within earshot."""

_SAMPLE_SIZE = 20_000
_SUMMED_DECODES = 5
_MIN_RANGE_SHARE = 0.4
"""The range is at least this share of the peak signal.

Otherwise the lowest of a few similar signals would count as faint.
"""
_MIN_NEAR_FISH = 5
"""It takes this many fish to show how strong a tag close by is."""
_MIN_NOISE_RECORDS = 20
_MANY_ROWS = 10
_SAME_VISIT_SECONDS = 3 * 3600
_SEASON_SECONDS, _CHANCE_FACTOR = 60 * 86_400, 20
"""A tag's records come this many times closer together than if they were spread over a season."""
_MIN_TAG_SHARE = 0.2
"""Up to this share of noise can look like a tag by chance."""
_LONGEST_SCAN_SECONDS = 900
_USUAL_PERIODS_MINUTES = np.array([1, 2, 3, 5, 10, 15, 20, 30, 60, 120, 180])

_MIN_MORTALITY_SHARE = 0.8
"""A mortality signal in this share of a visit's records counts, however short the visit."""


@dataclass(frozen=True)
class SignalScale:
    """The range of signals that fish give at one receiver, from far off to close by."""

    low: float
    high: float

    def share(self, share: float) -> float:
        """Convert a share of the range to the receiver's units."""
        return share * (self.high - self.low)

    def level(self, share: float) -> float:
        """Return the signal that lies this share of the way up the range."""
        return self.low + self.share(share)


def signal_scale(fish: Indices, weakest: Signals, strongest: Signals) -> SignalScale | None:
    """Estimate the signal range from the signals of visits or passes, sorted by fish.

    Each fish counts once, so one that a tower hears faintly for weeks does not lower the range.
    If most fish were heard only from afar, the top of the range comes from those that came near.
    """
    starts = np.flatnonzero(changes(fish))
    lows, highs = np.fmin.reduceat(weakest, starts), np.fmax.reduceat(strongest, starts)
    if np.isnan(highs).all():
        return None
    low = float(np.nanquantile(lows, 0.25, method="lower"))
    peaks = np.sort(highs[~np.isnan(highs)])
    close_signal = peaks[-_MIN_NEAR_FISH:].min()
    came_near = peaks >= (low + close_signal) / 2
    if came_near.mean() < 0.5:
        peaks = peaks[came_near]
    high = float(np.quantile(peaks, 0.75, method="higher"))
    return SignalScale(min(low, high - _MIN_RANGE_SHARE * abs(high)), high)


def has_summed_decodes(records: pl.DataFrame) -> bool:
    """Test whether the receiver sums many decodes into one record, as ATS receivers do."""
    counts = records["count"].gather_every(_stride(records.height)).drop_nulls().to_numpy()
    several = counts[counts > 1]
    return len(several) > 0 and float(several.mean()) >= _SUMMED_DECODES


def is_hand_edited(records: pl.DataFrame, fish_records: FishRecords) -> bool:
    """Test whether a log was written or cleaned by hand: it has no counts and almost no noise.

    Many single rows beside long visits are noise too, from a receiver that logs only listed tags.
    """
    if records["count"].count():
        return False
    unknown_tags = (~(records["is_known_tag"] | records["is_reference"])).sum()
    starts = np.flatnonzero(starts_after_gap(fish_records.clock, _SAME_VISIT_SECONDS))
    sizes = run_stops(starts, len(fish_records)) - starts
    has_many_single_rows = (sizes == 1).sum() > _MANY_ROWS
    has_long_visits = np.median(np.append(sizes[sizes > 2], 0)) >= _MANY_ROWS
    is_filtered = has_many_single_rows and has_long_visits
    return not is_filtered and unknown_tags <= min(_MIN_NOISE_RECORDS, len(fish_records) / 4)


def support_seconds(fish_records: FishRecords, is_summed: bool, settings: TrackSettings) -> int:
    """Return the time within which records support each other: about four logging intervals.

    Steady noise on a tag's code must not pass for a slow logger. So the interval is taken from
    evenly spaced records, and from those that are far closer together than chance would put them.
    """
    if is_summed:
        return QUICK_SECONDS
    clock, longest = fish_records.clock, settings.visit_gap_hours * 3600
    at = _sample(len(clock) - 2)
    at = at[clock[at + 2] - clock[at] <= longest]
    spans = clock[at + 2] - clock[at]
    next_spans = clock.take(at + 4, mode="clip") - clock[at + 2]
    by_chance = 2 * _SEASON_SECONDS / fish_records.count_for_fish(at)
    is_tag = (_CHANCE_FACTOR * spans < by_chance) | (abs(next_spans - spans) <= spans / 10)
    if is_tag.sum() <= _MIN_TAG_SHARE * len(spans):
        return QUICK_SECONDS
    return int(max(QUICK_SECONDS, min(2 * np.median(spans[is_tag]), longest)))


def store_period_seconds(clock: Indices, side: Indices, settings: TrackSettings) -> int:
    """Estimate the usual time between a fish's records on one antenna, in round minutes.

    The result is returned in seconds.
    """
    at = _sample(len(clock) - 2)
    again = np.where(side[at + 1] == side[at], at + 1, at + 2)
    gaps = (clock[again] - clock[at])[side[again] == side[at]]
    gaps = gaps[(gaps > 0) & (gaps <= settings.visit_gap_hours * 3600)]
    return _usual_period(float(np.median(gaps)) if len(gaps) else 0)


def scan_seconds(fish_records: FishRecords, side: Indices, strong: float) -> int:
    """Estimate how long a receiver that scans takes to come back to an antenna, in round minutes.

    It logs a few quick decodes on each antenna in turn. A tag that is close by then spends most of
    its time in the silences between them. The result is returned in seconds.
    """
    own = np.flatnonzero(side == side[0])
    gaps = np.diff(fish_records.clock[own])[fish_records.signal[own[:-1]] >= strong]
    gaps = np.sort(gaps[gaps <= _LONGEST_SCAN_SECONDS])
    if len(gaps) < _MANY_ROWS:
        return 0
    elapsed = np.cumsum(gaps)
    return _usual_period(gaps[np.searchsorted(elapsed, elapsed[-1] / 2)])


def _usual_period(seconds: float) -> int:
    periods = 60 * _USUAL_PERIODS_MINUTES
    return int(periods[np.searchsorted(periods[:-1], 0.9 * seconds)])


def _stride(length: int) -> int:
    """Return the step that samples about `_SAMPLE_SIZE` of this many records."""
    return length // _SAMPLE_SIZE | 1  # Odd, so that both of two antennas are sampled.


def _sample(length: int) -> Indices:
    """Return evenly spaced indices into this many records."""
    return np.arange(0, length, _stride(max(length, 0)))


def find_supported(fish_records: FishRecords, window: int, settings: TrackSettings) -> Flags:
    """Mark the records that have `min_decodes`, alone or with others within `window` seconds."""
    is_strong_enough = meets_min_signal(fish_records, settings)
    strong = fish_records.subset(is_strong_enough)
    is_supported = strong.decodes >= settings.min_decodes
    # Most records have enough decodes of their own, so only the others need to be looked at.
    unsupported = np.flatnonzero(~is_supported)
    # Noise is mostly single records, which have no neighbour to support them.
    unsupported = unsupported[~_is_alone(strong, window)[unsupported]]
    for size in range(2, min(settings.min_decodes, len(strong)) + 1):
        for offset in range(size):
            first = np.clip(unsupported - offset, 0, len(strong) - size)
            is_quick = strong.clock[first + size - 1] - strong.clock[first] <= window
            decodes = sum(strong.decodes[first + member] for member in range(size))
            is_enough = is_quick & (decodes >= settings.min_decodes)
            is_supported[unsupported[is_enough]] = True
            unsupported = unsupported[~is_enough]
    if strong is fish_records:
        return is_supported
    is_strong_enough[is_strong_enough] = is_supported
    return is_strong_enough


def find_supported_in_edited_log(
    fish_records: FishRecords, window: int, settings: TrackSettings
) -> Flags:
    """Mark the supported records of a hand-edited log.

    Every row counts, except a lone row beside a visit that is supported without it.
    """
    is_supported = find_supported(fish_records, window, settings)
    run = np.cumsum(starts_after_gap(fish_records.clock, settings.visit_gap_hours * 3600)) - 1
    is_stray = _is_alone(fish_records, window) & (np.bincount(run, is_supported)[run] > 0)
    is_supported |= ~is_stray & meets_min_signal(fish_records, settings)
    return is_supported


def _is_alone(fish_records: FishRecords, window: int) -> Flags:
    """Mark the records that have no other record of the fish within `window` seconds."""
    is_apart = np.append(starts_after_gap(fish_records.clock, window), True)
    is_alone: Flags = is_apart[:-1] & is_apart[1:]
    return is_alone


def signals_mortality(records: pl.DataFrame, fish_records: FishRecords) -> Flags:
    """Mark the records in which most decodes carry the mortality signal.

    An occasional mortality decode, such as one in 40, is a receiver error.
    """
    is_dead: Flags = fish_records.column(records, "mortality_count") > fish_records.decodes // 2
    return is_dead


def mortality_from(
    records: pl.DataFrame, fish_records: FishRecords, starts: Indices, settings: TrackSettings
) -> pl.Series:
    """Return when the mortality signal began, for each visit that ends with a lasting one.

    Other visits get null. Two live records in a row end a signal, but one does not. A signal is
    lasting if it fills most of the visit, or has gone on for `min_mortality_hours`.
    """
    is_dead = signals_mortality(records, fish_records)
    if not is_dead.any():
        return pl.Series(dtype=INSTANT).extend_constant(None, len(starts))
    dead = np.append(np.flatnonzero(is_dead), len(fish_records))
    stops = run_stops(starts, len(fish_records))
    # A signal can begin only after two live records, or at the start of a visit.
    onsets = np.append(-1, np.flatnonzero(~is_dead[:-2] & ~is_dead[1:-1] & is_dead[2:]) + 2)
    latest = np.maximum(onsets[np.searchsorted(onsets, stops) - 1], starts)
    first, beyond = np.searchsorted(dead, latest), np.searchsorted(dead, stops)
    began, ended = np.minimum(dead[first], stops - 1), np.maximum(dead[beyond - 1], 0)
    signalling = beyond - first
    holds = (signalling > 0) & (ended >= stops - 2) & (2 * signalling > stops - began)
    seconds = fish_records.clock[np.minimum(ended, stops - 1)] - fish_records.clock[began]
    is_lasting = (signalling >= _MIN_MORTALITY_SHARE * (stops - starts)) | (
        (signalling > 1) & (seconds >= settings.min_mortality_hours * 3600)
    )
    return fish_records.times(records, began).scatter(np.flatnonzero(~(holds & is_lasting)), None)
