"""A lasting mortality signal, told from a blip."""

import numpy as np
import polars as pl

from pipeline.tracks.heard import Flags, Heard, Indices, stops_of
from schemas.settings.tracks import TrackSettings
from schemas.tables.base import INSTANT

_THROUGHOUT = 0.8


def signals_mortality(records: pl.DataFrame, heard: Heard) -> Flags:
    """The records in which most decodes carry the signal. One in 40 is a receiver's slip."""
    is_dead: Flags = heard.column(records, "mortality_count") > heard.decodes // 2
    return is_dead


def mortality_from(
    records: pl.DataFrame, heard: Heard, starts: Indices, rules: TrackSettings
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
