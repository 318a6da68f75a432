import numpy as np
import pytest
from scipy.stats import binomtest, pearsonr

from pipeline.estimate.assumptions import handling

YUKON_BANKS = [
    [[28, 19], [25, 19]],
    [[29, 11], [60, 33]],
    [[14, 2], [34, 18]],
    [[65, 18], [90, 41]],
    [[69, 25], [81, 45]],
    [[107, 20], [123, 33]],
    [[92, 16], [128, 27]],
    [[100, 32], [144, 45]],
    [[67, 23], [109, 61]],
]


def test_yukon_fish_mixed_between_banks():
    test = handling.check_bank_mixing(YUKON_BANKS)
    assert (round(test.statistic, 2), test.df, test.holds) == (13.24, 9, True)


def test_fish_that_keep_to_their_bank_are_found_out_and_one_bank_is_no_test():
    assert handling.check_bank_mixing([[[40, 5], [4, 38]]]).holds is False
    assert handling.check_bank_mixing([[[40, 5], [0, 0]]]).holds is None


@pytest.mark.parametrize(
    ("table", "statistic", "holds"),
    [
        (([1793, 155, 12, 3], [15054, 1471, 137, 7]), 6.934, True),
        (([653, 67, 7, 1], [14483, 3044, 344, 33]), 35.66, False),
    ],
)
def test_yukon_tables_19_and_20_on_repeat_capture(table, statistic, holds):
    test = handling.check_repeat_capture(*table, min_expected=0)
    assert (test.statistic, test.holds) == (pytest.approx(statistic, abs=5e-3), holds)


def test_no_tag_lost_among_575_still_has_an_upper_limit():
    test = handling.check_tag_loss(575, 0)
    assert test.holds
    assert f"below {binomtest(0, 575, alternative='less').proportion_ci().high:.1%}" in test.verdict


def test_lost_tags_say_how_far_they_inflate_the_estimate():
    test = handling.check_tag_loss(80, 20)
    assert (test.holds, test.statistic) == (False, 0.2)
    assert "25.0% too high" in test.verdict
    assert handling.check_tag_loss(0, 0).holds is None


def test_the_yukon_marked_share_fell_with_distance():
    km, fish, marks = [52, 474, 795, 1402], [39685, 1414, 3522, 26620], [1984, 43, 36, 168]
    test = handling.check_marked_share_by_distance(km, fish, marks)
    is_marked = np.concatenate([np.arange(n) < m for n, m in zip(fish, marks, strict=True)])
    r = pearsonr(np.repeat(km, fish), is_marked).statistic
    assert test.statistic == pytest.approx(r * sum(fish) ** 0.5)
    assert test.holds is False
    assert "fell" in test.verdict


def test_two_sites_show_no_trend():
    assert handling.check_marked_share_by_distance([5, 90], [500, 500], [50, 5]).holds is None


def test_catch_per_effort_that_follows_the_run_passes():
    catch, hours, run = np.array([10, 44, 45, 38, 9]), np.array([8, 16, 8, 8, 8]), [1, 3, 6, 4, 2]
    test = handling.check_catch_per_effort(catch, hours, run)
    expected = pearsonr(catch / hours, run, alternative="greater")
    assert (test.statistic, test.p_value) == pytest.approx((expected.statistic, expected.pvalue))
    assert test.holds
    assert handling.check_catch_per_effort(catch, hours, [6, 4, 1, 2, 5]).holds is False
