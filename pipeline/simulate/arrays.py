"""Array types and the two array idioms that the simulator leans on."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Points = NDArray[np.complex128]
"""Longitude + latitude × i in degrees, or for an offset, east + north × i in kilometres."""

Random = np.random.Generator


def stream(seed: int, *part: int) -> Random:
    """Each part of a season draws from its own stream, so more flights leave the fish alone."""
    return np.random.default_rng([*part, seed])


def unroll(first: Ints, stop: Ints) -> tuple[Ints, Ints]:
    """Every whole number of many ranges, each beside the index of its range.

    >>> [part.tolist() for part in unroll(np.array([5, 9, 1]), np.array([7, 8, 2]))]
    [[0, 0, 2], [5, 6, 1]]
    """
    sizes = np.maximum(stop - first, 0)
    owner = np.repeat(np.arange(len(sizes)), sizes)
    return owner, np.arange(len(owner)) + (first - (np.cumsum(sizes) - sizes))[owner]
