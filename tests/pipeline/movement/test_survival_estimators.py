"""The published figures are program MARK's for the European dippers, and R's for `survfit`."""

import json

import numpy as np
import pytest

from pipeline.ingest.history_files import read_histories
from pipeline.movement.cjs import cormack_jolly_seber
from pipeline.movement.known_fate import fit_curve, kaplan_meier
from schemas.problems import InputError
from tests.camp import fishfate

RELEASED = [22, 60, 78, 80, 88, 98]
NEXT_SEEN = [[11, 2], [24, 1], [34, 2], [45, 1, 2], [51], [52]]
"""The dippers released on each occasion, and those next seen 1, 2 or 3 occasions later."""


def dippers(**model):
    """Fit the m-array: each release is its own history, which ends at the next sighting."""
    animals = {}
    for start, (released, seen) in enumerate(zip(RELEASED, NEXT_SEEN, strict=True)):
        animals[("0" * start + "1").ljust(7, "0")] = released - sum(seen)
        for gap, birds in enumerate(seen):
            animals[("0" * start + "1" + "0" * gap + "1").ljust(7, "0")] = -birds
    return cormack_jolly_seber(list(animals), list(animals.values()), **model)


def values(rates):
    return [rate.value for rate in rates]


@pytest.mark.parametrize(
    ("survival", "detection", "deviance", "phi", "p"),
    [
        ("constant", "constant", 666.8377, [0.5602430], [0.9025835]),
        (
            "occasion",
            "constant",
            659.7301,
            [0.6258351, 0.4541914, 0.4783772, 0.6244043, 0.6079444, 0.5832982],
            [0.9020662],
        ),
        (
            "constant",
            "occasion",
            664.4802,
            [0.5530901],
            [0.7850809, 0.8905191, 0.8750974, 0.9083167, 0.9405547, 0.9639315],
        ),
        (
            "occasion",
            "occasion",
            656.9502,
            [0.7181821, 0.4346706, 0.4781705, 0.6261176, 0.5985334, None],
            [0.6962020, 0.9230770, 0.9130434, 0.9007893, 0.9324138, None],
        ),
    ],
)
def test_the_dippers_four_models(survival, detection, deviance, phi, p):
    fit = dippers(survival=survival, detection=detection)
    assert fit.minus_2_log_likelihood == pytest.approx(deviance, abs=1e-4)
    assert values(fit.survival) == pytest.approx(phi, abs=1e-5)
    assert values(fit.detection) == pytest.approx(p, abs=1e-5)


def test_the_dippers_errors_aicc_and_last_product():
    fit = dippers(survival="constant", detection="constant")
    errors = fit.survival[0].se, fit.detection[0].se
    assert errors == pytest.approx((0.0251330, 0.0285857), abs=1e-6)
    assert fit.aicc == pytest.approx(670.866, abs=1e-3)
    assert dippers().last_product.value == pytest.approx(0.5306, abs=1e-4)


def test_the_dippers_own_histories_give_the_same_fit(outside_data):
    histories, animals, _ = read_histories(outside_data / "estimators/cjs-dipper.csv")
    fit = cormack_jolly_seber(histories, animals)
    assert (fit.animals, fit.minus_2_log_likelihood) == pytest.approx((294, 656.9502), abs=1e-4)


def test_a_tower_that_missed_nobody_has_a_lower_limit():
    (tower, _) = cormack_jolly_seber(["111", "100"], [20, 5]).detection
    assert (tower.value, tower.se, tower.upper) == (1, None, 1)
    assert tower.lower == pytest.approx(np.exp(-1.9207 / 20), abs=1e-3)


def test_a_dot_is_no_miss():
    fit = cormack_jolly_seber(["111", "101", "1.1", "110", "100", "1.0"], [32, 8, 40, 8, 52, 60])
    assert (fit.survival[0].value, fit.detection[0].value) == pytest.approx((0.5, 0.8), abs=1e-5)


def test_an_occasion_with_no_detections_leaves_its_survivals_unknown():
    fit = cormack_jolly_seber(["1011", "1010", "1001", "1000"], [30, 10, 10, 50])
    assert values(fit.survival) == [None] * 3
    assert "cannot determine" in fit.warnings[0]


