import pytest

from pipeline.estimate.assumptions.consistency import (
    check_equal_marking,
    check_equal_recapture,
    check_mixing,
    judge_consistency,
)
from schemas.problems import InputError

EVEN, UNEVEN = ([50, 50], [450, 450]), ([10, 90], [490, 410])


@pytest.mark.parametrize(
    ("check", "table", "statistic", "df"),
    [
        (check_equal_marking, [[1, 1, 5, 8, 18], [620, 586, 478, 520, 490]], 34.6925, 4),
        (check_equal_recapture, [[7, 4, 7, 10, 5], [10, 11, 15, 6, 10]], 5.3943, 4),
        (check_equal_recapture, [[18, 11, 23, 16, 13], [18, 24, 20, 27, 16]], 5.1512, 4),
        (
            check_equal_recapture,
            [[8, 30, 40, 18, 14, 3, 10], [76, 122, 143, 69, 37, 27, 26]],
            11.2783,
            6,
        ),
    ],
    ids=["Fish River 7, II", "Fish River 7, III", "Fish River 10", "Kuskokwim 11"],
)
def test_the_published_tables_give_the_published_figures(check, table, statistic, df):
    test = check(*table)
    assert (round(test.statistic, 4), test.df) == (statistic, df)


def test_the_small_tuluksak_is_pooled_with_the_kwethluk_as_the_kuskokwim_report_did():
    test = check_equal_marking(
        [36, 2, 7, 13, 8, 21, 36],
        [8127, 709, 2285, 2269, 2088, 7501, 6700],
        names=["Kwethluk", "Tuluksak", "Aniak", "George", "Tatlawiksuk", "Kogrukluk", "Pitka"],
    )
    assert (round(test.statistic, 4), test.df, round(test.p_value, 4)) == (7.8025, 5, 0.1675)
    assert "Kwethluk with Tuluksak" in test.verdict


def test_situk_2006_is_reproduced_unpooled_and_called_weak():
    test = check_equal_recapture([0, 5, 3, 3], [46, 241, 320, 162], min_expected=0)
    assert round(test.statistic, 4) == 2.0791
    assert "weak" in test.verdict


def test_fish_never_recaptured_keep_their_own_column_when_strata_are_pooled():
    from scipy.stats import chi2_contingency

    test = check_mixing([[30, 8, 1], [9, 28, 2]], [100, 120])
    pooled = chi2_contingency([[30, 9, 100], [9, 30, 120]], correction=False)
    assert (test.statistic, test.p_value) == pytest.approx((pooled.statistic, pooled.pvalue))


@pytest.mark.parametrize("table", [([1, 0], [50, 60]), ([0, 0], [9, 9]), ([9], [90]), ([], [])])
def test_too_little_to_compare_gives_no_verdict(table):
    test = check_equal_recapture(*table)
    assert (test.holds, test.p_value) == (None, None)


def test_one_condition_is_enough_for_a_pooled_estimate():
    assert judge_consistency([check_equal_marking(*UNEVEN), check_equal_recapture(*EVEN)]).holds


def test_three_rejections_point_to_darroch():
    mixing = check_mixing([[10, 0], [0, 90]], [490, 410])
    verdict = judge_consistency(
        [mixing, check_equal_marking(*UNEVEN), check_equal_recapture(*UNEVEN)]
    )
    assert verdict.holds is False
    assert "Darroch" in verdict.verdict


def test_marking_that_was_even_by_site_but_not_by_time_was_not_even():
    tests = [check_equal_marking(*EVEN, by="site"), check_equal_marking(*UNEVEN, by="time")]
    assert judge_consistency(tests).holds is False


def test_no_tests_give_no_verdict():
    assert judge_consistency([]).holds is None


@pytest.mark.parametrize("table", [([1, 2], [3]), ([1, -2], [3, 4]), ([1, None], [3, 4])])
def test_ragged_or_negative_counts_are_refused(table):
    with pytest.raises(InputError):
        check_equal_marking(*table)
