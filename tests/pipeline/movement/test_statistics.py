from itertools import product
from math import factorial, prod

import numpy as np
import pytest
from scipy import stats

from pipeline.movement.comparisons import welch_test
from pipeline.stats import chi_square, fisher_exact

TOGIAK = [[2, 15, 37, 27, 18], [1, 2, 10, 0, 1]]


def test_chi_square_gives_fish_rivers_table_7_and_ignores_an_empty_week():
    test = chi_square([[7, 4, 0, 7, 10, 5], [10, 11, 0, 15, 6, 10]])
    assert test[:3] == pytest.approx((5.3943, 4, 0.249), abs=5e-4)


@pytest.mark.parametrize("table", [[[3, 1], [1, 3]], [[0, 9], [7, 2]], [[900, 1100], [1200, 1300]]])
def test_fisher_agrees_with_scipy_on_two_by_two_tables(table):
    assert fisher_exact(table) == (pytest.approx(stats.fisher_exact(table).pvalue), None)


def test_fisher_agrees_with_listing_every_three_by_three_table():
    table = np.array([[3, 0, 1], [1, 2, 0], [0, 2, 3]])
    rows, columns = table.sum(axis=1), table.sum(axis=0)
    ways = []
    for a, b, c, d in product(range(5), repeat=4):
        top = np.array([[a, b, rows[0] - a - b], [c, d, rows[1] - c - d]])
        cells = [*top.ravel(), *(columns - top.sum(axis=0))]
        if min(cells) >= 0:
            ways.append(factorial(12) // prod(map(factorial, cells)))
    observed = factorial(12) // prod(map(factorial, table.ravel()))
    expected = sum(way for way in ways if way <= observed) / sum(ways)
    assert fisher_exact(table).p_value == pytest.approx(expected)


def test_random_draws_come_close_to_the_exact_value_and_repeat(monkeypatch):
    monkeypatch.setattr("pipeline.stats._MOST_PARTS", 1)
    assert fisher_exact(TOGIAK) == (pytest.approx(0.0248, abs=0.004), 20_000)
    assert fisher_exact(TOGIAK, seed=3) == fisher_exact(TOGIAK, seed=3)


@pytest.mark.parametrize("test", [chi_square, fisher_exact])
@pytest.mark.parametrize("table", [[[1, 2]], [[1, 0], [3, 0]], [[5, -1], [3, 4]], []])
def test_a_table_with_nothing_to_compare_is_refused(test, table):
    with pytest.raises(ValueError, match="two rows and two columns"):
        test(table)


def test_fisher_refuses_fractions_of_fish():
    with pytest.raises(ValueError, match="whole"):
        fisher_exact([[1.5, 2], [3, 4]])


def test_welch_agrees_with_scipy_and_needs_some_spread():
    first, second = [16, 2, 37, 21, 9, 14], [12, 3, 21, 11]
    expected = stats.ttest_ind(first, second, equal_var=False)
    assert welch_test(first, second) == pytest.approx(
        (expected.statistic, expected.df, expected.pvalue)
    )
    assert welch_test([1], second) is None
    assert welch_test([0.1] * 3, [0.7] * 3) is None
