import pytest

from benchmarks.coverage import FAMILIES, bias, coverage, estimates
from pipeline.estimate import Tally, WeirGroup, pooled_estimate


def estimate(*groups):
    """Each group is its external marks seen, its radio tags seen, and those that passed."""
    weirs = [
        WeirGroup(name=str(n), external_seen=external, radio_seen=seen, radio_passed=passed)
        for n, (external, seen, passed) in enumerate(groups)
    ]
    return pooled_estimate(Tally(marked=4000, examined=17_000, weirs=weirs), draws=20_000)


@pytest.mark.parametrize("radio", [3, 12])
def test_dividing_crews_that_missed_nothing_into_groups_does_not_move_the_interval(radio):
    one, seven = estimate((462, 7 * radio, 7 * radio)), estimate(*[(66, radio, radio)] * 7)
    assert (seven.lower, seven.upper) == pytest.approx((one.lower, one.upper), rel=0.01)


def test_groups_with_few_radio_tags_share_one_detection_rate():
    found = estimate((20, 1, 3), (60, 5, 5), (90, 18, 20))
    assert found.recaptured == pytest.approx(28 + 80 / (6 / 8) + 90 / (18 / 20))
    assert "Fewer than 10 radio tags passed each of 0 and 1" in found.warnings[0]


def test_seven_groups_with_100_radio_tags_cover_the_truth():
    design = FAMILIES["weirs"][1][4]
    found = list(estimates(design, None, seasons=600, seed=7))
    assert 0.93 <= coverage(design, found) <= 0.97
    assert abs(bias(design, found)) < 0.02
