"""A test's stated power, against how often it rejects in simulation."""

import numpy as np
import pytest

from pipeline.estimate import (
    check_equal_marking,
    check_equal_recapture,
    check_lengths,
    check_mixing,
    check_sexes,
    judge_consistency,
)


def recapture_test(rng):
    recaptured = rng.binomial(100, [0.1, 0.1, 0.2, 0.2])
    return check_equal_recapture(recaptured, 100 - recaptured)


def sex_test(rng):
    marked, examined = ([n := rng.binomial(100, share), 100 - n] for share in (2 / 3, 1 / 2))
    return check_sexes(marked, examined, [10, 10]).tests[2]


def length_test(rng):
    favoured = rng.random(150) + (rng.random(150) < 2 / 3)
    return check_lengths(favoured, 2 * rng.random(150), [1, 1]).tests[2]


@pytest.mark.parametrize("run", [recapture_test, sex_test, length_test])
def test_power_is_how_often_a_twofold_difference_is_found(run):
    rng = np.random.default_rng(1)
    tests = [run(rng) for _ in range(250)]
    found = np.mean([test.holds is False for test in tests])
    assert np.mean([test.power for test in tests]) == pytest.approx(found, abs=0.08)


@pytest.mark.parametrize(("marks", "is_weak"), [(10, True), (100, False)])
def test_a_weak_test_says_so_and_nothing_is_called_justified(marks, is_weak):
    test = check_equal_marking([marks, marks], [900, 900])
    for result in (test, judge_consistency([test])):
        assert result.holds
        assert result.verdict.startswith("No evidence against")
        assert ("too little power" in result.verdict) == is_weak


def test_one_recovery_stratum_says_nothing_about_mixing():
    assert check_mixing([[30, 0], [30, 0]], [70, 70]).holds is None
