"""How one receiver logs, learnt from its own records: no scale or store period is assumed."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from pipeline.tracks.heard import Heard, Indices
from schemas.settings.tracks import TrackSettings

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


def is_tidied(records: pl.DataFrame, heard: Heard) -> bool:
    """Whether a log was written or cleaned by hand: it has no counts, and next to no noise."""
    if records["count"].count():
        return False
    strangers = (~(records["is_known_tag"] | records["is_reference"])).sum()
    return strangers <= min(_LEAST_NOISE_RECORDS, len(heard) / 4)


def support_seconds(heard: Heard, is_summed: bool, rules: TrackSettings) -> int:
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
