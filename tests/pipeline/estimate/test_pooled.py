"""Chapman, Petersen and Bailey, with marks scaled and recaptures corrected."""

import math

import numpy as np
import pytest

from pipeline.estimate import (
    Tally,
    WeirGroup,
    bailey,
    chapman,
    petersen,
    pooled_estimate,
    summed_estimate,
)
from schemas.problems import InputError

SEASON = {"marked": 100, "examined": 200, "recaptured": 20}


def weir(name, external, seen, passed, unrecorded=0):
    return WeirGroup(
        name=name,
        external_seen=external,
        radio_seen=seen,
        radio_passed=passed,
        radio_unrecorded=unrecorded,
    )


def at_weirs(*groups, **more):
    return pooled_estimate(Tally(marked=500, examined=2000, weirs=groups, **more), draws=1000)


@pytest.mark.parametrize(
    ("estimator", "abundance", "variance"),
    [
        (chapman, 965.714286, 101 * 201 * 80 * 180 / (441 * 22)),
        (petersen, 1000, 45_000),
        (bailey, 957.142857, 10_000 * 201 * 180 / (441 * 22)),
    ],
)
def test_each_estimator_on_paper(estimator, abundance, variance):
    estimate = estimator(**SEASON)
    assert (estimate.abundance, estimate.se**2) == pytest.approx((abundance, variance))
    assert estimate.method == estimator.__name__
    assert not estimate.warnings


def test_counts_in_the_tens_of_thousands_do_not_overflow_narrow_integers():
    marked, examined, recaptured = np.array([60_000, 90_000, 3000], dtype=np.int32)
    estimate = chapman(marked=marked, examined=examined, recaptured=recaptured)
    exact = 60_001 * 90_001 * 57_000 * 87_000 / (3001**2 * 3002)
    assert estimate.se == pytest.approx(math.sqrt(exact))


def test_no_recaptures_is_a_refusal_that_says_why():
    with pytest.raises(InputError, match=r"no recaptures.*no upper limit"):
        chapman(marked=100, examined=200, recaptured=0)


@pytest.mark.parametrize(("recaptured", "is_warned"), [(6, True), (7, False)])
def test_fewer_than_seven_recaptures_earn_a_warning_of_bias(recaptured, is_warned):
    warnings = chapman(**SEASON | {"recaptured": recaptured}).warnings
    assert any("biased" in text for text in warnings) == is_warned


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"recaptured": 101}, r"more recaptures \(101\) than marks \(100\)"),
        ({"examined": 19}, r"than fish examined \(19\)"),
        ({"marked": -1}, "marked is -1"),
        ({"marked": math.nan}, "not a number"),
        ({"examined": math.inf}, "more than any run"),
        ({"examined": 10**400}, "more than any run"),
        ({"examined": "200"}, "not a number"),
        ({"recaptured": True}, "not a number"),
        ({"recaptured": 0.1}, "less than one fish"),
        ({"recaptured": None}, "recaptured is missing"),
        ({"examined_variance": -4}, "examined_variance is -4"),
        ({"radio_tagged": 10}, "go together"),
        ({"radio_tagged": 10, "radio_valid": 11}, "cannot scale"),
        ({"radio_tagged": 101, "radio_valid": 90}, "cannot scale"),
        ({"radio_tagged": 10, "radio_valid": 0}, "cannot scale"),
        ({"radio_tagged": 10, "radio_valid": 0.8}, "whole number"),
        ({"radio_tagged": 10, "radio_valid": 1}, r"than marks \(10\)"),
        ({"weirs": [weir("A", 5, 5, 6)]}, "twice"),
        ({"weirs": [weir("A", 5, 7, 6)], "recaptured": None}, "only 6 passed"),
        ({"unrecorded": "mised"}, 'Did you mean "missed"'),
    ],
)
def test_impossible_numbers_are_refused(change, complaint):
    with pytest.raises(InputError, match=complaint):
        pooled_estimate(Tally(**SEASON | change))


