"""Weigh each visit or pass against the noise that its receiver logged at the time.

The result is `log_odds`: the natural logarithm of how much likelier the records are if the tag was
there than if they are noise. 0 is even, and each 2.3 multiplies the odds by ten. The rest of the
fish's track plays no part yet.

Learning noise from codes that no fish carries follows BIOTAS (Nebiolo and Castro-Santos, 2022).
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from pipeline.arrays import Indices, as_integers, concatenated_ranges
from pipeline.river.geometry import Floats
from pipeline.tracks.fish_records import FishRecords, Flags, changes, microseconds, run_stops
from pipeline.tracks.signal_strength import QUICK_SECONDS
from schemas.settings.track_settings import TrackSettings
from schemas.tables.record_tables import NOISE_CODE

BELIEVABLE = 8.0
"""With these log odds, a visit or pass stands unless the rest of the track contradicts it."""
VOUCHED = 15.0
"""The log odds of a row that a person wrote down or chose to keep."""
BURST_HITS = 9
"""This many other false hits around a visit or pass are called a noise burst."""

_DOUBTS = pl.Series("doubt", [None, "weak", "false"])
_BURST_FACTOR = 4
"""A burst has at least this many times the receiver's usual noise."""
_PRIOR_HITS = 2
"""A receiver that logged no noise is taken to have made this many false hits all the same."""
_PRIOR_TAG_SHARE, _PRIOR_LONE_HITS = 1 / 200, 20
"""Noise is spread over hundreds of codes. It takes this many lone hits to correct that share."""
_MIN_REPEAT = 0.15
"""The least chance that a false decode is followed by another of the same code."""
_MISREAD_SHARE = 0.0003
"""The chance that a record of one tag is logged as a given other code."""
_MIN_BEAT_SECONDS = 2
"""No tag transmits faster. Records closer together than this are one transmission."""
_USUAL_GAP_SHARE = 0.02
_MIN_GAPS = 50
_SAMPLE_SIZE = 20_000


@dataclass(frozen=True)
class ReceiverKind:
    """The spans of time, in seconds, over which a tower's or a survey's noise is counted."""

    margin: int
    """Noise this long before and after a stay counts as being at the same time."""
    chance_span: float
    """The time in which a false hit could be taken for the same true event."""
    min_span: int
    """A shorter log is taken to have run this long."""


TOWER = ReceiverKind(margin=600, chance_span=7 * 86_400, min_span=30 * 86_400)
SURVEY = ReceiverKind(margin=60, chance_span=QUICK_SECONDS, min_span=2 * 3600)


@dataclass(frozen=True)
class FalseHits:
    """What a receiver logged that was no tag, in time order."""

    seconds: Indices
    signal: Floats
    """Sorted by strength, without the hits that have none."""
    repeat: float
    """The chance that a false decode is followed by another of the same code."""
    per_second: float
    tag_share: float
    """The share of the hits that would fall on any one of the study's tags."""


