"""Each record once, in an order that owes nothing to how the downloads were cut."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from schemas.tables.records import Records

_VALUES = [name for name in Records.dtypes() if name != "source_line"]
_PACKED = ("frequency_khz", "code", "antenna")  # the values that follow the time
_MICROSECONDS = 1_000_000


def split_duplicates(records: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Split a site's records into the distinct ones, sorted by all their values, and the repeats.

    Of equal records the earliest row is kept, so give them in order of file and line. One packed
    integer sorts nearly all of them, and only those that tie on it are compared in full.
    """
    if records.is_empty():
        return records, records
    key = _packed_key(records)
    order = np.argsort(key, kind="stable")
    ties_next = np.diff(key[order]) == 0
    tied = np.flatnonzero(np.r_[ties_next, False] | np.r_[False, ties_next])
    is_repeat = np.zeros(len(order), dtype=bool)
    order[tied], is_repeat[tied] = _settle_ties(records, order[tied])
    rows = np.concatenate([order[~is_repeat], order[is_repeat]], dtype=np.uint32, casting="unsafe")
    taken = records[pl.Series(rows)]
    distinct = len(order) - int(np.count_nonzero(is_repeat))
    return taken.head(distinct), taken.slice(distinct)


def _packed_key(records: pl.DataFrame) -> NDArray[np.int64]:
    """The time and as many of the following values as fit, as one integer that sorts like them."""
    key = records["time"].to_physical().to_numpy()
    seconds = key // _MICROSECONDS
    key = seconds if np.array_equal(seconds * _MICROSECONDS, key) else key
    key = key - key.min()
    size = int(key.max()) + 1
    for name in (name for name in _PACKED if name in records.columns):
        column = records[name]
        values = (column.fill_null(-1) if column.has_nulls() else column).to_numpy()
        lowest, span = int(values.min()), int(values.max()) - int(values.min()) + 1
        if (size := size * span) >= 2**63:
            break
        key *= span
        key += values
        key -= lowest
    return np.asarray(key, dtype=np.int64)


def _settle_ties(
    records: pl.DataFrame, rows: NDArray[np.int64]
) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """These rows in order of all their values, and whether each repeats the one before."""
    values = [name for name in _VALUES if name in records.columns]
    ordered = records[rows].with_columns(row=rows).sort(values, maintain_order=True)
    is_same = pl.all_horizontal(pl.col(name).eq_missing(pl.col(name).shift()) for name in values)
    return ordered["row"].to_numpy(), ordered.select(is_same).to_series().to_numpy()
