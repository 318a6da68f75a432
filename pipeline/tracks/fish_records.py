"""One site's fish records as numpy arrays, sorted by fish and time.

Tower visits and survey passes are both runs of one fish's consecutive records. The functions here
find and summarise such runs. A set of runs is given by `starts`, the index of each one's first
record.
"""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pipeline.arrays import Indices, as_integers
from schemas.settings.track_settings import TrackSettings
from schemas.tables.base import INSTANT

Flags = NDArray[np.bool_]
Signals = NDArray[np.float32]

_SECONDS_PER_FISH = 86_400 * 200_000
"""The offset between fish in `clock`.

It is longer than any study, and a whole number of days so that hours stay aligned.
"""


@dataclass(frozen=True)
class FishRecords:
    """Parallel arrays, one element for each record."""

    row: Indices
    """Its row among the site's identified records."""
    clock: Indices
    """Seconds since 1970 plus a large offset per fish, so a change of fish is a long gap."""
    decodes: NDArray[np.int32]
    signal: Signals
    """NaN where none was logged."""

    def __len__(self) -> int:
        return len(self.row)

    def subset(self, keep: Flags) -> "FishRecords":
        """Return the records for which `keep` is true."""
        if keep.all():
            return self
        kept = np.flatnonzero(keep)
        return FishRecords(*(getattr(self, field.name).take(kept) for field in fields(self)))

    def column(self, records: pl.DataFrame, name: str) -> NDArray[Any]:
        """Return an integer column of `records` in this order, with 0 for an empty cell."""
        return as_integers(records[name], 0).take(self.row)

    def times(self, records: pl.DataFrame, indices: Indices) -> pl.Series:
        """Return the exact times of the records at these indices."""
        times = microseconds(records["time"]).take(self.row.take(indices))
        return pl.Series("time", times).cast(INSTANT)

    def fish_numbers(self, indices: Indices) -> Indices:
        """Number the fish of the records at these ascending indices, from 0."""
        return np.cumsum(changes(self.clock[indices] // _SECONDS_PER_FISH)) - 1

    def count_for_fish(self, indices: Indices) -> Indices:
        """Count all the records of the fish at each of these indices."""
        first = self.clock[indices] // _SECONDS_PER_FISH * _SECONDS_PER_FISH
        stop = np.searchsorted(self.clock, first + _SECONDS_PER_FISH)
        count: Indices = stop - np.searchsorted(self.clock, first)
        return count


def microseconds(times: pl.Series) -> Indices:
    """Return times as microseconds since 1970."""
    return times.to_numpy().view(np.int64)


def sort_by_fish(records: pl.DataFrame) -> FishRecords:
    """Sort records that are in time order by fish, leaving out those that match no fish."""
    rows = np.flatnonzero(records["fish_id"].is_not_null().to_numpy())
    # An Enum's numbers are 8 or 16 bits wide, for which numpy's stable sort is a radix sort.
    fish = records["fish_id"].to_physical().drop_nulls().to_numpy()
    order = np.argsort(fish, kind="stable")
    rows = rows.take(order)
    clock = microseconds(records["time"]).take(rows)
    clock //= 1_000_000
    clock += np.multiply(fish.take(order), _SECONDS_PER_FISH, out=order, dtype=np.int64)
    decodes = as_integers(records["count"], 1).take(rows)
    decodes.clip(1, 1_000_000, out=decodes)
    return FishRecords(rows, clock, decodes, records["signal"].to_numpy().take(rows))


def changes(values: NDArray[Any]) -> Flags:
    """Mark the first element, and each one that differs from the one before."""
    is_new = np.ones(len(values), dtype=bool)
    np.not_equal(values[1:], values[:-1], out=is_new[1:])
    return is_new


def starts_after_gap(clock: Indices, seconds: float) -> Flags:
    """Mark each fish's first record, and each record after a gap longer than `seconds`."""
    is_new = np.ones(len(clock), dtype=bool)
    np.greater(np.diff(clock), int(seconds), out=is_new[1:])
    return is_new


def run_stops(starts: Indices, length: int) -> Indices:
    """Return the index just past the last element of each run."""
    return np.append(starts[1:], length)[: len(starts)]


def run_numbers(starts: Indices, indices: Indices) -> Indices:
    """Return the number of the run that contains each index."""
    return np.searchsorted(starts, indices, side="right") - 1


def meets_min_signal(fish_records: FishRecords, settings: TrackSettings) -> Flags:
    """Mark the records that are not below `min_signal`, or all of them if it is not set."""
    if settings.min_signal is None:
        return np.ones(len(fish_records), dtype=bool)
    return ~(fish_records.signal < settings.min_signal)


def summarise_stays(
    records: pl.DataFrame, fish_records: FishRecords, starts: Indices
) -> pl.DataFrame:
    """Summarise each run of records as one row, with its fish, times, counts and signals."""
    stops = run_stops(starts, len(fish_records))
    return pl.DataFrame(
        {
            "location_id": pl.int_range(len(starts), dtype=pl.UInt32, eager=True),
            "fish_id": records["fish_id"][fish_records.row[starts]].cast(pl.String),
            "first_at": fish_records.times(records, starts),
            "last_at": fish_records.times(records, stops - 1),
            "records": stops - starts,
            "decodes": np.add.reduceat(fish_records.decodes, starts, dtype=np.int64),
            "min_signal": np.fmin.reduceat(fish_records.signal, starts),
            "max_signal": np.fmax.reduceat(fish_records.signal, starts),
        },
        nan_to_null=True,
    )


def source_lines(records: pl.DataFrame, fish_records: FishRecords, starts: Indices) -> pl.DataFrame:
    """List the source lines of each run, with a new row each time that the file changes."""
    is_new = changes(fish_records.column(records, "source_file"))
    is_new[starts] = True
    pieces = np.flatnonzero(is_new)
    lines = fish_records.column(records, "source_line")
    return pl.DataFrame(
        {
            "location_id": run_numbers(starts, pieces).astype(np.uint32),
            "source_file": records["source_file"][fish_records.row[pieces]],
            "first_line": np.minimum.reduceat(lines, pieces),
            "last_line": np.maximum.reduceat(lines, pieces),
            "records": run_stops(pieces, len(fish_records)) - pieces,
        }
    )


def one_trace_per_file(pieces: pl.DataFrame) -> pl.DataFrame:
    """Merge the rows that have the same location and source file."""
    ids = pieces["location_id"].to_numpy()
    is_split = np.bincount(ids)[ids] > 1
    pieces = pieces.with_columns(pieces["source_file"].cast(pl.String))
    if not is_split.any():
        return pieces[np.argsort(ids, kind="stable")]
    joined = (
        pieces.filter(is_split)
        .group_by("location_id", "source_file")
        .agg(pl.col("first_line").min(), pl.col("last_line").max(), pl.col("records").sum())
        .sort("source_file")
    )
    both = pl.concat([pieces.filter(~is_split), joined])
    return both[np.argsort(both["location_id"].to_numpy(), kind="stable")]
