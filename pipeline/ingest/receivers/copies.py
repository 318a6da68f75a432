"""Find records that were exported twice, with times one hour apart.

This happens when the computer's clock changes for daylight saving between two exports.
"""

from datetime import timedelta

import numpy as np
import polars as pl

SHIFT = timedelta(hours=1)

_VALUES = ["frequency_khz", "code", "antenna", "signal", "count", "latitude", "longitude"]
_MIN_RECORDS = 3
_MIN_COPIED_FRACTION = 0.8


def find_shifted_copies(detections: pl.DataFrame, is_reference: pl.Series) -> pl.Series:
    """Return, for each record, the file that it was copied from, or null if it is not a copy.

    One file is a copy of another if, during the hours that they share, nearly all of its records
    are in the other file one hour earlier. Reference tags, and other tags that log the same values
    every hour, are not counted as evidence.
    """
    copy_of = pl.repeat(None, detections.height, dtype=pl.Categorical, eager=True)
    if "source_file" not in detections or _is_one_file(detections["source_file"]):
        return copy_of
    near = _rows_near_other_files(detections)
    near = near.filter(~is_reference.gather(near))
    records = detections[["time", "source_file", *_VALUES]][near].with_columns(row=near)
    pairs = _pairs_an_hour_apart(records)
    across = pairs.filter(pl.col("file") != pl.col("of"))
    if across.height < _MIN_RECORDS:
        return copy_of
    within = pairs.filter(pl.col("file") == pl.col("of"))
    hourly_rows = pl.concat([within["row"], within["original_row"]]).implode()
    evidence = records.filter(~pl.col("row").is_in(hourly_rows))
    confirmed = _confirm_copies(across, evidence)
    if confirmed.is_empty():
        return copy_of
    # Where downloads overlap, a few of the same records are credited to a neighbouring file.
    copied = across.filter(
        pl.col("file").is_in(confirmed["file"].implode())
        | pl.col("of").is_in(confirmed["of"].implode())
    )
    named = copied.sort("row", "original_row").unique("row", keep="first").select("row", "of")
    rows = pl.int_range(detections.height, dtype=pl.UInt32, eager=True).to_frame("row")
    return rows.join(named, on="row", how="left", maintain_order="left")["of"]


def _is_one_file(files: pl.Series) -> bool:
    numbers = files.to_physical()
    return numbers.min() == numbers.max()


def _rows_near_other_files(detections: pl.DataFrame) -> pl.Series:
    """Return the rows within two hours of a change from one file's records to another's."""
    if not detections["time"].is_sorted():
        return pl.int_range(detections.height, dtype=pl.UInt32, eager=True)
    times, file = (detections[name].to_physical().to_numpy() for name in ("time", "source_file"))
    boundaries = np.unique(times[1:][file[1:] != file[:-1]])
    window = 2 * SHIFT // timedelta(microseconds=1)
    starts = pl.Series(times.searchsorted(boundaries - window, "left"))
    ends = pl.Series(times.searchsorted(boundaries + window, "right"))
    starts = starts.clip(ends.shift(fill_value=0))
    rows = pl.int_ranges(starts, ends, dtype=pl.UInt32, eager=True)
    return rows.list.explode(empty_as_null=False).drop_nulls()


def _pairs_an_hour_apart(records: pl.DataFrame) -> pl.DataFrame:
    """Pair each record with any identical record one hour earlier.

    `repeats_hourly` is true if the earlier record also has such a match.
    """
    earlier = records.select(*_VALUES, pl.col("time") + SHIFT, of="source_file", original_row="row")
    pairs = records.rename({"source_file": "file"}).join(
        earlier, on=["time", *_VALUES], nulls_equal=True
    )
    repeats_hourly = pl.col("original_row").is_in(pairs["row"].implode())
    return pairs.with_columns(repeats_hourly=repeats_hourly)


def _confirm_copies(across: pl.DataFrame, records: pl.DataFrame) -> pl.DataFrame:
    """Return each `file` and the file that it is a copy `of`, ignoring chance matches.

    `records` must not include records that repeat within their own file.
    """
    is_own = pl.col("row").is_in(records["row"].implode())
    candidates = (
        across.with_columns(is_own=is_own, is_evidence=is_own & ~pl.col("repeats_hourly"))
        .group_by("file", "of")
        .agg(
            evidence=pl.col("row").filter("is_evidence").n_unique(),
            kinds=pl.struct(_VALUES).filter("is_evidence").n_unique(),
            copied=pl.col("row").filter("is_own").n_unique(),
            first=pl.col("time").min(),
            last=pl.col("time").max(),
        )
        .filter(pl.col("evidence") >= _MIN_RECORDS, pl.col("kinds") >= 2)
    )
    later = pl.col("time") + SHIFT
    spans = records.group_by(of="source_file").agg(start=later.min(), end=later.max())
    shared_hours = pl.col("time").is_between(
        pl.min_horizontal("first", "start"), pl.max_horizontal("last", "end")
    )
    return (
        candidates.join(spans, on="of", how="left")
        .join(records.select("time", file="source_file"), on="file")
        .group_by("file", "of", "copied")
        .agg(shared=shared_hours.sum())
        .filter(pl.col("copied") >= _MIN_COPIED_FRACTION * pl.col("shared"))
    )
