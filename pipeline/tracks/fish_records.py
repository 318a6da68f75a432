"""One site's fish records as arrays, sorted once by fish and time.

What tower visits and survey passes have in common: runs of one fish's records.
"""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from schemas.settings.track_settings import TrackSettings
from schemas.tables.base import INSTANT

Indices = NDArray[np.int64]
Flags = NDArray[np.bool_]
Signals = NDArray[np.float32]

_SECONDS_PER_FISH = 86_400 * 200_000
"""Longer than any study, and whole days so that the clock's hours stay aligned."""


@dataclass(frozen=True)
class FishRecords:
    """Parallel arrays, one element for each record."""

    row: Indices
    """Its row among the site's identified records."""
    clock: Indices
    """Seconds, on a line where each fish has its own era: another fish is a very long gap."""
    decodes: NDArray[np.int32]
    signal: Signals
    """NaN where none was logged."""

    def __len__(self) -> int:
        return len(self.row)

    def where(self, keep: Flags) -> "FishRecords":
        """The records that are flagged."""
        if keep.all():
            return self
        kept = np.flatnonzero(keep)
        return FishRecords(*(getattr(self, field.name).take(kept) for field in fields(self)))

    def column(self, records: pl.DataFrame, name: str) -> NDArray[Any]:
        """A further column of whole numbers in this order, with 0 for an empty cell."""
        return _numbers(records[name], 0).take(self.row)

    def times(self, records: pl.DataFrame, indices: Indices) -> pl.Series:
        """The exact times of some of these records."""
        microseconds = records["time"].to_physical().to_numpy().take(self.row.take(indices))
        return pl.Series("time", microseconds).cast(INSTANT)


def sort_by_fish(records: pl.DataFrame) -> FishRecords:
    """Order time-sorted records by fish, leaving out those of no fish."""
    rows = np.flatnonzero(records["fish_id"].is_not_null().to_numpy())
    # An Enum's numbers are 8 or 16 bits wide, for which numpy's stable sort is a radix sort.
    fish = records["fish_id"].to_physical().drop_nulls().to_numpy()
    order = np.argsort(fish, kind="stable")
    rows = rows.take(order)
    clock = records["time"].to_physical().to_numpy().take(rows)
    clock //= 1_000_000
    clock += np.multiply(fish.take(order), _SECONDS_PER_FISH, out=order, dtype=np.int64)
    decodes = _numbers(records["count"], 1).take(rows)
    decodes.clip(1, 1_000_000, out=decodes)
    return FishRecords(rows, clock, decodes, records["signal"].to_numpy().take(rows))


def _numbers(column: pl.Series, empty: int) -> NDArray[Any]:
    numbers = column.to_physical()
    return (numbers.fill_null(empty) if numbers.has_nulls() else numbers).to_numpy()


def changes(values: NDArray[Any]) -> Flags:
    """True at the first element, and wherever one differs from the one before."""
    is_new = np.ones(len(values), dtype=bool)
    np.not_equal(values[1:], values[:-1], out=is_new[1:])
    return is_new


def after_silence(clock: Indices, seconds: float) -> Flags:
    """True at each fish's first record, and after each silence longer than this."""
    is_new = np.ones(len(clock), dtype=bool)
    np.greater(np.diff(clock), int(seconds), out=is_new[1:])
    return is_new


def stops_of(starts: Indices, length: int) -> Indices:
    """Where each of the runs that begin at `starts` stops: one past its last element."""
    return np.append(starts[1:], length)[: len(starts)]


def run_of(starts: Indices, indices: Indices) -> Indices:
    """The number of the run that holds each index."""
    return np.searchsorted(starts, indices, side="right") - 1


def loud_enough(heard: FishRecords, rules: TrackSettings) -> Flags:
    """The records that the study's own signal limit, if it has one, lets through."""
    if rules.min_signal is None:
        return np.ones(len(heard), dtype=bool)
    return ~(heard.signal < rules.min_signal)


def summarise_stays(records: pl.DataFrame, heard: FishRecords, starts: Indices) -> pl.DataFrame:
    """One row for each run of records."""
    stops = stops_of(starts, len(heard))
    return pl.DataFrame(
        {
            "location_id": pl.int_range(len(starts), dtype=pl.UInt32, eager=True),
            "fish_id": records["fish_id"].gather(heard.row[starts]).cast(pl.String),
            "first_at": heard.times(records, starts),
            "last_at": heard.times(records, stops - 1),
            "records": stops - starts,
            "decodes": np.add.reduceat(heard.decodes, starts, dtype=np.int64),
            "min_signal": np.fmin.reduceat(heard.signal, starts),
            "max_signal": np.fmax.reduceat(heard.signal, starts),
        },
        nan_to_null=True,
    )


def trace_stays(records: pl.DataFrame, heard: FishRecords, starts: Indices) -> pl.DataFrame:
    """The lines behind each run: a row each time its records go on in another file."""
    is_new = changes(heard.column(records, "source_file"))
    is_new[starts] = True
    pieces = np.flatnonzero(is_new)
    lines = heard.column(records, "source_line")
    return pl.DataFrame(
        {
            "location_id": run_of(starts, pieces).astype(np.uint32),
            "source_file": records["source_file"].gather(heard.row[pieces]),
            "first_line": np.minimum.reduceat(lines, pieces),
            "last_line": np.maximum.reduceat(lines, pieces),
            "records": stops_of(pieces, len(heard)) - pieces,
        }
    )


def one_trace_per_file(pieces: pl.DataFrame) -> pl.DataFrame:
    """Join the pieces of a location that lie in the same file."""
    ids = pieces["location_id"].to_numpy()
    is_split = np.bincount(ids)[ids] > 1
    pieces = pieces.with_columns(pieces["source_file"].cast(pl.String))
    joined = (
        pieces.filter(is_split)
        .group_by("location_id", "source_file")
        .agg(pl.col("first_line").min(), pl.col("last_line").max(), pl.col("records").sum())
        .sort("source_file")
    )
    both = pl.concat([pieces.filter(~is_split), joined])
    return both[np.argsort(both["location_id"].to_numpy(), kind="stable")]