def test_every_bad_number_is_named_at_once():
    with pytest.raises(InputError) as refusal:
        chapman(marked=-1, examined=math.nan, recaptured=-2)
    assert len(refusal.value.problems) == 3


def test_counts_must_be_named_so_that_catch_and_marks_cannot_be_swapped():
    with pytest.raises(TypeError):
        chapman(100, 200, 20)
    with pytest.raises(TypeError, match="unmarked"):
        chapman(**SEASON, unmarked=180)


@pytest.mark.parametrize("change", [{"examined": 20}, {"marked": 20}])
def test_a_standard_error_of_zero_never_stands_alone(change):
    estimate = chapman(**SEASON | change)
    assert estimate.se == 0
    assert "says nothing" in estimate.warnings[0]


def test_scaling_adds_the_doubt_about_marks_without_a_radio_tag():
    scaled = pooled_estimate(Tally(**SEASON, radio_tagged=20, radio_valid=16), draws=100)
    known = chapman(**SEASON | {"marked": 80})
    assert scaled.abundance == pytest.approx(known.abundance)
    # 80 external marks: 80² × 0.16 / 20 from the share, and 80 × 0.16 from their own luck.
    assert scaled.se**2 - known.se**2 == pytest.approx(known.abundance**2 * (51.2 + 12.8) / 80**2)


def test_scaling_adds_no_doubt_when_every_mark_has_a_radio_tag():
    scaled = pooled_estimate(Tally(**SEASON, radio_tagged=100, radio_valid=80))
    assert scaled == chapman(**SEASON | {"marked": 80})


def test_a_crew_that_sees_half_the_radio_tags_is_taken_to_see_half_the_external_marks():
    assert at_weirs(weir("A", 12, 5, 10), other_recaptures=3).recaptured == 24 + 10 + 3


def test_radio_tags_that_pass_while_nobody_records_marks_count_as_missed_by_default():
    assert at_weirs(weir("A", 12, 10, 10, unrecorded=10)).recaptured == 24 + 20
    assert at_weirs(weir("A", 12, 10, 10, unrecorded=10), unrecorded="ignored").recaptured == 32


def test_a_crew_that_saw_no_radio_tag_is_pooled_with_the_best_measured_group():
    estimate = at_weirs(weir("A", 10, 8, 8), weir("B", 3, 2, 4), weir("C", 2, 0, 2))
    assert estimate.recaptured == pytest.approx(12 / 0.8 + 10 + 3 / 0.5 + 4)
    assert "at C" in estimate.warnings[0]
    assert "with A" in estimate.warnings[0]


def test_missed_marks_cannot_be_estimated_when_no_crew_saw_any_radio_tag():
    with pytest.raises(InputError, match="radio tags alone"):
        at_weirs(weir("A", 10, 0, 8))


def test_marks_seen_where_no_radio_tag_passed_stay_uncorrected_with_a_warning():
    estimate = at_weirs(weir("A", 10, 0, 0))
    assert estimate.recaptured == 10
    assert "may be too high" in estimate.warnings[0]


def test_more_radio_tags_at_the_weirs_than_stayed_in_the_river_is_an_error():
    with pytest.raises(InputError, match="only 9 are valid"):
        at_weirs(weir("A", 10, 8, 10), radio_tagged=20, radio_valid=9)


def test_strata_add_their_abundances_and_their_variances():
    jacks = Tally(marked=50, examined=400, recaptured=5)
    estimate = summed_estimate({"jacks": jacks, "adults": Tally(**SEASON)}, method="petersen")
    assert [stratum.abundance for stratum in estimate.strata] == [4000, 1000]
    assert (estimate.abundance, estimate.se**2) == pytest.approx((5000, 3_160_000 + 45_000))
    assert estimate.warnings[0].startswith("Stratum jacks: With fewer than 7")


def test_a_stratum_without_recaptures_is_named():
    with pytest.raises(InputError, match="Stratum jacks: There are no recaptures"):
        summed_estimate({"jacks": Tally(**SEASON | {"recaptured": 0}), "adults": Tally(**SEASON)})
    with pytest.raises(InputError, match="no strata"):
        summed_estimate({})
