"""What tower visits and survey passes have in common: runs of one fish's records."""

import numpy as np
import polars as pl

from pipeline.tracks.heard import Flags, Heard, Indices, changes, run_of, stops_of
from schemas.settings.tracks import TrackSettings


def loud_enough(heard: Heard, rules: TrackSettings) -> Flags:
    """The records that the study's own signal limit, if it has one, lets through."""
    if rules.min_signal is None:
        return np.ones(len(heard), dtype=bool)
    return ~(heard.signal < rules.min_signal)


def summarise_stays(records: pl.DataFrame, heard: Heard, starts: Indices) -> pl.DataFrame:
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


def trace_stays(records: pl.DataFrame, heard: Heard, starts: Indices) -> pl.DataFrame:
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
