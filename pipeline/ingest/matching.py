"""Which fish, if any, each record belongs to."""

import numpy as np
import polars as pl

from pipeline.ingest.receivers.copies import find_shifted_copies
from pipeline.ingest.receivers.transmitters import TRAITS, list_transmitters, match_transmitters
from schemas.study import Study

_NEVER = np.iinfo(np.int64).max


def identify(detections: pl.DataFrame, study: Study) -> pl.DataFrame:
    """Add `fish_id`, `is_reference`, `is_known_tag` and `copy_of`, keeping the rows and order.

    A record goes to the nearest transmitter, and then to the fish that carried it at the time.
    A record that repeats another file's an hour later is no tag's, so that a download
    exported twice makes one passage; `copy_of` names that other file.
    """
    transmitters = list_transmitters(study)
    matched = match_transmitters(detections, transmitters, study.settings.tags)
    number = matched["transmitter"]
    is_reference = transmitters["is_reference"].gather(number).fill_null(False)
    copy_of = find_shifted_copies(detections, is_reference)
    carrier = _carriers(number, detections["time"], _periods(study.tags, transmitters))
    fish = study.tags["fish_id"]
    return detections.with_columns(
        mortality_count=matched["mortality_count"],
        fish_id=pl.when(copy_of.is_null()).then(fish.cast(pl.Enum(fish)).gather(carrier)),
        is_reference=is_reference,
        is_known_tag=number.is_not_null() & ~is_reference & copy_of.is_null(),
        copy_of=copy_of,
    )


def _periods(tags: pl.DataFrame, transmitters: pl.DataFrame) -> pl.DataFrame:
    """When each transmitter was in each fish, in order of transmitter and time.

    A release with only a date starts with its day, but not while the last fish still has the tag.
    """
    freed = pl.col("ends_at").shift().over("transmitter")
    same_day = ~pl.col("has_release_time") & (freed < pl.col("released_at") + pl.duration(hours=23))
    start = pl.max_horizontal("released_at", pl.when(same_day).then(freed))
    return (
        tags.with_row_index("fish")
        .join(transmitters.filter(~pl.col("is_reference")), on=TRAITS, nulls_equal=True)
        .sort("transmitter", "released_at", "fish")
        .select(
            "transmitter",
            "fish",
            start=start.dt.epoch("us"),
            end=pl.col("ends_at").dt.epoch("us").fill_null(_NEVER),
        )
    )


def _carriers(transmitter: pl.Series, time: pl.Series, periods: pl.DataFrame) -> pl.Series:
    """The row of the tags table whose fish carried each record's transmitter at its time."""
    nobody = pl.repeat(None, len(time), dtype=pl.UInt32, eager=True)
    if periods.is_empty():
        return nobody
    owner, fish, start, end = (column.to_numpy() for column in periods)
    is_reused = np.append(owner[1:] == owner[:-1], False)
    next_start = np.where(is_reused, np.roll(start, -1), _NEVER)
    number = transmitter.cast(pl.Int32).fill_null(-1).to_numpy()
    rows = np.flatnonzero((number >= 0) & (number <= owner[-1]))
    moment = time.dt.epoch("us").to_numpy()[rows]
    period = np.searchsorted(owner, np.arange(owner[-1] + 1))[number[rows]]
    passed = np.flatnonzero(next_start[period] <= moment)
    while passed.size:
        period[passed] += 1
        passed = passed[next_start[period[passed]] <= moment[passed]]
    is_carried = (start[period] <= moment) & (moment <= end[period])
    carrier = np.full(len(time), -1, np.int32)
    carrier[rows] = np.where(is_carried, fish.astype(np.int32)[period], -1)
    return pl.Series(carrier).cast(pl.UInt32, strict=False)
