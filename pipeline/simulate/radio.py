"""Simulate radio reception: signal strength by distance, and false detections from noise."""

import numpy as np
import polars as pl

from pipeline.simulate.basics import Floats, Ints, Random
from pipeline.simulate.tagged_fish import CODES, TaggedFish

MAX_RANGE_KM = 2.0
"""The greatest distance at which a tag can be heard."""

_NEAR_KM, _NEAR_SIGNAL, _LOSS_PER_DECADE = 0.04, 150, 60
_FADING_SD = 5
_MIN_SIGNAL, _MAX_SIGNAL = 65, 154
_LOST_SCAN_SHARE = 0.06


def hear(distance_km: Floats, loss: Floats, random: Random) -> tuple[Ints, Ints]:
    """Draw the signal and the number of decodes for each scan. Zero decodes means unheard."""
    spreading = _LOSS_PER_DECADE * np.log10(np.maximum(distance_km, _NEAR_KM) / _NEAR_KM)
    signal = _NEAR_SIGNAL - spreading - loss + random.normal(0, _FADING_SD, loss.shape)
    decodes = np.clip(np.ceil((signal - _MIN_SIGNAL) / 6), 0, 6)
    decodes *= (random.random(loss.shape) > _LOST_SCAN_SHARE) & (distance_km < MAX_RANGE_KM)
    return np.minimum(signal, _MAX_SIGNAL).astype(np.int64), decodes.astype(np.int64)


def false_hits(size: int, tagged_fish: TaggedFish, random: Random) -> pl.DataFrame:
    """Draw false detections of any code on a scanned frequency. Most are weak, single decodes."""
    return pl.DataFrame(
        {
            "khz": random.choice(tagged_fish.frequencies, size),
            "code": random.integers(0, CODES, size),
            "signal": np.minimum(45 + random.gamma(3, 8, size), _MAX_SIGNAL).astype(np.int64),
            "count": random.geometric(0.9, size),
            "mortality": np.zeros(size, np.int64),
        }
    )
