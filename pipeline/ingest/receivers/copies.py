"""The same records exported twice, an hour apart, as when a computer's clock changes between."""

from datetime import timedelta

import numpy as np
import polars as pl

SHIFT = timedelta(hours=1)

_VALUES = ["frequency_khz", "code", "antenna", "signal", "count", "latitude", "longitude"]
_LEAST_RECORDS = 3
_LEAST_SHARE = 0.8


def find_shifted_copies(detections: pl.DataFrame, is_reference: pl.Series) -> pl.Series:
    """For each record, the file that holds it an hour earlier, where that is no coincidence.

    Two files are copies when nearly every record of one, in the hours that they share, is in the
    other an hour earlier. Tags that log the same values hour after hour prove nothing.
    """
    copy_of = pl.repeat(None, detections.height, dtype=pl.Categorical, eager=True)
    if "source_file" not in detections or detections.is_empty():
        return copy_of
    near = _rows_near_other_files(detections)
    columns = ["time", "source_file", *_VALUES]
    records = (
        detections.select(pl.col(columns).gather(near))
        .with_columns(row=near)
        .filter(~is_reference.gather(near))
    )
    pairs = _pairs_an_hour_apart(records)
    across = pairs.filter(pl.col("file") != pl.col("of"))
    if across.height < _LEAST_RECORDS:
        return copy_of
    within = pairs.filter(pl.col("file") == pl.col("of"))
    steady = pl.concat([within["row"], within["original_row"]]).implode()
    telling = records.filter(~pl.col("row").is_in(steady))
    proven = _systematic(across, telling)
    if proven.is_empty():
        return copy_of
    # Where downloads overlap, a few of the same records are credited to a neighbouring file.
    copied = across.filter(
        pl.col("file").is_in(proven["file"].implode()) | pl.col("of").is_in(proven["of"].implode())
    )
    named = copied.sort("row", "original_row").unique("row", keep="first").select("row", "of")
    rows = pl.int_range(detections.height, dtype=pl.UInt32, eager=True).to_frame("row")
    return rows.join(named, on="row", how="left", maintain_order="left")["of"]


def _rows_near_other_files(detections: pl.DataFrame) -> pl.Series:
    """The rows within two hours of where time passes from one file's records to another's."""
    if not detections["time"].is_sorted():
        return pl.int_range(detections.height, dtype=pl.UInt32, eager=True)
    times, file = (detections[name].to_physical().to_numpy() for name in ("time", "source_file"))
    seams = np.unique(times[1:][file[1:] != file[:-1]])
    reach = 2 * SHIFT // timedelta(microseconds=1)
    starts = pl.Series(times.searchsorted(seams - reach, "left"))
    ends = pl.Series(times.searchsorted(seams + reach, "right"))
    starts = starts.clip(ends.shift(fill_value=0))
    rows = pl.int_ranges(starts, ends, dtype=pl.UInt32, eager=True)
    return rows.list.explode(empty_as_null=False).drop_nulls()


def _pairs_an_hour_apart(records: pl.DataFrame) -> pl.DataFrame:
    """Records that are also held an hour earlier, and whether that one repeats in turn."""
    earlier = records.select(*_VALUES, pl.col("time") + SHIFT, of="source_file", original_row="row")
    pairs = records.rename({"source_file": "file"}).join(
        earlier, on=["time", *_VALUES], nulls_equal=True
    )
    is_steady = pl.col("original_row").is_in(pairs["row"].implode())
    return pairs.with_columns(is_steady=is_steady)


def _systematic(across: pl.DataFrame, records: pl.DataFrame) -> pl.DataFrame:
    """Each `file`, and the one that it is a copy `of`.

    `records` leaves out those that repeat within their own file.
    """
    is_own = pl.col("row").is_in(records["row"].implode())
    suspects = (
        across.with_columns(is_own=is_own, is_telling=is_own & ~pl.col("is_steady"))
        .group_by("file", "of")
        .agg(
            telling=pl.col("row").filter("is_telling").n_unique(),
            kinds=pl.struct(_VALUES).filter("is_telling").n_unique(),
            copied=pl.col("row").filter("is_own").n_unique(),
            first=pl.col("time").min(),
            last=pl.col("time").max(),
        )
        .filter(pl.col("telling") >= _LEAST_RECORDS, pl.col("kinds") >= 2)
    )
    later = pl.col("time") + SHIFT
    spans = records.group_by(of="source_file").agg(start=later.min(), end=later.max())
    shared_hours = pl.col("time").is_between(
        pl.min_horizontal("first", "start"), pl.max_horizontal("last", "end")
    )
    return (
        suspects.join(spans, on="of", how="left")
        .join(records.select("time", file="source_file"), on="file")
        .group_by("file", "of", "copied")
        .agg(shared=shared_hours.sum())
        .filter(pl.col("copied") >= _LEAST_SHARE * pl.col("shared"))
    )
