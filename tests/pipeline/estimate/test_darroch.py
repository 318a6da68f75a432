"""The stratified estimator, sound tables and doubtful ones."""

import math
import pickle

import numpy as np
import pytest
from scipy.optimize import minimize

from pipeline.estimate import PoolingNeededError, darroch, petersen
from schemas.problems import InputError
from tests.pipeline.estimate.published import table

# Worked on paper: 2,500 and 8,000 fish, marked at 10% and 5%, each examined at 10%.
TWO_WEEKS = {"released": [250, 400], "recaptured": [[20, 5], [0, 40]], "unmarked": [180, 805]}
HARRISON = table("harrison/2011.csv")


def said(estimate):
    return " ".join(estimate.warnings)


def repooled(counts, pooling):
    return darroch(**counts, pool_rows=pooling.rows, pool_columns=pooling.columns)


def test_two_weeks_on_paper():
    estimate = darroch(**TWO_WEEKS, release_strata=["June", "July"])
    assert [(s.stratum, s.abundance) for s in estimate.strata] == [
        ("June", pytest.approx(2500)),
        ("July", pytest.approx(8000)),
    ]
    assert [s.capture_probability for s in estimate.strata] == pytest.approx([0.1, 0.05])
    assert [s.capture_probability for s in estimate.recovery_strata] == pytest.approx([0.1, 0.1])
    assert (estimate.examined, estimate.fit, estimate.warnings) == (1050, "closed-form", ())


def test_one_stratum_is_petersens_estimate():
    estimate = darroch(**TWO_WEEKS, pool_rows="1-2", pool_columns="1-2")
    pooled = petersen(marked=650, examined=1050, recaptured=65)
    assert estimate.abundance == pytest.approx(pooled.abundance)
    assert estimate.se == pytest.approx(pooled.se * math.sqrt(1 - 65 / 650))