@pytest.mark.parametrize(
    ("histories", "says"),
    [(["11", "101"], "different lengths"), (["1x1"], "not capture"), (["100"], "more than one")],
)
def test_bad_histories_are_refused(histories, says):
    with pytest.raises(InputError, match=says):
        cormack_jolly_seber(histories)


def test_a_mark_file_with_comments_and_two_groups(tmp_path):
    path = tmp_path / "fish.inp"
    path.write_text("/* two\nlines; */\n/* F1 */ 110 3 4;\n011 0 -2;\n")
    assert read_histories(path, 2)[:2] == (["110", "110", "011", "011"], [3, 4, 0, -2])
    with pytest.raises(InputError, match="counts or covariates"):
        read_histories(path)


def test_histories_that_lost_their_leading_zeros_are_refused_by_line(tmp_path):
    (path := tmp_path / "fish.csv").write_text("history,animals\n1101,5\n101,2\n")
    with pytest.raises(InputError, match=r"line 3.*shorter"):
        read_histories(path)


def test_the_leukaemia_table():
    times = [9, 13, 13, 18, 23, 28, 31, 34, 45, 48, 161]
    curve = kaplan_meier(times, [1, 1, 0, 1, 1, 0, 1, 1, 0, 1, 0])
    assert curve.times == (9, 13, 18, 23, 31, 34, 48)
    assert curve.at_risk == (11, 10, 8, 7, 5, 4, 2)
    printed = {
        "value": [0.909, 0.818, 0.716, 0.614, 0.491, 0.368, 0.184],
        "se": [0.0867, 0.1163, 0.1397, 0.1526, 0.1642, 0.1627, 0.1535],
        "lower": [0.7541, 0.6192, 0.4884, 0.3769, 0.2549, 0.1549, 0.0359],
    }
    for name, figures in printed.items():
        places = 3 if name == "value" else 4
        assert [round(getattr(rate, name), places) for rate in curve.survival] == figures


def test_the_black_ducks():
    at_risk, deaths = np.array([[48, 47, 41, 39, 32, 28, 25, 24], [1, 2, 2, 5, 4, 3, 1, 0]])
    fit = fit_curve(at_risk - deaths, np.eye(8, dtype=bool).repeat(deaths, axis=0), 0.95)
    assert (fit.survival[-1], fit.se[-1]) == pytest.approx((0.5831, 0.0756), abs=1e-4)


def test_an_animal_is_at_risk_only_after_its_release():
    curve = kaplan_meier([2, 9, 6, 9], [True, False, True, False], [0, 0, 3, 3])
    assert values(curve.survival) == pytest.approx([1 / 2, 1 / 3])


def test_with_no_deaths_the_curve_is_empty_and_with_no_survivors_it_ends_at_zero():
    assert kaplan_meier([3, 4], [False, False]).survival == ()
    assert values(kaplan_meier([3, 4], [True, True]).survival) == [0.5, 0]
    with pytest.raises(InputError, match="different lengths"):
        kaplan_meier([3, 4], [True])


def test_counts_may_have_thousands_separators_unless_they_are_ambiguous(tmp_path):
    (path := tmp_path / "fish.csv").write_text('history,animals\n110,"1,310"\n101,2\n')
    assert read_histories(path)[1] == [1310, 2]
    path.write_text("history,animals\n110,1.000\n101,2\n")
    with pytest.raises(InputError, match="not a whole number"):
        read_histories(path)


def test_the_command_prints_json_with_a_list_of_each_rate(tmp_path):
    (path := tmp_path / "fish.inp").write_text("111 36;\n101 9;\n110 24;\n100 31;\n")
    said = fishfate("estimate", "cjs", path, "--json")
    fit = json.loads(said.out)
    assert (fit["survival"][0]["value"], fit["detection"][0]["value"]) == pytest.approx((0.75, 0.8))
    assert {"value", "se", "lower", "upper"} <= fit["survival"][0].keys()
    assert "apparent survival" in fishfate("estimate", "cjs", path).out
