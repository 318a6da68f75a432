"""Simulate radio reception: signal strength, collisions, misread codes and noise."""

import numpy as np
import polars as pl

from pipeline.simulate.basics import Floats, Ints, Random
from pipeline.simulate.field_conditions import FieldConditions
from pipeline.simulate.tagged_fish import CODES, TaggedFish

_NEAR_KM, _NEAR_SIGNAL = 0.04, 150
_MIN_SIGNAL, _MAX_SIGNAL = 65, 154
_LOST_SCAN_SHARE = 0.06


def hear(
    distance_km: Floats, loss: Floats, conditions: FieldConditions, random: Random
) -> tuple[Ints, Ints]:
    """Draw the signal and the number of decodes for each scan. Zero decodes means unheard."""
    spreading = conditions.loss_per_decade * np.log10(np.maximum(distance_km, _NEAR_KM) / _NEAR_KM)
    signal = _NEAR_SIGNAL - spreading - loss + random.normal(0, conditions.fading_sd, loss.shape)
    decodes = np.clip(np.ceil((signal - _MIN_SIGNAL) / 6), 0, 6)
    decodes *= (random.random(loss.shape) > _LOST_SCAN_SHARE) & (distance_km < conditions.range_km)
    return np.minimum(signal, _MAX_SIGNAL).astype(np.int64), decodes.astype(np.int64)


def antenna_loss(cosine: Floats, back_loss: float, conditions: FieldConditions) -> Floats:
    """Return the signal lost off an antenna's beam, given the cosine of the angle from its aim."""
    return back_loss * (np.minimum(1 - cosine, 1.2) / 1.2) + conditions.side_loss * (1 - cosine**2)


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


def add_collisions(
    records: pl.DataFrame, period_minutes: int, conditions: FieldConditions, random: Random
) -> pl.DataFrame:
    """Let the tags that are heard on one frequency in one period spoil each other's decodes.

    Some records are also logged under a neighbouring code, more often when tags collide.
    """
    if not conditions.collision_share:
        return records
    period = pl.col("minute") // period_minutes
    others = records.select(pl.col("code").n_unique().over(period, "khz") - 1).to_series()
    crowd = others.to_numpy().astype(np.int64)
    decodes = random.binomial(records["count"], (1 - conditions.collision_share) ** crowd)
    is_misread = random.random(records.height) < conditions.near_misread_share * (1 + crowd)
    error = pl.Series(random.choice([-2, -1, 1, 2], is_misread.sum()))
    misread = records.filter(is_misread).with_columns(
        code=(pl.col("code") + error) % CODES,
        count=pl.lit(1, pl.Int64),
        mortality=pl.col("mortality").clip(0, 1),
        leg=pl.lit(None, pl.Int64),
    )
    kept = records.with_columns(
        count=pl.Series(decodes), mortality=pl.min_horizontal("mortality", pl.Series(decodes))
    )
    return pl.concat([kept.filter(pl.col("count") > 0), misread])


def motor_noise(starts: Floats, tagged_fish: TaggedFish, random: Random) -> pl.DataFrame:
    """Draw the false detections from a motor that runs for a few minutes from each start.

    They can be as strong as a fish's. Half of them repeat one of three codes that the motor's
    ignition happens to resemble.
    """
    motor = np.repeat(np.arange(len(starts)), random.integers(4, 40, len(starts)))
    size = len(motor)
    hits = false_hits(size, tagged_fish, random)
    usual = false_hits(3 * len(starts), tagged_fish, random)[
        3 * motor + random.integers(0, 3, size)
    ]
    is_usual = pl.Series(random.random(size) < 0.5)
    loudness = pl.Series(random.integers(5, 45, len(starts))[motor])
    return hits.with_columns(
        *(usual[name].zip_with(is_usual, hits[name]) for name in ("khz", "code")),
        signal=(pl.col("signal") + loudness).clip(upper_bound=_MAX_SIGNAL),
        count=pl.Series(random.geometric(0.7, size)),
        minute=pl.Series(
            starts[motor] + random.random(size) * random.uniform(1, 12, len(starts))[motor]
        ),
    )
