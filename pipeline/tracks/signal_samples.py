"""Keep a few records of each visit and pass, so that the report can show their signals."""

import numpy as np
import polars as pl

from pipeline.arrays import Indices
from pipeline.tracks.fish_records import FishRecords, Flags, Signals, run_numbers, run_stops

_PARTS = 24
"""Each visit or pass is cut into this many parts. A part keeps each antenna's strongest record."""
_COLUMNS = ("time", "antenna", "signal", "latitude", "longitude")


def sample_signals(
    records: pl.DataFrame,
    fish_records: FishRecords,
    starts: Indices,
    location_ids: Indices,
    is_wanted: Flags | None = None,
) -> pl.DataFrame:
    """Thin each run of records to the rows of a SignalSamples table.

    `starts` gives the runs, `location_ids` the location that each belongs to, and `is_wanted` those
    to keep, if not all.
    """
    sizes = run_stops(starts, len(fish_records)) - starts
    antenna = fish_records.column(records, "antenna")
    kept = strongest_in_parts(fish_records.signal, antenna, starts, _PARTS)
    kept[starts] = kept[starts + sizes - 1] = True
    if is_wanted is not None:
        kept &= np.repeat(is_wanted, sizes)
        starts, location_ids = starts[is_wanted], location_ids[is_wanted]
    indices = np.flatnonzero(kept)
    run = run_numbers(starts, indices)
    numbers = {"location_id": location_ids[run], "pass_number": run}
    return pl.DataFrame(
        [
            *(pl.Series(name, values.astype(np.uint32)) for name, values in numbers.items()),
            *records[_COLUMNS][fish_records.row[indices]],
        ]
    )


def strongest_in_parts(
    signal: Signals, antenna: Indices, starts: Indices, parts: Indices | int
) -> Flags:
    """Cut each run of records into equal parts, and mark each antenna's strongest in each part."""
    count = len(signal)
    sizes = run_stops(starts, count) - starts
    parts = np.minimum(sizes, parts)
    run = np.repeat(np.arange(len(starts)), parts)
    number = np.arange(len(run)) - (np.cumsum(parts) - parts)[run]
    part_starts = starts[run] + number * sizes[run] // parts[run]
    part_sizes = run_stops(part_starts, count) - part_starts
    signal = np.fmax(signal, np.finfo(np.float32).min)  # NaN counts as weakest.
    kept = np.zeros(count, dtype=bool)
    for one in np.flatnonzero(np.bincount(antenna)):
        is_its = antenna == one
        top = np.maximum.reduceat(np.where(is_its, signal, -np.inf), part_starts)
        tops = np.flatnonzero(is_its & (signal == np.repeat(top, part_sizes)))
        kept[tops[np.diff(run_numbers(part_starts, tops), prepend=-1) > 0]] = True
    return kept