def test_the_likelihood_agrees_with_an_admissible_closed_form():
    weeks = table("yukon/table_13.csv")
    estimate = darroch(**weeks, fit="likelihood")
    assert (estimate.abundance, estimate.se) == pytest.approx((369_547.26, 8682.08), rel=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_the_maximum_is_that_of_the_full_likelihood_by_a_general_optimiser(seed):
    rng = np.random.default_rng(seed)
    m = rng.poisson([[30, 15, 5, 0], [0, 10, 30, 20]]).astype(float)
    u = rng.poisson([900, 500, 700, 150]).astype(float)

    def cost(x):
        odds, cells = np.exp(x[:2]), np.exp(x[2:]).reshape(m.shape)
        return (cells - m * np.log(cells)).sum() + (odds @ cells - u * np.log(odds @ cells)).sum()

    best = minimize(cost, np.r_[3, 3, np.log(m + 1).ravel()], method="BFGS", jac="3-point")
    expected = 1000 + u.sum() + np.exp(best.x[:2]) @ (500 - m.sum(axis=1))
    estimate = darroch(released=[500, 500], recaptured=m, unmarked=u)
    assert estimate.abundance == pytest.approx(expected, rel=1e-4)
    assert estimate.diagnostics[0].df == 2


def test_negative_strata_are_named_and_the_proposed_pooling_cures_them():
    estimate = darroch(**HARRISON)
    assert "negative number of unmarked fish in release strata 2, 3 and 5" in said(estimate)
    assert "capture probability at 1 in release strata 2 and 3" in said(estimate)
    assert str(estimate.proposed_pooling) in said(estimate)
    assert not repooled(HARRISON, estimate.proposed_pooling).warnings


def test_pooling_too_far_shows_as_a_poor_fit():
    assert "fits the table poorly" in said(darroch(**HARRISON, pool_rows="1-6"))


def test_a_rival_maximum_is_reported():
    estimate = darroch(**HARRISON, pool_rows="1-2,3,4,5-6", pool_columns="1,2,3,4,5-6")
    assert "rival" in said(estimate)
    assert "89,48" in said(estimate)
    assert "(0.8 lower)" in said(estimate)


def test_a_recapture_probability_above_one_is_never_a_bare_number():
    counts = {"released": [100, 1000], "recaptured": [[30, 20], [0, 100]], "unmarked": [300, 900]}
    estimate = darroch(**counts)
    assert "above 1 or below 0 in recovery stratum 1" in said(estimate)
    assert estimate.proposed_pooling.rows == "1-2"


@pytest.mark.parametrize(
    ("recaptured", "complaint", "rows"),
    [
        ([[160, 120, 72, 82], [80, 60, 36, 41]], r"singular.*proportional", "1-2"),
        ([[40, 2, 0, 0], [0, 0, 0, 0], [0, 0, 9, 50]], "from release stratum 2", "1-2,3"),
        ([[50, 2], [48, 3], [1, 60]], r"more release strata \(3\) than recovery", "1-2,3"),
        ([[30, 0], [20, 0]], "singular", "1-2"),
    ],
)
def test_a_table_with_no_estimate_is_refused_with_a_pooling_that_has_one(
    recaptured, complaint, rows
):
    counts = {"released": [1000] * len(recaptured), "recaptured": recaptured}
    counts["unmarked"] = 20.0 * np.sum(recaptured, axis=0) + 5
    with pytest.raises(PoolingNeededError, match=complaint) as refusal:
        darroch(**counts)
    pooling = pickle.loads(pickle.dumps(refusal.value)).pooling
    assert pooling.rows == rows
    assert f"--pool-rows {rows} --pool-columns" in str(refusal.value)
    assert not repooled(counts, pooling).warnings


def test_a_nearly_singular_matrix_is_said_to_be_so():
    estimate = darroch(
        released=[900, 450], recaptured=[[160, 120], [80, 62]], unmarked=[2400, 1820]
    )
    assert "nearly singular" in said(estimate)
    assert estimate.proposed_pooling.rows == "1-2"


def test_a_forced_closed_form_below_the_fish_seen_is_refused():
    counts = {"released": [900, 100], "recaptured": [[16, 12], [8, 7]], "unmarked": [10, 900]}
    with pytest.raises(PoolingNeededError, match="negative"):
        darroch(**counts, fit="closed-form")


def test_a_week_without_marking_or_fishing_is_left_out_and_said_to_be():
    recaptured = [[20, 0, 5], [0, 0, 0], [0, 0, 40]]
    estimate = darroch(released=[250, 0, 400], recaptured=recaptured, unmarked=[180, 0, 805])
    assert estimate.abundance == pytest.approx(10_500)
    assert "No marks were released in 2" in said(estimate)


def test_strata_that_lie_apart_can_be_joined():
    estimate = darroch(**HARRISON, pool_rows="1-2+6, 3-5")
    assert [(s.stratum, s.marked) for s in estimate.strata] == [("1-2+6", 571), ("3-5", 1932)]


def test_the_bootstrap_of_a_table_that_is_not_square_is_seeded_and_near_the_analytic_error():
    counts = {
        "released": [2000, 2000],
        "recaptured": [[150, 60, 10], [5, 70, 140]],
        "unmarked": [3050, 1900, 1600],
    }
    first, again = (darroch(**counts, interval="bootstrap", draws=1000) for _ in range(2))
    assert first == again
    assert first.se == pytest.approx(darroch(**counts).se, rel=0.1)


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"pool_rows": "1"}, "leaves out 2"),
        ({"pool_rows": "1-2,2"}, "repeats 2"),
        ({"pool_columns": "1-3"}, "does not have"),
        ({"pool_columns": "2-1"}, "does not have"),
        ({"pool_rows": "one,two"}, "cannot be read"),
        ({"pool_rows": ""}, "cannot be read"),
        ({"released": [24, 400]}, r"stratum 1 has more recaptures \(25\) than marks"),
        ({"released": [250]}, "does not have 1 rows"),
        ({"recaptured": [[20, 5], [40]]}, "2 rows of 2"),
        ({"recaptured": [[0, 0], [0, 0]]}, "no recaptures"),
        ({"recaptured": [[20, -5], [0, 40]]}, "recaptured from 1 in 2 is -5"),
        ({"unmarked": [180, math.nan]}, "not a number"),
        ({"release_strata": ["June", "June"]}, "named June"),
        ({"interval": "bayes"}, "lognormal, normal or bootstrap"),
        ({"fit": "closed-form", "pool_rows": "1-2"}, "as many release strata"),
    ],
)
def test_bad_tables_are_refused(change, complaint):
    with pytest.raises(InputError, match=complaint):
        darroch(**TWO_WEEKS | change)


def test_unread_tags_are_prorated_and_repeat_captures_cut_before_the_fit():
    table = {"released": [250, 400], "recaptured": [[16, 4], [0, 32]], "unmarked": [200, 1150]}
    estimate = darroch(**table, unread=[4, 9], first_capture_shares=[0.9, 0.7])
    assert estimate.abundance == pytest.approx(180 * 10 + 805 * 10 + 650)
    for bad in ({"unread": [4]}, {"unread": [999, 0]}, {"first_capture_shares": [90, 70]}):
        with pytest.raises(InputError):
            darroch(**table, **bad)
