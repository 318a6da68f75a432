"""How one receiver logs, learnt from its own records: no scale or store period is assumed.

Which of a tower's records are backed up enough to give a visit its times and sides.

A lasting mortality signal, told from a blip.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from pipeline.tracks.fish_records import (
    FishRecords,
    Flags,
    Indices,
    after_silence,
    loud_enough,
    stops_of,
)
from schemas.settings.track_settings import TrackSettings
from schemas.tables.base import INSTANT

QUICK_SECONDS = 120
"""Records this close together are in quick succession on any receiver."""

STRONG_SHARE = 0.5
"""A signal this far up the range comes from a fish near the receiver."""

_SAMPLE = 20_000
_SUMMED_DECODES = 5
_LEAST_RANGE_SHARE = 0.4
"""Of the peak signal's size. A few like signals are no range: the least of them is not faint."""
_LEAST_NOISE_RECORDS = 20
_USUAL_PERIODS_MINUTES = np.array([1, 2, 3, 5, 10, 15, 20, 30, 60, 120, 180])


@dataclass(frozen=True)
class SignalScale:
    """The range of signals that fish give at one receiver, from far off to close by."""

    low: float
    high: float

    def share(self, share: float) -> float:
        """A share of the range, in the receiver's units."""
        return share * (self.high - self.low)

    def level(self, share: float) -> float:
        """The signal that lies this share of the way up the range."""
        return self.low + self.share(share)


def signal_scale(stays: pl.DataFrame) -> SignalScale | None:
    """The scale that these visits or passes show. Each counts once, however long it lasted."""
    low, high = stays.select(
        pl.col("min_signal").quantile(0.25, "lower"), pl.col("max_signal").quantile(0.75, "higher")
    ).row(0)
    if low is None:
        return None
    return SignalScale(min(low, high - _LEAST_RANGE_SHARE * abs(high)), high)


def noise_level(records: pl.DataFrame) -> float | None:
    """The signal that nine in ten stray decodes of unknown tags stay under, if there are enough."""
    is_noise = (
        ~pl.col("is_known_tag") & ~pl.col("is_reference") & (pl.col("count").fill_null(1) < 2)
    )
    signals = records.select(pl.col("signal").filter(is_noise).drop_nulls()).to_series()
    if len(signals) < _LEAST_NOISE_RECORDS:
        return None
    return float(np.quantile(signals.to_numpy(), 0.9, method="higher"))


def sums_decodes(records: pl.DataFrame) -> bool:
    """Whether a tag within range gives records of many decodes, as with an ATS store period."""
    counts = records["count"].gather_every(_stride(records.height)).drop_nulls().to_numpy()
    several = counts[counts > 1]
    return len(several) > 0 and float(several.mean()) >= _SUMMED_DECODES


def is_tidied(records: pl.DataFrame, heard: FishRecords) -> bool:
    """Whether a log was written or cleaned by hand: it has no counts, and next to no noise."""
    if records["count"].count():
        return False
    strangers = (~(records["is_known_tag"] | records["is_reference"])).sum()
    return strangers <= min(_LEAST_NOISE_RECORDS, len(heard) / 4)


def support_seconds(heard: FishRecords, is_summed: bool, rules: TrackSettings) -> int:
    """The time within which thin records back each other up: four of the usual intervals."""
    if is_summed:
        return QUICK_SECONDS
    longest = rules.visit_gap_hours * 3600
    at = _sample(len(heard) - 2)
    spans = heard.clock[at + 2] - heard.clock[at]
    spans = spans[spans <= longest]
    return int(max(QUICK_SECONDS, min(2 * np.median(spans), longest) if len(spans) else 0))


def store_period_seconds(clock: Indices, side: Indices, rules: TrackSettings) -> int:
    """The usual time between a fish's records on one antenna, as a round number of minutes."""
    at = _sample(len(clock) - 2)
    again = np.where(side[at + 1] == side[at], at + 1, at + 2)
    gaps = (clock[again] - clock[at])[side[again] == side[at]]
    gaps = gaps[(gaps > 0) & (gaps <= rules.visit_gap_hours * 3600)]
    minutes = np.median(gaps) / 60 if len(gaps) else 0
    periods = _USUAL_PERIODS_MINUTES
    return 60 * int(periods[np.searchsorted(periods[:-1], 0.9 * minutes)])


