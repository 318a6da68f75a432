"""Ragged ranges of numbers, without a loop."""

import numpy as np
from numpy.typing import NDArray

Indices = NDArray[np.int64]


def concatenated_ranges(starts: Indices, lengths: Indices) -> tuple[Indices, Indices]:
    """Runs of consecutive numbers laid end to end, and which run each number is from.

    >>> [part.tolist() for part in concatenated_ranges(np.array([5, 20]), np.array([2, 3]))]
    [[5, 6, 20, 21, 22], [0, 0, 1, 1, 1]]
    """
    owner = np.repeat(np.arange(starts.size), lengths)
    return np.arange(owner.size) + (starts - np.cumsum(lengths) + lengths)[owner], owner
