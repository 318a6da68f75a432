import numpy as np
import pytest
from scipy.stats import chi2_contingency, ks_2samp, kstwobign

from pipeline.estimate.assumptions.selectivity import (
    check_length_statistics,
    check_lengths,
    check_sexes,
    ks_p_value,
)

SMALL, LARGE, EVEN = (np.linspace(low, low + 300, 200) for low in (400, 600, 500))


@pytest.mark.parametrize(
    ("d", "sizes", "printed"), [(0.0425, (1192, 198), 0.9186), (0.181, (355, 1218), 0.0)]
)
def test_the_kuskokwim_and_situk_p_values_are_reproduced(d, sizes, printed):
    assert ks_p_value(d, *sizes) == pytest.approx(printed, abs=5e-4)


def test_lengths_with_ties_give_scipys_statistic_and_the_limiting_p_value():
    rng = np.random.default_rng(3)
    marked, examined = rng.normal(700, 60, 150).round(-1), rng.normal(720, 60, 90).round(-1)
    test = check_lengths(marked, examined, marked[:40]).tests[2]
    d = ks_2samp(marked, examined).statistic
    assert (test.statistic, test.p_value) == pytest.approx((d, kstwobign.sf(d * 7.5)))


def test_a_small_weir_with_a_large_sample_does_not_outvote_a_large_weir():
    examined, weights = np.concatenate([EVEN, SMALL]), np.repeat([50.0, 0.5], 200)
    assert check_lengths(EVEN, examined, EVEN).case == "III"
    weighted = check_lengths(EVEN, examined, EVEN, examined_weights=weights)
    assert weighted.case == "I"
    expanded = np.concatenate([np.repeat(EVEN, 100), SMALL])
    assert weighted.tests[2].statistic == pytest.approx(ks_2samp(EVEN, expanded).statistic)


@pytest.mark.parametrize(
    ("samples", "case", "holds"),
    [
        ((EVEN, EVEN, EVEN), "I", True),
        ((EVEN, LARGE, LARGE), "II", True),
        ((LARGE, EVEN, LARGE), "III", True),
        ((EVEN, SMALL, LARGE), "IV", False),
    ],
)
def test_the_four_cases(samples, case, holds):
    found = check_lengths(*samples)
    assert (found.case, found.decision.holds) == (case, holds)


@pytest.mark.parametrize(
    ("distances", "recaptured", "case"),
    [
        ((0.05, 0.05, 0.1), 200, "I"),
        ((0.27, 0.1, 0.2), 20, "II"),
        ((0.1, 0.27, 0.2), 20, "III"),
        ((0.27, 0.27, 0.2), 20, "IV"),
        ((0.1, 0.1, 0.2), 20, None),
    ],
)
def test_when_only_marked_and_examined_differ_the_sample_sizes_decide(distances, recaptured, case):
    found = check_length_statistics(*distances, marked=900, examined=900, recaptured=recaptured)
    assert [test.holds for test in found.tests] == [True, True, False]
    assert found.case == case


def test_without_weir_samples_an_unselective_second_event_still_clears_the_estimate():
    found = check_lengths(EVEN, [], EVEN)
    assert (found.case, found.decision.holds) == (None, True)
    assert check_lengths(EVEN, [], LARGE).decision.holds is None


def test_sexes_are_compared_without_continuity_correction():
    found = check_sexes([100, 100], [300, 150], [40, 42])
    expected = chi2_contingency([[300, 150], [40, 42]], correction=False)
    assert found.tests[1].p_value == pytest.approx(expected.pvalue)
    assert found.case == "III"
