"""Tests of whether the rows and columns of a table of counts are independent."""

from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray
from scipy.special import chdtrc, gammaln

from pipeline.arrays import concatenated_ranges

Counts = NDArray[np.int64]
Floats = NDArray[np.float64]

DRAWS = 20_000
_BATCH = 4_000
_ENOUGH_AS_RARE = 1_200
"""So many tables as rare as the observed one fix the p-value to about 3% of itself."""
_MOST_PARTS = 400_000
"""The most part-tables that the exact test lists before it turns to random draws."""
_TIE = 1e-7


class ChiSquare(NamedTuple):
    """Pearson's test."""

    statistic: float
    df: int
    p_value: float
    least_expected: float


class Fisher(NamedTuple):
    """Fisher's test. `draws` is None where the p-value is exact."""

    p_value: float
    draws: int | None


def is_testable(table: ArrayLike) -> bool:
    """Whether at least two rows and two columns hold any fish."""
    counts = np.asarray(table)
    return counts.ndim == 2 and all((counts.sum(axis=axis) > 0).sum() > 1 for axis in (0, 1))


def chi_square(table: ArrayLike) -> ChiSquare:
    """Pearson's chi-square, without continuity correction. Empty rows and columns are left out.

    >>> round(chi_square([[2, 15, 37, 27, 18], [1, 2, 10, 0, 1]]).statistic, 4)
    9.3456
    """
    counts = _occupied(table)
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
    statistic = float(((counts - expected) ** 2 / expected).sum())
    df = (counts.shape[0] - 1) * (counts.shape[1] - 1)
    return ChiSquare(statistic, df, float(chdtrc(df, statistic)), float(expected.min()))


def fisher_exact(table: ArrayLike, seed: int = 0) -> Fisher:
    """The chance, given the margins, of a table no likelier than this one.

    A table too large to enumerate gets a Monte Carlo p-value from seeded draws.

    >>> round(fisher_exact([[2, 15, 37, 27, 18], [1, 2, 10, 0, 1]]).p_value, 4)
    0.0248
    """
    occupied = _occupied(table)
    counts = occupied.astype(np.int64)
    if (counts != occupied).any():
        raise ValueError("Fisher's test needs whole numbers of fish.")
    if counts.shape[0] > counts.shape[1]:
        counts = counts.T
    rows, columns = np.sort(counts.sum(axis=1)), np.sort(counts.sum(axis=0))
    rarity = float(_log_factorials(counts.ravel())) - _TIE
    exact = _enumerated(rows, columns, rarity)
    if exact is not None:
        return Fisher(min(exact, 1.0), None)
    return _sampled(rows, columns, rarity, seed)


def _occupied(table: ArrayLike) -> Floats:
    counts = np.asarray(table, np.float64)
    if not is_testable(counts) or not (counts >= 0).all():
        raise ValueError("A test needs counts of 0 or more, with fish in two rows and two columns.")
    return counts[np.ix_(counts.any(axis=1), counts.any(axis=0))]


def _log_factorials(counts: Counts) -> Floats:
    """Summed over a table's cells, this is its rarity: the larger, the less likely the table."""
    return np.asarray(gammaln(counts + 1).sum(axis=-1))


def _enumerated(rows: Counts, columns: Counts, rarity: float) -> float | None:
    """List the tables of two halves of the columns, and pair those that fill the rows exactly.

    For each left half, the right halves that are rare enough are one tail of a sorted list. So
    the work grows with the number of halves, about the square root of the number of tables.
    """
    left, right = _halves(rows, columns[0::2]), _halves(rows, columns[1::2])
    if left is None or right is None:
        return None
    (left_sums, left_rarity), (right_sums, right_rarity) = left, right
    keys = [f"row{n}" for n in range(rows.size)]
    margins = _log_factorials(np.concatenate([rows, columns])) - gammaln(rows.sum() + 1)
    least = pl.col("rarity").min().over(keys)
    tails = (
        pl.DataFrame(rows - right_sums, keys, orient="row")
        .with_columns(rarity=right_rarity)
        .sort("rarity")
        .with_columns(least=least)
        .with_columns(
            tail=(pl.col("least") - pl.col("rarity")).exp().cum_sum(reverse=True).over(keys)
        )
    )
    pairs = (
        pl.DataFrame(left_sums, keys, orient="row")
        .with_columns(own=left_rarity, rarity=rarity - left_rarity)
        .sort("rarity")
        .join_asof(tails, on="rarity", by=keys, strategy="forward", check_sortedness=False)
    )
    chance = (float(margins) - pl.col("own") - pl.col("least") + pl.col("tail").log()).exp()
    return float(pairs.select(chance.fill_null(0)).to_series().to_numpy().sum())


def _halves(rows: Counts, columns: Counts) -> tuple[Counts, Floats] | None:
    """Every way to fill these columns within the row totals: its row sums, and its rarity."""
    sums, rarity = np.zeros((1, rows.size), np.int64), np.zeros(1)
    for total in columns.tolist():
        left = np.full(rarity.size, total)
        for row in range(rows.size):
            room = rows[row:] - sums[:, row:]
            low = np.maximum(left - room[:, 1:].sum(axis=1), 0)
            ways = np.minimum(left, room[:, 0]) - low + 1
            if ways.sum() > _MOST_PARTS:
                return None
            cell, source = concatenated_ranges(low, ways)
            sums, left, rarity = sums[source], left[source] - cell, rarity[source]
            sums[:, row] += cell
            rarity = rarity + gammaln(cell + 1)
    return sums, rarity


def _sampled(rows: Counts, columns: Counts, rarity: float, seed: int) -> Fisher:
    """Draw tables until a large p-value is plain, counting the observed one among them."""
    random, as_rare, draws = np.random.default_rng(seed), 0, 0
    while draws < DRAWS and as_rare < _ENOUGH_AS_RARE:
        as_rare += int((_draw_rarities(rows, columns, random) >= rarity).sum())
        draws += _BATCH
    return Fisher((as_rare + 1) / (draws + 1), draws)


def _draw_rarities(rows: Counts, columns: Counts, random: np.random.Generator) -> Floats:
    """A batch of tables with these margins, filled cell by cell."""
    log_factorial = gammaln(np.arange(columns.max() + 1) + 1)
    room, drawn = np.repeat(rows[:, None], _BATCH, axis=1), np.zeros(_BATCH)
    for total in columns.tolist():
        left, others = np.full(_BATCH, total), room.sum(axis=0)
        for row in room:
            others -= row
            cell = random.hypergeometric(row, others, left)
            drawn += log_factorial[cell]
            row -= cell
            left -= cell
    return drawn
