"""What a receiver makes of a tag, and what it makes up."""

import numpy as np
import polars as pl

from pipeline.simulate.basics import Floats, Ints, Random
from pipeline.simulate.tagged_fish import CODES, TaggedFish

EARSHOT_KM = 2.0
"""Nothing is heard from farther than this."""

_NEAR_KM, _NEAR_SIGNAL, _LOSS_PER_DECADE = 0.04, 150, 60
_FADING_SD = 5
_FAINTEST, _STRONGEST = 65, 154
_LOST_SCAN_SHARE = 0.06


def hear(distance_km: Floats, loss: Floats, random: Random) -> tuple[Ints, Ints]:
    """The signal and the number of decodes in each scan. No decodes means it was not heard."""
    spreading = _LOSS_PER_DECADE * np.log10(np.maximum(distance_km, _NEAR_KM) / _NEAR_KM)
    signal = _NEAR_SIGNAL - spreading - loss + random.normal(0, _FADING_SD, loss.shape)
    decodes = np.clip(np.ceil((signal - _FAINTEST) / 6), 0, 6)
    decodes *= (random.random(loss.shape) > _LOST_SCAN_SHARE) & (distance_km < EARSHOT_KM)
    return np.minimum(signal, _STRONGEST).astype(np.int64), decodes.astype(np.int64)


def false_hits(size: int, school: TaggedFish, random: Random) -> pl.DataFrame:
    """Noise decoded as any code on a scanned frequency: mostly faint, seldom more than once."""
    return pl.DataFrame(
        {
            "khz": random.choice(school.frequencies, size),
            "code": random.integers(0, CODES, size),
            "signal": np.minimum(45 + random.gamma(3, 8, size), _STRONGEST).astype(np.int64),
            "count": random.geometric(0.9, size),
            "mortality": np.zeros(size, np.int64),
        }
    )
