"""Statistical tests that several stages use: chi-square, Fisher's exact test and Welch's t test.

Fisher's test is written here because scipy's is exact only for 2 by 2 tables.
"""

from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray
from scipy.special import gammaln

from pipeline.arrays import concatenated_ranges
from pipeline.p_values import pearson, welch

Counts = NDArray[np.int64]
Floats = NDArray[np.float64]

MAX_DRAWS = 20_000
_BATCH_SIZE = 4_000
_ENOUGH_EXTREME_TABLES = 1_200
"""Drawing stops at this many tables as rare as the observed one. The p-value is then within 3%."""
MAX_PARTIAL_TABLES = 400_000
"""If the exact test would list more partial tables than this, random tables are drawn instead."""
_TIE_TOLERANCE = 1e-7


class ChiSquare(NamedTuple):
    """The result of Pearson's chi-square test, with the smallest expected count of any cell."""

    statistic: float
    df: int
    p_value: float
    min_expected: float


class Fisher(NamedTuple):
    """The result of Fisher's test. `draws` is None if the p-value is exact."""

    p_value: float
    draws: int | None


class Welch(NamedTuple):
    """The result of Welch's t test. The statistic is positive if the first mean is the larger."""

    statistic: float
    df: float
    p_value: float


def is_testable(table: ArrayLike) -> bool:
    """Check that at least two rows and two columns hold fish."""
    counts = np.asarray(table)
    return counts.ndim == 2 and all((counts.sum(axis=axis) > 0).sum() > 1 for axis in (0, 1))


def chi_square(table: ArrayLike) -> ChiSquare:
    """Test whether rows and columns are independent, by Pearson's chi-square.

    There is no continuity correction. Empty rows and columns are left out.

    >>> round(chi_square([[2, 15, 37, 27, 18], [1, 2, 10, 0, 1]]).statistic, 4)
    9.3456
    """
    return ChiSquare(*pearson(_drop_empty(table)))


def welch_test(first: ArrayLike, second: ArrayLike) -> Welch | None:
    """Test whether two means differ (two-sided), without assuming equal variances.

    Return None if a group has fewer than two values, or if neither group varies.

    >>> round(welch_test([1, 2, 3], [4, 6, 8]).statistic, 4)
    -3.0984
    """
    groups = [np.asarray(group, np.float64) for group in (first, second)]
    if min(group.size for group in groups) < 2 or not any(np.ptp(group) for group in groups):
        return None
    return Welch(*welch(*groups))


def fisher_exact(table: ArrayLike, seed: int = 0) -> Fisher:
    """Test whether rows and columns are independent, by Fisher's exact test.

    The p-value is the chance, given the row and column totals, of a table no more likely than this
    one. If there are too many tables to list, it is estimated from seeded random tables.

    >>> round(fisher_exact([[2, 15, 37, 27, 18], [1, 2, 10, 0, 1]]).p_value, 4)
    0.0248
    """
    occupied = _drop_empty(table)
    counts = occupied.astype(np.int64)
    if (counts != occupied).any():
        raise ValueError("Fisher's test needs whole numbers of fish.")
    if counts.shape[0] > counts.shape[1]:
        counts = counts.T
    rows, columns = np.sort(counts.sum(axis=1)), np.sort(counts.sum(axis=0))
    rarity = float(_log_factorials(counts.ravel())) - _TIE_TOLERANCE
    exact = _exact_p_value(rows, columns, rarity)
    if exact is not None:
        return Fisher(min(exact, 1.0), None)
    return _monte_carlo_p_value(rows, columns, rarity, seed)


def _drop_empty(table: ArrayLike) -> Floats:
    """Remove empty rows and columns. Raise ValueError if what is left cannot be tested."""
    counts = np.asarray(table, np.float64)
    if not is_testable(counts) or not (counts >= 0).all():
        raise ValueError("A test needs counts of 0 or more, with fish in two rows and two columns.")
    return counts[np.ix_(counts.any(axis=1), counts.any(axis=0))]


