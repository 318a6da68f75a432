"""Which fish, if any, each record belongs to."""

from collections.abc import Mapping

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pipeline.ingest.receivers.copies import find_shifted_copies
from pipeline.ingest.receivers.transmitters import TRAITS, Transmitters, complete_frequencies
from schemas.study import Study

_NEVER = np.iinfo(np.int64).max


class Roster:
    """Which fish carried which transmitter, and when. One serves all of a study's sites."""

    def __init__(self, study: Study, meanings: Mapping[int, int] | None = None) -> None:
        """`meanings` gives the logged frequency that each three-digit one stands for."""
        self._transmitters = Transmitters(study, meanings)
        tags = complete_frequencies(study.tags, meanings)
        self._periods = _periods(tags, self._transmitters.in_fish)
        fish = study.tags["fish_id"]
        self._nobody_and_fish = fish.extend_constant(None, 1).shift().cast(pl.Enum(fish)).rechunk()

    def identify(self, detections: pl.DataFrame) -> pl.DataFrame:
        """Add `fish_id`, `is_reference`, `is_known_tag` and `copy_of`, keeping rows and order.

        A record goes to the nearest transmitter, and then to the fish that carried it at the time.
        A record that repeats another file's an hour later is no tag's, so that a download
        exported twice makes one passage; `copy_of` names that other file.
        """
        number, mortality_count = self._transmitters.match(detections)
        is_reference = pl.Series(number > self._transmitters.in_fish.height)
        copy_of = find_shifted_copies(detections, is_reference)
        if copy_of.count():
            number[copy_of.is_not_null().to_numpy()] = 0
        carrier = _carriers(number, detections["time"], self._periods)
        return detections.with_columns(
            mortality_count=mortality_count,
            fish_id=self._nobody_and_fish[pl.Series(carrier)],
            is_reference=is_reference,
            is_known_tag=pl.Series(number > 0) & ~is_reference,
            copy_of=copy_of,
        )


def _periods(tags: pl.DataFrame, transmitters: pl.DataFrame) -> pl.DataFrame:
    """When each transmitter was in each fish, in order of transmitter and time.

    A release with only a date starts with its day, but not while the last fish still has the tag.
    """
    is_reused = pl.col("transmitter") == pl.col("transmitter").shift()
    freed = pl.when(is_reused).then(pl.col("ends_at").shift())
    same_day = ~pl.col("has_release_time") & (freed < pl.col("released_at") + pl.duration(hours=23))
    start = pl.max_horizontal("released_at", pl.when(same_day).then(freed))
    return (
        tags.select(*TRAITS, "released_at", "has_release_time", "ends_at")
        .with_row_index("fish", offset=1)
        .join(transmitters, on=TRAITS, nulls_equal=True)
        .sort("transmitter", "released_at", "fish")
        .select(
            "transmitter",
            "fish",
            start=start.dt.epoch("us"),
            end=pl.col("ends_at").dt.epoch("us").fill_null(_NEVER),
        )
    )


def _carriers(
    transmitter: NDArray[np.intp], time: pl.Series, periods: pl.DataFrame
) -> NDArray[np.uint32]:
    """The fish that carried each record's transmitter at its time, numbered from 1, or 0."""
    # Period 0 is nobody's: it takes the records of transmitters that were in no fish.
    owner, fish, start, end = (np.insert(column.to_numpy(), 0, 0) for column in periods)
    owners, first_periods = np.unique(owner, return_index=True)
    first_period = np.zeros(owner[-1] + 2, np.intp)
    first_period[owners] = first_periods
    period, moment = first_period.take(transmitter, mode="clip"), time.to_physical().to_numpy()
    is_reused = np.append(owner[1:] == owner[:-1], False)
    if is_reused.any():
        next_start = np.where(is_reused, np.roll(start, -1), _NEVER)
        passed = np.flatnonzero(next_start[period] <= moment)
        while passed.size:
            period[passed] += 1
            passed = passed[next_start[period[passed]] <= moment[passed]]
    carrier: NDArray[np.uint32] = fish.take(period, mode="clip")
    carrier *= start.take(period, mode="clip") <= moment
    carrier *= moment <= end.take(period, mode="clip")
    return carrier
