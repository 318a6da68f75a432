from itertools import product
from math import factorial, prod

import numpy as np
import pytest
from scipy import stats

from pipeline.stats import chi_square, fisher_exact, welch_test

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
    monkeypatch.setattr("pipeline.stats.MAX_PARTIAL_TABLES", 1)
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


def test_chi_square_and_welch_agree_with_scipy():
    theirs = stats.chi2_contingency(TOGIAK, correction=False)
    expected = (theirs.statistic, theirs.dof, theirs.pvalue, theirs.expected_freq.min())
    assert chi_square(TOGIAK) == pytest.approx(expected)
    first, second = [3.1, 4.7, 2.2, 9.0, 5.5], [7.3, 6.1, 8.8]
    theirs = stats.ttest_ind(first, second, equal_var=False)
    assert welch_test(first, second) == pytest.approx((theirs.statistic, theirs.df, theirs.pvalue))


def test_welch_matches_a_worked_example():
    """The variances of the means are 1/3 and 4/3, so df = (5/3)² / ((1/9 + 16/9) / 2)."""
    assert welch_test([1, 2, 3], [4, 6, 8])[:2] == pytest.approx((-4 / (5 / 3) ** 0.5, 50 / 17))


@pytest.mark.filterwarnings("error")
def test_welch_accepts_one_group_that_does_not_vary():
    """With 2 degrees of freedom, the two-sided p-value is 1 - t / sqrt(t² + 2)."""
    assert welch_test([4, 6, 8], [2, 2, 2]) == pytest.approx((12**0.5, 2, 1 - (12 / 14) ** 0.5))


def test_welch_needs_two_values_in_each_group_and_some_spread():
    assert welch_test([1], [4, 6, 8]) is None
    assert welch_test([0.1] * 3, [0.7] * 3) is None
