"""The same records exported twice, an hour apart, as when a computer's clock changes between."""

from datetime import timedelta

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
    proven = [
        (file, original)
        for (file, original), copied in across.partition_by("file", "of", as_dict=True).items()
        if _is_systematic(copied, telling, file, original)
    ]
    if not proven:
        return copy_of
    # Where downloads overlap, a few of the same records are credited to a neighbouring file.
    files, originals = map(list, zip(*proven, strict=True))
    copied = across.filter(pl.col("file").is_in(files) | pl.col("of").is_in(originals))
    named = copied.sort("row", "original_row").unique("row", keep="first").select("row", "of")
    rows = pl.int_range(detections.height, dtype=pl.UInt32, eager=True).to_frame("row")
    return rows.join(named, on="row", how="left", maintain_order="left")["of"]


def _rows_near_other_files(detections: pl.DataFrame) -> pl.Series:
    """The rows within two hours of where time passes from one file's records to another's."""
    times = detections.select("time", "source_file").with_row_index("row")
    if not times["time"].is_sorted():
        return times["row"]
    file = pl.col("source_file").to_physical()
    seams = times.select(pl.col("time").filter(file != file.shift()).unique()).to_series()
    starts = times["time"].search_sorted(seams.sort() - 2 * SHIFT, "left")
    ends = times["time"].search_sorted(seams.sort() + 2 * SHIFT, "right")
    starts = pl.select(pl.max_horizontal(starts, ends.shift())).to_series()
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


def _is_systematic(copied: pl.DataFrame, records: pl.DataFrame, file: str, original: str) -> bool:
    """`records` leaves out those that repeat within their own file."""
    telling = copied.filter(~pl.col("is_steady"), pl.col("row").is_in(records["row"].implode()))
    if telling["row"].n_unique() < _LEAST_RECORDS or telling.n_unique(_VALUES) < 2:
        return False
    theirs = pl.concat([copied["time"], records.filter(source_file=original)["time"] + SHIFT])
    shared_hours = pl.col("time").is_between(theirs.min(), theirs.max())
    own = records.filter(pl.col("source_file") == file, shared_hours)
    return own["row"].is_in(copied["row"].implode()).sum() >= _LEAST_SHARE * own.height