def _stride(length: int) -> int:
    return length // _SAMPLE | 1  # Odd, so that a sample does not keep to one of two antennas.


def _sample(length: int) -> Indices:
    return np.arange(0, length, _stride(max(length, 0)))


def support(heard: FishRecords, window: int, rules: TrackSettings) -> Flags:
    """The records that have `min_decodes`, alone or with their neighbours within the window."""
    is_loud = loud_enough(heard, rules)
    loud = heard.where(is_loud)
    is_supported = loud.decodes >= rules.min_decodes
    # Only a run of records that holds a thin one can add anything, and most records are not thin.
    thin = np.flatnonzero(~is_supported)
    # Noise is mostly alone, with no record on either side to look to.
    thin = thin[~_is_alone(loud, window)[thin]]
    for size in range(2, min(rules.min_decodes, len(loud)) + 1):
        for place in range(size):
            first = np.clip(thin - place, 0, len(loud) - size)
            is_quick = loud.clock[first + size - 1] - loud.clock[first] <= window
            decodes = sum(loud.decodes[first + member] for member in range(size))
            is_enough = is_quick & (decodes >= rules.min_decodes)
            is_supported[thin[is_enough]] = True
            thin = thin[~is_enough]
    if loud is heard:
        return is_supported
    is_loud[is_loud] = is_supported
    return is_loud


def support_tidied(heard: FishRecords, window: int, rules: TrackSettings) -> Flags:
    """In a tidied log every row counts, but for one alone beside a visit that needs no help."""
    is_supported = support(heard, window, rules)
    run = np.cumsum(after_silence(heard.clock, rules.visit_gap_hours * 3600)) - 1
    is_stray = _is_alone(heard, window) & (np.bincount(run, is_supported)[run] > 0)
    is_supported |= ~is_stray & loud_enough(heard, rules)
    return is_supported


def _is_alone(heard: FishRecords, window: int) -> Flags:
    is_apart = np.append(after_silence(heard.clock, window), True)
    is_alone: Flags = is_apart[:-1] & is_apart[1:]
    return is_alone


_THROUGHOUT = 0.8


def signals_mortality(records: pl.DataFrame, heard: FishRecords) -> Flags:
    """The records in which most decodes carry the signal. One in 40 is a receiver's slip."""
    is_dead: Flags = heard.column(records, "mortality_count") > heard.decodes // 2
    return is_dead


def mortality_from(
    records: pl.DataFrame, heard: FishRecords, starts: Indices, rules: TrackSettings
) -> pl.Series:
    """For each visit that ends with a lasting signal, when it began; otherwise null.

    Two live records in a row end a signal, and one alone does not. It is lasting if it fills the
    visit, or if it has gone on for `min_mortality_hours`.
    """
    is_dead = signals_mortality(records, heard)
    if not is_dead.any():
        return pl.Series(dtype=INSTANT).extend_constant(None, len(starts))
    dead = np.append(np.flatnonzero(is_dead), len(heard))
    stops = stops_of(starts, len(heard))
    # A signal can begin only after two live records, or at the start of a visit.
    onsets = np.append(-1, np.flatnonzero(~is_dead[:-2] & ~is_dead[1:-1] & is_dead[2:]) + 2)
    latest = np.maximum(onsets[np.searchsorted(onsets, stops) - 1], starts)
    first, beyond = np.searchsorted(dead, latest), np.searchsorted(dead, stops)
    began, ended = np.minimum(dead[first], stops - 1), np.maximum(dead[beyond - 1], 0)
    signalling = beyond - first
    holds = (signalling > 0) & (ended >= stops - 2) & (2 * signalling > stops - began)
    seconds = heard.clock[np.minimum(ended, stops - 1)] - heard.clock[began]
    is_lasting = (signalling >= _THROUGHOUT * (stops - starts)) | (
        (signalling > 1) & (seconds >= rules.min_mortality_hours * 3600)
    )
    return heard.times(records, began).scatter(np.flatnonzero(~(holds & is_lasting)), None)
