"""Helpers for numpy arrays that more than one stage uses."""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

Indices = NDArray[np.int64]


def as_integers(column: pl.Series, empty: int) -> NDArray[Any]:
    """Convert a column of integers or categories to an array, with `empty` in place of null.

    >>> as_integers(pl.Series([3, None]), -1).tolist()
    [3, -1]
    """
    numbers = column if column.dtype.is_integer() else column.to_physical()
    return (numbers.fill_null(empty) if numbers.has_nulls() else numbers).to_numpy()


def concatenated_ranges(starts: Indices, lengths: Indices) -> tuple[Indices, Indices]:
    """Join several ranges of integers into one array, without a Python loop.

    Each range is given by its start and its length. The second array says which range each number
    came from.

    >>> [part.tolist() for part in concatenated_ranges(np.array([5, 20]), np.array([2, 3]))]
    [[5, 6, 20, 21, 22], [0, 0, 1, 1, 1]]
    """
    range_index = np.repeat(np.arange(starts.size), lengths)
    offsets = starts - (np.cumsum(lengths) - lengths)
    return np.arange(range_index.size) + offsets[range_index], range_index