def _log_factorials(counts: Counts) -> Floats:
    """Sum the log factorials of the counts along the last axis.

    This module calls that sum over a table's cells its rarity. Among tables with the same totals,
    probability is proportional to exp(-rarity).
    """
    return np.asarray(gammaln(counts + 1).sum(axis=-1))


def _exact_p_value(rows: Counts, columns: Counts, rarity: float) -> float | None:
    """Add up the probabilities of all tables at least this rare. Return None if there are too many.

    The columns are split into two halves, and every way to fill each half is listed. A left and a
    right half make a table if together they give the row totals. For each left half, the right
    halves that are rare enough form one tail of a sorted list, so the work grows with only about
    the square root of the number of tables.
    """
    left = _partial_tables(rows, columns[0::2])
    right = left and _partial_tables(rows, columns[1::2])
    if left is None or right is None:
        return None
    (left_sums, left_rarity), (right_sums, right_rarity) = left, right
    keys = [f"row{n}" for n in range(rows.size)]
    margins = _log_factorials(np.concatenate([rows, columns])) - gammaln(rows.sum() + 1)
    lowest = pl.col("rarity").min().over(keys)
    tails = (
        pl.DataFrame(rows - right_sums, keys, orient="row")
        .with_columns(rarity=right_rarity)
        .sort("rarity")
        .with_columns(lowest=lowest)
        .with_columns(
            tail=(pl.col("lowest") - pl.col("rarity")).exp().cum_sum(reverse=True).over(keys)
        )
    )
    pairs = (
        pl.DataFrame(left_sums, keys, orient="row")
        .with_columns(own=left_rarity, rarity=rarity - left_rarity)
        .sort("rarity")
        .join_asof(tails, on="rarity", by=keys, strategy="forward", check_sortedness=False)
    )
    chance = (float(margins) - pl.col("own") - pl.col("lowest") + pl.col("tail").log()).exp()
    return float(pairs.select(chance.fill_null(0)).to_series().to_numpy().sum())


def _partial_tables(rows: Counts, columns: Counts) -> tuple[Counts, Floats] | None:
    """List every way to fill these columns without exceeding the row totals.

    Return the row sums and the rarity of each, or None if there are too many.
    """
    sums, rarity = np.zeros((1, rows.size), np.int64), np.zeros(1)
    log_factorial = gammaln(np.arange(rows.max() + 1) + 1)
    for total in columns.tolist():
        left = np.full(rarity.size, total)
        for row in range(rows.size):
            room_below = rows[row + 1 :].sum() - sum(sums.T[row + 1 :])
            low = np.maximum(left - room_below, 0)
            ways = np.minimum(left, rows[row] - sums[:, row]) - low + 1
            if ways.sum() > MAX_PARTIAL_TABLES:
                return None
            cell, source = concatenated_ranges(low, ways)
            sums, left = sums.take(source, axis=0), left[source] - cell
            sums[:, row] += cell
            rarity = rarity[source] + log_factorial[cell]
    return sums, rarity


def _monte_carlo_p_value(rows: Counts, columns: Counts, rarity: float, seed: int) -> Fisher:
    """Estimate the p-value from random tables, counting the observed table as one of them."""
    random, extreme, draws = np.random.default_rng(seed), 0, 0
    while draws < MAX_DRAWS and extreme < _ENOUGH_EXTREME_TABLES:
        extreme += int((_random_rarities(rows, columns, random) >= rarity).sum())
        draws += _BATCH_SIZE
    return Fisher((extreme + 1) / (draws + 1), draws)


def _random_rarities(rows: Counts, columns: Counts, random: np.random.Generator) -> Floats:
    """Draw a batch of random tables with these totals, cell by cell, and return their rarities."""
    log_factorial = gammaln(np.arange(columns.max() + 1) + 1)
    remaining, drawn = np.repeat(rows[:, None], _BATCH_SIZE, axis=1), np.zeros(_BATCH_SIZE)
    for total in columns.tolist():
        left, others = np.full(_BATCH_SIZE, total), remaining.sum(axis=0)
        for row in remaining:
            others -= row
            cell = random.hypergeometric(row, others, left)
            drawn += log_factorial[cell]
            row -= cell
            left -= cell
    return drawn