def find_false_hits(
    records: pl.DataFrame,
    lone: pl.DataFrame,
    kind: ReceiverKind,
    tags: int,
    settings: TrackSettings,
) -> FalseHits:
    """Collect a receiver's hits of unknown codes, and its `lone` hits of the study's tags.

    Most lone hits are false too, and they are all the noise that a filtered log shows.
    """
    unknown_seconds, unknown_signal, unknown_decodes = _unknown_hits(records, settings)
    seconds = np.sort(np.append(unknown_seconds, _seconds(lone["first_at"])))
    signal = unknown_signal if len(unknown_signal) > BURST_HITS else lone["max_signal"].to_numpy()
    # A lone hit of several decodes may be a fast fish, so it shows noise only within a burst.
    is_burst = _count_around(seconds, lone, QUICK_SECONDS // 2) > BURST_HITS
    lone_decodes = lone["decodes"].to_numpy() - lone["records"].to_numpy() + 1
    decodes = np.append(
        unknown_decodes, lone_decodes[is_burst | (lone_decodes < settings.min_decodes)]
    )
    # Days on which a survey's receiver was switched off are not counted.
    quiet = np.diff(microseconds(records["time"])[:: records.height // _SAMPLE_SIZE + 1]) // 10**6
    span = max(int(quiet.clip(0, kind.min_span // 4).sum()), kind.min_span)
    return FalseHits(
        seconds=seconds,
        signal=np.sort(signal[~np.isnan(signal)]),
        repeat=max(_MIN_REPEAT, float((decodes - 1).sum() / (decodes.sum() + 10))),
        per_second=(len(seconds) + _PRIOR_HITS) / span,
        tag_share=(lone.height + _PRIOR_LONE_HITS)
        / (tags * len(seconds) + _PRIOR_LONE_HITS / _PRIOR_TAG_SHARE),
    )


def _unknown_hits(
    records: pl.DataFrame, settings: TrackSettings
) -> tuple[Indices, Floats, Indices]:
    """Return the times and signals of hits of unknown codes, and each code's first decodes.

    An unknown code that is heard again and again is another study's tag, so a run of it counts as
    one hit. Lotek's code for noise counts every time.
    """
    rows = np.flatnonzero(~(records["is_known_tag"] | records["is_reference"]).to_numpy())
    other = records["time", "frequency_khz", "code", "signal", "count", "copy_of"][rows]
    frequency, code, decodes = (
        as_integers(other[name], -1).astype(np.int64) for name in ("frequency_khz", "code", "count")
    )
    is_copy = other["copy_of"].is_not_null().to_numpy()
    order = np.flatnonzero((frequency >= 0) & (decodes < settings.sure_decodes) & ~is_copy)
    tag = frequency * 2**31 + code
    order = order[np.argsort(tag[order], kind="stable")]
    seconds = _seconds(other["time"])[order]
    is_hit = changes(tag[order]) | (np.diff(seconds, prepend=0) > QUICK_SECONDS)
    is_hit |= code[order] == NOISE_CODE
    hits = order[is_hit]
    return (
        seconds[is_hit],
        other["signal"].to_numpy()[hits],
        decodes[order[changes(tag[order])]].clip(1),
    )


def _seconds(times: pl.Series) -> Indices:
    return microseconds(times) // 1_000_000


def count_repeats(fish_records: FishRecords, starts: Indices, settings: TrackSettings) -> Floats:
    """Count each stay's decodes after the first, by how well they keep a tag's beat.

    The gaps between records in the receiver's long stays show the beat. A record after any other
    gap counts half, and one logged twice in the same instant does not count.
    """
    sizes = run_stops(starts, len(fish_records)) - starts
    repeats = np.add.reduceat(fish_records.decodes, starts, dtype=np.float64) - 1
    is_short = sizes < settings.sure_decodes
    long = np.flatnonzero(~is_short)[: _SAMPLE_SIZE // settings.sure_decodes]
    usual = _gaps_before(fish_records, starts[long], sizes[long].clip(0, 100))[0]
    usual = usual[usual >= _MIN_BEAT_SECONDS].clip(0, QUICK_SECONDS)
    is_usual = np.bincount(usual, minlength=QUICK_SECONDS + 1) >= _USUAL_GAP_SHARE * len(usual)
    is_usual |= len(usual) < _MIN_GAPS
    short = np.flatnonzero(is_short & (sizes > 1))
    gaps, stay = _gaps_before(fish_records, starts[short], sizes[short])
    lost = np.where(gaps < _MIN_BEAT_SECONDS, 1, 0.5 * ~is_usual[gaps.clip(0, QUICK_SECONDS)])
    repeats[short] -= np.bincount(stay, lost, minlength=len(short))
    return repeats


def _gaps_before(
    fish_records: FishRecords, starts: Indices, sizes: Indices
) -> tuple[Indices, Indices]:
    """Return the seconds before each record of these stays but the first, and its stay."""
    rows, stay = concatenated_ranges(starts + 1, sizes - 1)
    return fish_records.clock[rows] - fish_records.clock[rows - 1], stay


def count_nearby(
    stays: pl.DataFrame, is_lone: Flags, noise: FalseHits, kind: ReceiverKind
) -> Indices:
    """Count the false hits, other than itself, from just before each stay to just after."""
    return _count_around(noise.seconds, stays, kind.margin) - is_lone


def _count_around(seconds: Indices, stays: pl.DataFrame, margin: int) -> Indices:
    after = np.searchsorted(seconds, _seconds(stays["last_at"]) + margin, "right")
    count: Indices = after - np.searchsorted(seconds, _seconds(stays["first_at"]) - margin)
    return count


def expect_misreads(records: pl.DataFrame, fish_records: FishRecords, starts: Indices) -> Floats:
    """Return how often other tags on its frequency would be misread as each pass's tag."""
    stops = run_stops(starts, len(fish_records))
    seconds = _seconds(records["time"])[fish_records.row]
    when = fish_records.column(records, "frequency_khz").astype(np.int64) * 2**33 + seconds
    is_sure = stops - starts > 2
    heard = np.sort(when[np.repeat(is_sure, stops - starts)])
    count = np.searchsorted(
        heard, when[starts] + seconds[stops - 1] - seconds[starts] + SURVEY.margin, "right"
    )
    count -= np.searchsorted(heard, when[starts] - SURVEY.margin) + is_sure * (stops - starts)
    misreads: Floats = _MISREAD_SHARE * count.clip(0)
    return misreads


def weigh_against_noise(
    stays: pl.DataFrame,
    noise: FalseHits,
    kind: ReceiverKind,
    tag_share: Floats | float,
    misreads: Floats | float = 0,
) -> Floats:
    """Return each stay's log odds, from its `noise_hits`, `repeats` and `max_signal`.

    Three things are unlikely of noise: to hit this tag's code at this time, to go on repeating it,
    and to be this strong.
    """
    nearby, records = stays["noise_hits"].to_numpy(), stays["records"].to_numpy()
    seconds = _seconds(stays["last_at"]) - _seconds(stays["first_at"]) + 2 * kind.margin
    per_second = (nearby / seconds + noise.per_second) / 2
    by_chance = -np.log(tag_share * per_second * kind.chance_span + misreads)
    repeats = stays["repeats"].to_numpy()
    repeat = np.minimum(noise.repeat + tag_share * nearby, 1)
    # A motor repeats a few codes, so in a burst a tag must outnumber the false hits.
    is_burst = (nearby >= BURST_HITS) & (nearby > _BURST_FACTOR * noise.per_second * seconds)
    by_repeats = -repeats * np.log(np.maximum(repeat, is_burst * nearby / (nearby + repeats + 1)))
    signal = stays["max_signal"].to_numpy()
    as_strong = (len(noise.signal) - np.searchsorted(noise.signal, signal) + 5) / (
        len(noise.signal) + 10
    )
    # Noise has a chance to be strong with every record.
    by_signal = np.log(0.5 / (1 - (1 - as_strong) ** np.sqrt(records)))
    log_odds: Floats = by_chance + by_repeats + np.where(np.isnan(signal), 0, by_signal)
    return log_odds


def with_doubts(stays: pl.DataFrame, log_odds: Floats, is_false: Flags) -> pl.DataFrame:
    """Add the log odds, and mark the stays that are ruled out or left in doubt."""
    doubt = _DOUBTS.gather(np.where(is_false, 2, log_odds < BELIEVABLE))
    return stays.hstack([pl.Series("log_odds", log_odds), doubt])
